function tsbl_save()
%TSBL_SAVE Save the script's variables for "tsbl script --workspace". Written by tsbl_port.
%   Each goes into a file of its own, so one that cannot be saved costs only itself.
folder = getenv('TSBL_VARIABLES');
names = evalin('base', 'who()');
state = warning('off', 'all');
restore = onCleanup(@() warning(state));
for k = 1:numel(names)
    file = fullfile(folder, sprintf('%d.mat', k));
    try
        value = evalin('base', names{k});
        save(file, 'value', '-v7');
    catch
        fclose(fopen(file, 'w'));
    end
end
save(fullfile(folder, 'names.mat'), 'names', '-v7');
end
