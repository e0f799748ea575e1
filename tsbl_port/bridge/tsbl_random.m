function outputs = tsbl_random(name, inputs, wanted)
%TSBL_RANDOM Answer rand, randn, randi, randperm or rng as MATLAB would. Written by tsbl_port.
%   The numbers come from the worker. SETTINGS is the struct that rng returns.
%   It is kept with the root object, where neither "clear all" nor a reload of this file loses it.
settings = getappdata(0, 'tsbl_random');
if isempty(settings)
    settings = seeded(0);
end
if is_for_octave(name)
    outputs = cell(1, wanted);
    [outputs{:}] = builtin(name, inputs{:});
elseif strcmp(name, 'rng')
    outputs = repmat({settings}, 1, wanted > 0 || isempty(inputs));
    settings = after_rng(settings, inputs);
elseif strcmp(name, 'rand') && numel(inputs) == 2 && isequal(inputs{1}, 'twister')
    outputs = {};
    settings = seeded(inputs{2});
else
    class_name = 'double';
    if strcmp(name, 'randi') && numel(inputs) > 1 && ischar(inputs{end})
        class_name = inputs{end};
        inputs(end) = [];
    end
    reply = tsbl_call(name, [{settings.State}, inputs], 2);
    settings.State = uint32(reply{2}(:));
    outputs = {cast(reply{1}, class_name)};
end
setappdata(0, 'tsbl_random', settings);
end

function settings = seeded(seed)
reply = tsbl_call('rng', {seed}, 1);
settings = struct('Type', 'twister', 'Seed', uint32(seed), 'State', uint32(reply{1}(:)));
end

function settings = after_rng(settings, inputs)
if isempty(inputs)
    return
end
first = inputs{1};
generator = 'twister';
if numel(inputs) > 1
    generator = inputs{2};
elseif isstruct(first) && all(isfield(first, {'Type', 'Seed', 'State'}))
    generator = first.Type;
elseif ischar(first) && ~any(strcmpi(first, {'default', 'shuffle'}))
    generator = first;
end
if ~strcmpi(generator, 'twister')
    error('tsbl_port:error', 'rng: --matlab-random has only the generator ''twister'', not ''%s''', ...
        num2str(generator));
elseif isstruct(first) && isfield(first, 'State')
    settings = first;
elseif strcmpi(first, 'shuffle')
    settings = seeded(mod(floor(now() * 8640000), 2 ^ 32));
elseif ischar(first)
    settings = seeded(0);
else
    settings = seeded(first);
end
end

function answer = is_for_octave(name)
% Whether one of Octave's own functions asks, such as normest for its first guess. That leaves the
% script's stream alone. One that would return its numbers draws them otherwise than MATLAB's does.
persistent library
if isempty(library)
    library = fileparts(fileparts(which('strsplit')));
end
stack = dbstack(3);  % from the caller of the function NAME on
answer = false;
if isempty(stack)
    return
end
[folder, caller] = fileparts(stack(1).file);
answer = strncmp(folder, library, numel(library));
is_generator = answer && ~isempty(regexp(caller, 'sprand|^gallery', 'once'));
if is_generator || (is_in_package(folder) && ~strcmp(caller, 'normrnd'))
    error('tsbl_port:error', ['%s: --matlab-random cannot give MATLAB''s numbers to Octave''s %s, ', ...
        'which draws them in its own way'], name, regexprep(caller, '_', ''));
end
end

function answer = is_in_package(folder)
answer = ~isempty(folder) && (isfolder([folder, '/packinfo']) || isfolder([folder, '/../packinfo']));
end
