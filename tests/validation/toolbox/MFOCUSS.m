function [X, gamma_ind, gamma_est, count] = MFOCUSS(Phi, Y, lambda, varargin)
% A STAND-IN for the tests, written from docs/algorithms.md. It is not the original toolbox.
% It's MAX_ITERS = 5 in no version.
p           = 0.8;   % default p
PRUNE_GAMMA = 1e-4;  % default prune_gamma
MAX_ITERS   = 800;   % default max_iters
EPSILON     = 1e-8;  % default epsilon
for k = 1:2:numel(varargin)
    switch lower(varargin{k})
        case 'p', p = varargin{k + 1};
        case 'prune_gamma', PRUNE_GAMMA = varargin{k + 1};
        case 'max_iters', MAX_ITERS = varargin{k + 1};
        case 'epsilon', EPSILON = varargin{k + 1};
        otherwise, error('no option ''%s''', varargin{k});
    end
end
[M, L] = deal(size(Phi, 2), size(Y, 2));
[gamma_ind, g, mu, count] = deal((1:M)', ones(M, 1), zeros(M, L), 0);
while true
    if min(g) < PRUNE_GAMMA
        gamma_ind = gamma_ind(g > PRUNE_GAMMA);
        g = g(g > PRUNE_GAMMA);
    end
    previous = mu;
    [U, S, V] = svd(Phi(:, gamma_ind) * diag(sqrt(g)), 'econ');
    mu = diag(sqrt(g)) * V * diag(diag(S) ./ (diag(S) .^ 2 + sqrt(lambda) + 1e-16)) * U' * Y;
    g = (sum(abs(mu) .^ 2, 2) / L) .^ (1 - p / 2);
    count = count + 1;
    if count >= MAX_ITERS, break; end
    if isequal(size(mu), size(previous)) && max(abs(mu(:) - previous(:))) < EPSILON, break; end
end
[X, gamma_est] = deal(zeros(M, L), zeros(M, 1));
X(gamma_ind, :) = mu;
gamma_est(gamma_ind) = g;
end
