function outputs = tsbl_random(name, inputs, wanted)
%TSBL_RANDOM Run rand, rng or a related function as MATLAB would. Written by tsbl_port.
%   The numbers come from the worker. NAME is the function's name, or its KIND from TSBL_DRAW.
%   SETTINGS is the struct that rng returns, with the state at the start of TSBL_DRAW's block.
%   It is kept with the root object, where neither "clear all" nor a reload of this file loses it.
if ischar(name)
    stack = dbstack(2);
else
    stack = dbstack(3);
    names = {'rand', 'randn', 'randi', 'randperm'};
    name = names{name};
end
if strcmp(name, '__eigs__') || (numel(stack) && tsbl_generators('is_for_octave', stack(1).file))
    outputs = tsbl_generators('call', name, inputs, wanted);
    return
end
settings = getappdata(0, 'tsbl_random');
if isempty(settings)
    settings = struct('Type', 'twister', 'Seed', uint32(0), 'State', []);
end
switch name
    case {'rande', 'randg', 'randp'}
        error('tsbl_port:error', ['%s: --matlab-random cannot give MATLAB''s numbers for this ', ...
            'distribution. Compute it from rand or randn, or run without --matlab-random'], name);
    case 'RandStream'
        error('tsbl_port:error', ['RandStream: --matlab-random does not support stream objects. ', ...
            'Use rng(seed) in place of an ''mt19937ar'' stream, and call rand or randn directly']);
    case 'rng'
        outputs = run_rng(settings, inputs, wanted);
    case 'randsample'
        outputs = run_randsample(settings, inputs, wanted);
    otherwise
        outputs = draw(settings, name, inputs);
end
end

function [value, settings] = ask(settings, name, inputs)
% Have the worker run the call. Keep the new state, and the block that follows it.
reply = tsbl_call(name, [{settings.State, tsbl_draw(-1, {})}, inputs], 1);
value = reply{1};
settings.State = uint32(reply{2}(:));
settings.Type = 'twister';
if numel(settings.State) ~= 625
    settings.Type = 'Legacy';
end
setappdata(0, 'tsbl_random', settings);
tsbl_draw(0, reply(3:end));
end

function outputs = draw(settings, name, inputs)
class_name = 'double';
if strcmp(name, 'randi') && numel(inputs) > 1 && ischar(inputs{end}) && ...
        ~isempty(regexp(inputs{end}, '^(u?int\d+|single|double|logical)$', 'once'))
    class_name = inputs{end};
    inputs(end) = [];
end
value = ask(settings, name, inputs);
if numel(inputs) == 2 && ischar(inputs{1})  % it has set a seed
    outputs = {};
elseif strcmp(class_name, 'logical')
    outputs = {value > 0};
else
    outputs = {cast(value, class_name)};
end
end

function outputs = run_randsample(settings, inputs, wanted)
% A user's own randsample.m takes over, as it would in MATLAB. That of an Octave package does not.
folder = fileparts(file_in_loadpath('randsample.m'));
if isempty(folder) || tsbl_generators('is_not_users', folder)
    outputs = draw(settings, 'randsample', inputs);
else
    munlock('randsample');
    clear('-f', 'randsample');
    outputs = cell(1, max(wanted, 1));
    [outputs{:}] = feval('randsample', inputs{:});
end
end

function outputs = run_rng(settings, inputs, wanted)
outputs = {};
if wanted || isempty(inputs)
    if isempty(settings.State) || any(tsbl_draw(-1, {}))
        [~, settings] = ask(settings, 'rng', {});
    end
    outputs = {settings};
end
if isempty(inputs)
    return
end
first = inputs{1};
is_saved = isstruct(first) && all(isfield(first, {'Type', 'Seed', 'State'}));
generator = 'twister';
if numel(inputs) > 1
    generator = inputs{2};
elseif is_saved && ~strcmp(first.Type, 'Legacy')
    generator = first.Type;
elseif ischar(first) && ~any(strcmpi(first, {'default', 'shuffle'}))
    generator = first;
end
if ~strcmpi(generator, 'twister')
    error('tsbl_port:error', 'rng: --matlab-random supports only the generator ''twister'', not ''%s''', ...
        num2str(generator));
end
if strcmp(settings.Type, 'Legacy') && isscalar(inputs) && ~strcmpi(first, 'default')
    warn_of_legacy_mode();
end
if is_saved
    setappdata(0, 'tsbl_random', first);
    tsbl_draw(0, {});
    return
elseif strcmpi(first, 'shuffle')
    first = mod(floor(now() * 8640000), 2 ^ 32);
elseif ischar(first)
    first = 0;
end
if isnumeric(first) && isreal(first)
    settings.Seed = uint32(floor(first));
end
ask(settings, 'rng', {first});
end

function warn_of_legacy_mode()
if isempty(getappdata(0, 'tsbl_random_has_warned'))
    setappdata(0, 'tsbl_random_has_warned', true);
    % It is printed, since many old scripts start with "warning off".
    fprintf(2, 'warning: %s\n', ['rng(s) in legacy mode seeds the twister, or restores the saved ', ...
        'state. No output of MATLAB confirms this, so its numbers may differ. ', ...
        'Call rng(''default'') first to leave legacy mode']);
end
end
