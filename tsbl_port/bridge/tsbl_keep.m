function outputs = tsbl_keep(func, inputs, wanted)
%TSBL_KEEP Pass a call on to the original, and save it for "tsbl script --record".
persistent count
mlock;  % so that "clear all" does not restart the numbering
in_octave = exist('OCTAVE_VERSION', 'builtin') ~= 0;
outputs = cell(1, max(wanted, 1));
if ~in_octave  % a call by name or by handle would reach the method files again
    here = fileparts(mfilename('fullpath'));
    rmpath(here);
    restore = onCleanup(@() addpath(here));
end
if in_octave
    original = file_in_loadpath([func, '.m']);
else
    original = which(func);
end
if isempty(original) || exist(fullfile(fileparts(original), 'tsbl_call.m'), 'file')
    error('tsbl_port:record', 'The original %s.m is not on the path, or "tsbl bridge" hides it.', func);
end
started = tic;
if in_octave
    [outputs{:}] = builtin(func, inputs{:});
    recorded_with = [func, '.m, GNU Octave ', version];
else
    [outputs{:}] = feval(func, inputs{:});
    recorded_with = [func, '.m, MATLAB ', version];
end
seconds = toc(started);

for k = find(cellfun('isclass', inputs, 'string'))
    inputs{k} = char(inputs{k});
end
count = sum([count, 1]);
file = fullfile(getenv('TSBL_CASES'), sprintf('%09d-%s', count, func));
save([file, '.mat'], 'func', 'inputs', 'outputs', 'recorded_with', 'seconds', 'original', '-v7');
end
