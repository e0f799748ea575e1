function outputs = tsbl_keep(func, inputs, wanted)
%TSBL_KEEP Pass a call on to the original, and save it for "tsbl script --record".
persistent count
mlock;  % so that "clear all" does not restart the numbering
original = tsbl_own(func);
if isempty(original)
    error('tsbl_port:record', 'The original %s.m is not on the path.', func);
end
started = tic;
outputs = tsbl_own(func, inputs, max(wanted, 1), getenv('TSBL_SCRATCH'));
seconds = toc(started);
if tsbl_in_octave()
    recorded_with = [func, '.m, GNU Octave ', version];
else
    recorded_with = [func, '.m, MATLAB ', version];
end

for k = find(cellfun('isclass', inputs, 'string'))
    inputs{k} = char(inputs{k});
end
count = sum([count, 1]);
[~, unique_part] = fileparts(tempname());  % parallel processes have the same count
file = fullfile(getenv('TSBL_CASES'), sprintf('%09d-%s-%s', count, unique_part, func));
save([file, '.mat'], 'func', 'inputs', 'outputs', 'recorded_with', 'seconds', 'original', '-v7');
end
