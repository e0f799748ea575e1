function varargout = tsbl_record(file, solver, varargin)
%TSBL_RECORD Call a function of the T-MSBL toolbox, and save the call for "tsbl validate".
%   In a script, replace
%       [X, ind] = TMSBL(Phi, Y, 'noise', 'mild');
%   by
%       [X, ind] = tsbl_record('case1.mat', @TMSBL, Phi, Y, 'noise', 'mild');
%   The outputs are the same. The file holds the arguments and the outputs asked for,
%   so ask for all of them to get the strictest check.
%
%   It replaces an earlier case of that name, but no other file. For MATLAB and Octave.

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
file = fullfile(folder, [name, extension]);
if ~exist(folder, 'dir')
    error('tsbl_record:folder', 'The folder %s does not exist.', folder);
end
if exist(file, 'file') && ~is_case(file)
    error('tsbl_record:exists', '%s exists and is not a recorded case. Choose another name.', file);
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

% The case gets its name only once it is whole.
partial = [tempname(folder), '.tsbl-partial'];
try
    save(partial, 'func', 'inputs', 'outputs', 'recorded_with', file_format);
    if in_octave
        rename(partial, file);  % Octave's movefile would pass the name through a shell
    else
        movefile(partial, file, 'f');
    end
catch problem
    if exist(partial, 'file')
        delete(partial);
    end
    rethrow(problem);
end
end

function answer = is_case(file)
try
    names = sort(fieldnames(load(file)));
    answer = isequal(names(:), {'func'; 'inputs'; 'outputs'; 'recorded_with'});
catch
    answer = false;
end
end
