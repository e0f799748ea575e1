function [X, gamma_ind, gamma_est, count] = MSBL(Phi, Y, lambda, learn, varargin)
% A STAND-IN for the tests, written from docs/algorithms.md. It is not the original toolbox.
% Version: 0.1
settings = struct('prune_gamma', 1e-3, 'epsilon', 1e-8, 'max_iters', 2000);
for k = 1:2:numel(varargin)
    if ~isfield(settings, lower(varargin{k}))
        error('the stand-in has no option %s', varargin{k});
    end
    settings.(lower(varargin{k})) = varargin{k + 1};
end
[N, M] = size(Phi);
L = size(Y, 2);
gamma_ind = (1:M)';
g = ones(M, 1);
mu = zeros(M, L);
count = 0;
done = false;
while ~done
    dropped = min(g) < settings.prune_gamma;
    if dropped
        gamma_ind = gamma_ind(g > settings.prune_gamma);
        g = g(g > settings.prune_gamma);
    end
    previous = mu;
    [U, S, V] = svd(Phi(:, gamma_ind) * diag(sqrt(g)), 'econ');
    s = diag(S);
    gain = s ./ (s .^ 2 + lambda + 1e-16);
    mu = diag(sqrt(g)) * V * diag(gain) * U' * Y;
    q = abs(V) .^ 2 * (s .* gain);
    g = sum(abs(mu) .^ 2, 2) / L + g .* (1 - q);
    if learn
        lambda = norm(Y - Phi(:, gamma_ind) * mu, 'fro') ^ 2 / L / (N - sum(q));
    end
    count = count + 1;
    done = count >= settings.max_iters || ...
        (~dropped && max(abs(mu(:) - previous(:))) < settings.epsilon);
end
X = zeros(M, L);
X(gamma_ind, :) = mu;
gamma_est = zeros(M, 1);
gamma_est(gamma_ind) = g;
end
