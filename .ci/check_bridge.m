function check_bridge(folder)
    % Replays the recorded calls in FOLDER through the bridge, which must be on the path.
    % Raises unless each first output is within 1e-5 of the recorded one's largest magnitude.
    files = dir(fullfile(folder, '*.mat'));
    assert(~isempty(files), 'no recorded calls in %s', folder);
    for k = 1:numel(files)
        recorded = load(fullfile(folder, files(k).name));
        expected = recorded.outputs{1};
        actual = feval(recorded.func, recorded.inputs{:});
        difference = max(abs(actual(:) - expected(:)));
        assert(difference <= 1e-5 * max(abs(expected(:))), '%s differs', files(k).name);
    end
    fprintf('%d calls agree\n', numel(files));
end
