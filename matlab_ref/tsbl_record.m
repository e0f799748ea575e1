function varargout = tsbl_record(file, solver, varargin)
%TSBL_RECORD Call a function of the T-MSBL toolbox, and save the call for "tsbl validate".
%   In a script, replace
%       [X, ind] = TMSBL(Phi, Y, 'noise', 'mild');
%   by
%       [X, ind] = tsbl_record('case1.mat', @TMSBL, Phi, Y, 'noise', 'mild');
%   The outputs are the same. The file holds the arguments and the outputs asked for,
%   so ask for all of them to get the strictest check.
%
%   It replaces a case of that name from an earlier session, but no other file. A name that
%   is used again, as in a loop, gives case1_2.mat, case1_3.mat and so on.
%   For MATLAB and Octave.

persistent used uses
mlock;  % so that "clear all" does not restart the numbering

if nargin < 2
    error('tsbl_record:usage', 'Usage: [...] = tsbl_record(''case.mat'', @TMSBL, Phi, Y, ...)');
end
if isa(solver, 'function_handle')
    func = regexprep(func2str(solver), '^@', '');
else
    func = char(solver);
end
ported = {'TMSBL', 'TSBL', 'MSBL', 'MFOCUSS', 'tMFOCUSS', 'perfSupp'};
if ~any(strcmp(func, ported))
    error('tsbl_record:func', 'tsbl_record takes a handle to one of %s, not %s.', ...
        strjoin(ported, ', '), func);
end

[folder, name, extension] = fileparts(char(file));
if isempty(folder)
    folder = pwd;
end
if ~strcmpi(extension, '.mat')
    extension = [extension, '.mat'];
end
if isempty(regexp(folder, '^([/\\~]|[A-Za-z]:)', 'once'))
    folder = fullfile(pwd, folder);
end
if ~exist(folder, 'dir')
    error('tsbl_record:folder', 'The folder %s does not exist.', folder);
end
key = fullfile(folder, [name, extension]);
at = find(strcmp(used, key));
file = key;
if ~isempty(at)
    file = fullfile(folder, sprintf('%s_%d%s', name, uses(at) + 1, extension));
end
earlier = struct();
if exist(file, 'file')
    earlier = read_case(file);
    if ~isfield(earlier, 'func')
        error('tsbl_record:exists', '%s exists and is not a recorded case. Choose another name.', file);
    end
end

outputs = cell(1, max(nargout, 1));
[outputs{:}] = feval(solver, varargin{:});
varargout = outputs;

inputs = varargin;
for k = 1:numel(inputs)
    if isa(inputs{k}, 'string')
        inputs{k} = char(inputs{k});
    end
end
in_octave = exist('OCTAVE_VERSION', 'builtin') ~= 0;
if in_octave
    recorded_with = [func, '.m, GNU Octave ', version];
else
    recorded_with = [func, '.m, MATLAB ', version];
end
sizes = whos('inputs', 'outputs');
file_format = '-v7';
if ~in_octave && max([sizes.bytes]) >= 2^31
    file_format = '-v7.3';
end

saved = struct('func', func, 'inputs', {inputs}, 'outputs', {outputs}, 'recorded_with', recorded_with);
if isfield(earlier, 'expect') && strcmp(earlier.func, func)
    saved.expect = earlier.expect;
end

% The case gets its name only once it reads back whole: Octave's save is silent on a full disk.
[~, stem] = fileparts(tempname);
partial = fullfile(folder, ['.', stem, '.tsbl-partial']);
try
    save(partial, file_format, '-struct', 'saved');
    if numel(fieldnames(read_case(partial))) ~= numel(fieldnames(saved))
        error('tsbl_record:write', '%s could not be written whole. Is the disk full?', file);
    end
    if in_octave
        [failed, cause] = rename(partial, file);  % its movefile would use a shell
    else
        [moved, cause] = movefile(partial, file, 'f');
        failed = ~moved;
    end
    if failed
        error('tsbl_record:write', '%s could not be written: %s', file, cause);
    end
catch problem
    if in_octave
        [~] = unlink(partial);  % its delete would take the name for a pattern
    elseif exist(partial, 'file')
        delete(partial);
    end
    rethrow(problem);
end
if isempty(at)
    used{end + 1} = key;
    uses(end + 1) = 1;
else
    uses(at) = uses(at) + 1;
end
end

function contents = read_case(file)
% The variables of a recorded case, or none if the file is anything else.
needed = {'func', 'inputs', 'outputs'};
optional = {'recorded_with', 'expect', 'recorded_by', 'seconds', 'probes'};
try
    contents = load('-mat', file);
    if all(isfield(contents, needed)) && all(ismember(fieldnames(contents), [needed, optional]))
        return
    end
catch
end
contents = struct();
end
