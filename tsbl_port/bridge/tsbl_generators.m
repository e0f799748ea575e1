function answer = tsbl_generators(action, varargin)
%TSBL_GENERATORS Keep Octave's own random numbers away from a script. Written by tsbl_port.
%   Octave's functions may use them, as normest does for its first guess. If the generators move at
%   any other time, the script has bypassed MATLAB's stream, and a marker file tells tsbl so.
%
%   TSBL_GENERATORS('start')                       Set the path, and note the generators' states.
%   TSBL_GENERATORS('path')                        Set the path again, after a script has reset it.
%   TSBL_GENERATORS('is_for_octave', FILE)         Whether a call from FILE gets Octave's numbers.
%   TSBL_GENERATORS('is_not_users', FOLDER)        Whether FOLDER is ours, or in an Octave package.
%   TSBL_GENERATORS('call', NAME, INPUTS, WANTED)  Run Octave's own function.
%   TSBL_GENERATORS()                              Check the states, when Octave exits.
persistent here library
if isempty(here)
    here = fileparts(mfilename('fullpath'));
    library = fileparts(fileparts(file_in_loadpath('strsplit.m')));
end
if ~nargin
    check(here);
    return
end
switch action
    case 'start'
        setappdata(0, 'tsbl_originals', struct('randi', @randi, 'rng', @rng));
        set_path(here);
        setappdata(0, 'tsbl_generators', states());
        atexit('tsbl_generators');
    case 'path'
        set_path(here);
    case 'is_for_octave'
        answer = is_for_octave(varargin{1}, library);
    case 'is_not_users'
        answer = strcmp(varargin{1}, fullfile(here, 'last')) || is_in_package(varargin{1});
    case 'call'
        answer = call(here, varargin{:});
end
end

function set_path(here)
warning('off', 'Octave:shadowed-function', 'local');
addpath(fullfile(here, 'first'));
addpath(fullfile(here, 'last'), '-end');
end

function values = states()
% Each distribution has its own twister, and its own old generator.
names = {'rand', 'randn', 'rande', 'randg', 'randp'};
values = cell(2, numel(names));
for k = 1:numel(names)
    values{1, k} = feval(original(names{k}), 'state');
    values{2, k} = double(typecast(feval(original(names{k}), 'seed'), 'uint32')).';
end
values = vertcat(values{:});
end

function check(here)
if any(states() ~= getappdata(0, 'tsbl_generators'))
    fclose(fopen(fullfile(here, 'unseeded'), 'w'));
end
end

function outputs = call(here, name, inputs, wanted)
check(here);
restore = onCleanup(@() setappdata(0, 'tsbl_generators', states()));
outputs = cell(1, wanted);
[outputs{:}] = feval(original(name), inputs{:});
end

function handle = original(name)
handles = getappdata(0, 'tsbl_originals');
if isfield(handles, name)
    handle = handles.(name);
else
    handle = @(varargin) builtin(name, varargin{:});
end
end

function answer = is_for_octave(file, library)
% A function that returns its random numbers is refused, because MATLAB's draws them differently.
persistent files answers
known = strcmp(file, files);
if any(known)
    answer = answers(known);
    return
end
[folder, caller] = fileparts(file);
answer = strncmp(folder, library, numel(library));
is_generator = answer && ~isempty(regexp(caller, 'sprand|^gallery|_rnd$', 'once'));
if is_generator || (is_in_package(folder) && ~strcmp(caller, 'normrnd'))
    error('tsbl_port:error', ['--matlab-random cannot give MATLAB''s numbers to Octave''s %s, ', ...
        'which draws them differently'], regexprep(caller, '^_+|_+$', ''));
end
% A function that names no generator, such as structfun, is calling a handle for the script.
answer = answer && ~isempty(regexp(fileread(file), '\n[^#%\n]*\<(rand[a-z]?|randperm|rng)\>', 'once'));
files{end + 1} = file;
answers(end + 1) = answer;
end

function answer = is_in_package(folder)
answer = ~isempty(folder) && (isfolder([folder, '/packinfo']) || isfolder([folder, '/../packinfo']));
end
