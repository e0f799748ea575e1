function check_random()
    % Holds the port's random numbers to this engine's own. A bridge folder must be on the path.
    % First come the values that MATLAB is known to give, which the tests hold the port to as well.
    rng(1);
    assert(abs(rand() - 0.417022004702574) < 1e-15);
    rng(1);
    assert(abs(randn() + 0.649013765191241) < 2e-15);
    rng(1337);
    values = rand(3, 5);
    assert(max(abs(values(1, 1:2) - [0.262024675015582, 0.459316887214567])) < 1e-15);
    rng(0);
    assert(isequal(randi(10, 1, 5), [9 10 2 10 7]));
    rng(0);
    assert(isequal(randperm(6), [6 3 5 1 2 4]));
    rng('default');
    assert(isequal(randperm(8), [6 3 7 8 5 1 2 4]));
    rng(0);
    assert(isequal([randperm(8, 4); randperm(8, 4)], [6 4 7 3; 8 7 5 4]));

    % One stream through all five forms, and each of the three methods of randperm(n, k).
    calls = {{'rand', 30, 4}, {'randn', 300, 200}, {'randi', 10, 3, 50}, {'randi', [-5 1e9], 9}, ...
             {'randperm', 100}, {'randperm', 100, 24}, {'randperm', 100, 25}, ...
             {'randperm', 100, 99}, {'randperm', 100, 100}, {'randn'}, {'rand'}};
    for seed = [0, 1, 2026, 2 ^ 32 - 1]
        rng(seed);
        state = tsbl_call('rng', {seed}, 1);
        for k = 1:numel(calls)
            expected = feval(calls{k}{:});
            reply = tsbl_call(calls{k}{1}, [state, calls{k}(2:end)], 2);
            state = reply(2);
            assert(isequal(size(reply{1}), size(expected)) && ...
                   max(abs(reply{1}(:) - expected(:))) < 1e-13, ...
                   'call %d, of %s, differs for the seed %d', k, calls{k}{1}, seed);
        end
    end
    fprintf('The random numbers agree\n');
end
