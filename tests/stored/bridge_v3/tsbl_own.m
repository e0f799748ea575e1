function result = tsbl_own(name, inputs, wanted, scratch)
%TSBL_OWN What a call would have reached without this folder. Written by tsbl_port.
%   TSBL_OWN(NAME) is that file, or ''.
%   TSBL_OWN(NAME, INPUTS, WANTED, SCRATCH) calls it. SCRATCH is a folder that it may write to.
persistent in_octave last_own
if isempty(in_octave)
    in_octave = tsbl_in_octave();
end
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
        if strcmp(result, last_own) || ~is_stub(result)
            last_own = result;
            return
        end
    end
    result = '';
    return
end

result = cell(1, wanted);
file = tsbl_own(name);
if in_octave && exist(name) == 103  %#ok<EXIST> only another name gets it past the method files
    eval(regexprep(feval('__get_cmdline_fcn_txt__', name), ['\<', name, '\>'], 'tsbl_defined'));
    [result{1:wanted}] = tsbl_defined(inputs{:});
elseif in_octave && any(strcmp(file, {name, file_in_loadpath([name, '.m'])}))
    [result{1:wanted}] = builtin(name, inputs{:});  % which passes over method files
else
    twin = renamed_copy(file, scratch);
    if isempty(twin)
        result = call_without_bridge(file, name, inputs, wanted);
    else
        [result{1:wanted}] = twin(inputs{:});
    end
end
end

function answer = is_stub(file)
% Of this bridge folder, or of another on the path.
answer = exist([regexprep(file, '\w+\.m$', ''), 'tsbl_worker.txt'], 'file') == 2;
end

function twin = renamed_copy(file, scratch)
% A handle to a copy under a name that has no method files. Empty if the file's place matters.
persistent texts twins files
twin = [];
[folder, ~, extension] = fileparts(file);
if ~strcmp(extension, '.m') || exist(fullfile(folder, 'private'), 'dir')
    return
end
source = fopen(file, 'r');
text = char(fread(source, [1 Inf], 'uint8'));
fclose(source);
if ~isempty(strfind(text, 'mfilename'))
    return
end
known = find(strcmp(text, texts), 1, 'last');
if isempty(known) || ~exist(files{known}, 'file')
    [~, unique_part] = fileparts(tempname());
    alias = ['tsbl_', regexprep(unique_part, '\W', '')];
    copy = fullfile(scratch, [alias, '.m']);
    if ~copyfile(file, copy)
        return
    end
    before = cd(scratch);
    restore = onCleanup(@() cd(before));
    known = numel(texts) + 1;
    [twins{known}, texts{known}, files{known}] = deal(str2func(alias), text, copy);
end
twin = twins{known};
end

function result = call_without_bridge(file, name, inputs, wanted)
% Slow in MATLAB, since the path changes twice. The bridge may also be the current folder.
% With no arguments, it only notes that the call has ended.
persistent is_inside
if ~nargin
    is_inside = false;
    return
end
here = fileparts(mfilename('fullpath'));
old_path = path();
old_folder = pwd();
restore = onCleanup(@() go_back(old_path, old_folder));
if strcmp(old_folder, here)
    cd(fileparts(file));
end
if any(strcmp(here, strsplit(old_path, pathsep())))
    rmpath(here);
end
if is_inside
    error('tsbl_port:error', 'The bridge cannot call %s. Leave its folder, and use addpath.', file);
end
is_inside = true;
leave = onCleanup(@() call_without_bridge());
rehash();
result = cell(1, wanted);
[result{1:wanted}] = feval(name, inputs{:});
end

function go_back(old_path, old_folder)
path(old_path);
cd(old_folder);
end
