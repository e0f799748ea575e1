function result = tsbl_own(name, inputs, wanted)
%TSBL_OWN What a call would have reached without this folder. Written by tsbl_port.
%   TSBL_OWN(NAME) is that file, or ''. TSBL_OWN(NAME, INPUTS, WANTED) calls it.
persistent here in_octave last_own
if isempty(here)
    here = [fileparts(mfilename('fullpath')), filesep];
    in_octave = exist('OCTAVE_VERSION', 'builtin') ~= 0;
end
stub = [here, name, '.m'];
if nargin == 1
    if ~in_octave
        files = which(name, '-all');
        files = files(cellfun('isempty', strfind(files, [filesep, '@'])));
    elseif exist(name) > 2  %#ok<EXIST> compiled, or defined by a script
        result = name;
        return
    else
        files = file_in_loadpath([name, '.m'], 'all');
    end
    for k = 1:numel(files)
        result = files{k};
        if strcmp(result, last_own) || ~(strcmp(result, stub) || is_stub(result))
            last_own = result;
            return
        end
    end
    result = '';
    return
end

result = cell(1, wanted);
if ~in_octave  % a call by name or by handle would reach the method files again
    rmpath(fileparts(stub));
    restore = onCleanup(@() addpath(fileparts(stub)));
    [result{1:wanted}] = feval(name, inputs{:});
elseif exist(name) == 103  %#ok<EXIST> only another name gets such a function past the method files
    eval(regexprep(feval('__get_cmdline_fcn_txt__', name), ['\<', name, '\>'], 'tsbl_defined'));
    [result{1:wanted}] = tsbl_defined(inputs{:});
else
    if strcmp(file_in_loadpath([name, '.m']), stub)
        addpath(fileparts(stub), '-end');  % its method files outrank the path from there too
    end
    if is_stub(char(file_in_loadpath([name, '.m'])))
        before = cd(fileparts(tsbl_own(name)));
        restore = onCleanup(@() cd(before));
    end
    [result{1:wanted}] = builtin(name, inputs{:});  % which passes over method files
end
end

function answer = is_stub(file)
% Another bridge folder may be on the path as well.
answer = exist([regexprep(file, '\w+\.m$', ''), 'tsbl_worker.txt'], 'file') == 2;
end
