function check_engine(folder)
    % Tries the hard parts of the bridge, in the FOLDER that check_engine.py has prepared.
    % That has the stand-in toolbox as it is and edited. RUNS counts the solves that either makes.
    global RUNS
    RUNS = 0;
    start = cd(folder);
    old_path = path();
    restore = onCleanup(@() go_back(old_path, start));
    folder = pwd();
    setenv('TSBL_KNOWN_VERSIONS', fullfile(folder, 'known.json'));
    data = load('data.mat');
    Phi = data.Phi;
    Y = data.Y;

    addpath(fullfile(folder, 'published'));
    expected = TMSBL(Phi, Y, 'noise', 'small', 'max_iters', 20);
    assert(RUNS == 1, 'the toolbox did not answer on its own');

    % The port outranks the user's file, also one that is first on the path or in the current folder.
    addpath(fullfile(folder, 'bridge'), '-end');
    X = TMSBL(Phi, Y, 'noise', 'small', 'max_iters', 20);
    assert(max(abs(X(:) - expected(:))) < 1e-8, 'the port and the toolbox differ');
    cd('published');
    handle = @TMSBL;
    assert(isequal(handle(Phi, Y, 'noise', 'small', 'max_iters', 20), X), 'a handle differs');
    assert(isequal(TMSBL(Phi, Y, "noise", "small", "max_iters", 20), X), 'strings differ');
    cd(folder);
    assert(RUNS == 1, 'the toolbox answered in the place of the port');

    % The port takes an edited default, and leaves edited code to its file.
    addpath(fullfile(folder, 'edited'));
    [~, ~, ~, count] = TMSBL(Phi, Y);
    assert(count == 7 && RUNS == 1, 'the port did not take the edited default');
    [~, ~, ~, count] = MFOCUSS(Phi, Y, 1e-4, 'max_iters', 5);
    assert(count == 100, 'the edited code did not answer');
    rmpath(fullfile(folder, 'edited'));
    tsbl_call();
    rmpath(fullfile(folder, 'bridge'));

    % The recorder passes each call on to the toolbox, and saves it.
    setenv('TSBL_CASES', fullfile(folder, 'calls'));
    setenv('TSBL_SCRATCH', folder);
    addpath(fullfile(folder, 'recorder'));
    [X, rows] = TMSBL(Phi, Y, "noise", "small", "max_iters", 20);
    assert(isequal(X, expected) && RUNS == 2, 'the toolbox did not answer through the recorder');
    X = MFOCUSS(Phi, Y, 1e-4, 'max_iters', 20);
    perfSupp(X, rows, 'firstLargest', 3);
    fprintf('The port, the toolbox and the recorder all agree\n');
end

function go_back(old_path, old_folder)
    cd(old_folder);
    path(old_path);
end
