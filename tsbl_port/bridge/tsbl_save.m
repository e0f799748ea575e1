function tsbl_save(message)
%TSBL_SAVE Save the script's variables for "tsbl script --workspace". Written by tsbl_port.
%   Each goes into a file of its own, so one that cannot be saved costs only itself.
%   MESSAGE is that of the error which stopped the script. By default it is the last error's.
if nargin < 1
    message = lasterr(); %#ok<LERR>
end
folder = getenv('TSBL_VARIABLES');
assignin('base', 'tsbl_who', @who);  % The script may have a variable named who.
evalin('base', 'tsbl_who = tsbl_who();');  % Without the assignment, this would overwrite ans.
names = setdiff(evalin('base', 'tsbl_who'), {'tsbl_who', 'tsbl_caught'});
state = warning('off', 'all');
restore = onCleanup(@() warning(state));
lost = cell(0, 2);  % a row for each variable or field that is left out, with the cause
for k = 1:numel(names)
    file = fullfile(folder, sprintf('%d.mat', k));
    try
        [value, is_kept, lost] = storable(evalin('base', names{k}), names{k}, lost);
        about = whos('value');
        if about.bytes >= 2 ^ 31 && exist('OCTAVE_VERSION', 'builtin')
            lost(end + 1, :) = {names{k}, 'Octave cannot save 2 GB or more in a MAT-file'}; %#ok<AGROW>
        elseif about.bytes >= 2 ^ 31
            save(file, 'value', '-v7.3');
        elseif is_kept
            save(file, 'value', '-v7');
        end
    catch failure
        lost(end + 1, :) = {names{k}, failure.message}; %#ok<AGROW>
    end
end
save(fullfile(folder, 'names.mat'), 'names', 'lost', 'message', '-v7');
end

function [value, is_kept, lost] = storable(value, path, lost)
% Remove the function handles, and Octave's objects. In a cell or a struct array, [] replaces them.
is_kept = ~isa(value, 'function_handle') && ~(exist('OCTAVE_VERSION', 'builtin') && isobject(value));
if ~is_kept
    lost(end + 1, :) = {path, 'a function handle or an object cannot be saved'};
    value = [];
elseif iscell(value)
    for k = reshape(find(~cellfun(@isnumeric, value) & ~cellfun('isclass', value, 'char')), 1, [])
        [value{k}, ~, lost] = storable(value{k}, [path, '{:}'], lost);
    end
elseif isstruct(value)
    for field = reshape(fieldnames(value), 1, [])
        is_field_kept = isempty(value);
        for k = 1:numel(value)
            [value(k).(field{1}), is_item_kept, lost] = ...
                storable(value(k).(field{1}), [path, '.', field{1}], lost);
            is_field_kept = is_field_kept || is_item_kept;
        end
        if ~is_field_kept
            value = rmfield(value, field{1});
        end
    end
end
end
