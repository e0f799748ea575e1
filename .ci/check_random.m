function check_random()
    % Compare the port's random numbers with this engine's. A bridge folder must be on the path.
    % It starts with the values that MATLAB is known to give.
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
    rng(0);
    assert(isequal(randperm(100, 20), ...
                   [82 90 13 89 61 10 27 51 97 88 15 87 85 43 69 98 36 77 65 78]));
    rng(0);
    assert(isequal(randperm(10, 10), [7 2 8 6 9 1 4 3 5 10]));
    rng(0);
    assert(isequal(randi([-10 10], 1, 10), [7 9 -8 9 3 -8 -5 1 10 10]));
    rng(0);
    assert(isequal(randi([-10 10], 1, 10, 'logical'), logical([1 1 0 1 1 0 0 1 1 1])));

    % Legacy mode: the function, its generator and seed, and its first numbers.
    known = {'rand', 'state', 0, [0.950129285147175, 0.231138513574288, 0.606842583541787]
             'rand', 'state', 1, [0.952782149656615, 0.704062166774998, 0.953877473592231]
             'randn', 'state', 0, [-0.432564811528221, -1.665584378238097, 0.125332306474831]
             'randn', 'state', 1, [0.864397318249258, 0.094202610858281, -0.851909224508774]
             'rand', 'seed', 0, 0.218959186328090
             'rand', 'seed', 5, 0.564544678928584
             'randn', 'seed', 0, [1.164953510500657, 0.626839082632431]
             'randn', 'seed', 1, [0.979448879095330, -0.265611268123836]};
    for k = 1:size(known, 1)
        feval(known{k, 1:3});
        assert(max(abs(feval(known{k, 1}, size(known{k, 4})) - known{k, 4})) < 2e-15, ...
               '%s(''%s'', %d) gives other numbers', known{k, 1:3});
    end
    randn('state', 0);
    values = randn(1130, 1);
    assert(abs(values(end) - 3.202524559238066) < 2e-15);
    rand('seed', 1);
    assert(isequal(randperm(5), [4 3 5 2 1]));
    rng('default');
    values = rand(100, 1);
    rand('twister', 0);
    assert(abs(max(abs(rand(100, 1) - values)) - 0.817037959716122) < 1e-15);

    % Long sequences of calls, with each of the three methods of randperm(n, k).
    calls = {{'rand', 30, 4}, {'randn', 300, 200}, {'randi', 10, 3, 50}, {'randi', [-5 1e9], 9}, ...
             {'randperm', 100}, {'randn'}, {'rand'}};
    subsets = {{'randperm', 100, 24}, {'randperm', 100, 25}, {'randperm', 100, 99}, ...
               {'randperm', 100, 100}};
    for seed = [0, 1, 2026, 2 ^ 32 - 1]
        assert(agrees([{{'rng', seed}}, subsets, calls]), 'rng(%d) gives other numbers', seed);
    end
    for words = {'state', 'seed', 'twister'; 'state', 'seed', 'state'}
        for seed = [0, 1, 2026]
            assert(agrees([{{'rand', words{1}, seed}, {'randn', words{2}, seed}}, calls]), ...
                   'rand(''%s'', %d) gives other numbers', words{1}, seed);
        end
    end

    % The port warns that these rules are not confirmed, so they are reported and not required.
    rules = {'An unseeded rand', {{'randn', 'state', 1}, {'rand', 3}}
             'An unseeded randn', {{'rand', 'twister', 1}, {'randn', 3}}
             'randn after rand(''seed'')', {{'randn', 'state', 1}, {'rand', 'seed', 1}, {'randn', 3}}
             'A large seed of version 4', {{'rand', 'seed', 123456789}, {'rand', 3}}
             'A fractional seed', {{'rand', 'state', 7.75}, {'rand', 3}}
             'randperm(n, k) in legacy mode', [{{'rand', 'state', 1}}, subsets]};
    if exist('randsample') %#ok<EXIST> it needs the Statistics Toolbox
        rules(end + 1, :) = {'randsample', {{'randsample', 100, 25}, {'randsample', 100, 26}}};
    end
    verdicts = {'differs', 'is the same'};
    for k = 1:size(rules, 1)
        fprintf('%s %s\n', rules{k, 1}, verdicts{1 + agrees(rules{k, 2})});
    end
    rng('default');
    fprintf('The random numbers agree\n');
end

function answer = agrees(calls)
    % Make the calls in this engine and in the port, both from a fresh start.
    rng('default');
    state = [];
    answer = true;
    for k = 1:numel(calls)
        reply = tsbl_call(calls{k}{1}, [{state, [0, 0]}, calls{k}(2:end)], 2);
        state = reply{2};
        if isempty(reply{1})  % it sets a seed
            feval(calls{k}{:});
        else
            expected = feval(calls{k}{:});
            answer = answer && isequal(size(reply{1}), size(expected)) && ...
                     max(abs(reply{1}(:) - expected(:))) < 1e-13;
        end
    end
end
