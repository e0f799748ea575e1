% Does modelling temporal correlation help? matlab_study.py is this study, moved to Python.
% It needs the toolbox on the path, or to be run by: tsbl script matlab_study.m --matlab-random
N = 15; M = 60; L = 4; K = 10; trials = 20;
betas = [0 0.5 0.8 0.95];
failures = zeros(numel(betas), 2);
rng(0);

for b = 1:numel(betas)
    beta = betas(b);
    for trial = 1:trials
        Phi = randn(N, M);
        Phi = Phi ./ sqrt(sum(Phi .^ 2));
        sources = randn(K, L);
        for t = 2:L
            sources(:, t) = beta * sources(:, t - 1) + sqrt(1 - beta ^ 2) * sources(:, t);
        end
        sources = sources ./ sqrt(sum(sources .^ 2, 2));
        rows = randperm(M, K);
        Y = Phi(:, rows) * sources + 0.003 * randn(N, L);

        X1 = TMSBL(Phi, Y, 'noise', 'small', 'max_iters', 300);
        [X2, gamma_ind, gamma_est, count] = MSBL(Phi, Y, 1e-5, 0, 'max_iters', 300);
        failures(b, 1) = failures(b, 1) + (perfSupp(X1, rows, 'firstLargest', K) < 1);
        failures(b, 2) = failures(b, 2) + (perfSupp(X2, rows, 'firstLargest', K) < 1);
    end
end

curve = failures / trials;
fprintf('correlation %.2f: T-MSBL fails in %.2f, and MSBL in %.2f\n', [betas; curve']);
