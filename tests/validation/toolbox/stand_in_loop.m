function [X, gamma_ind, gamma_est, count, B] = stand_in_loop(kind, Phi, Y, s)
% A STAND-IN for the tests, written from docs/algorithms.md. It is not the original toolbox.
% It shares the original's known faults: plain transposes, and MSBL's cancelling denominator.
[N, M] = size(Phi);
L = size(Y, 2);
gamma_ind = (1:M)';
g = ones(M, 1);
mu = zeros(M, L);
B = eye(L);
count = 0;
done = false;
while ~done
    dropped = min(real(g)) < s.prune_gamma;
    if dropped
        gamma_ind = gamma_ind(real(g) > s.prune_gamma);
        g = g(real(g) > s.prune_gamma);
    end
    [previous, P, m] = deal(mu, Phi(:, gamma_ind), numel(g));
    if strcmp(kind, 'TSBL')
        D = kron(P, eye(L));
        gain = kron(diag(g), B) * D.' * inv(s.lambda * eye(N * L) + kron(P * diag(g) * P.', B));
        mu = reshape(gain * reshape(Y.', [], 1), L, m).';
        E = zeros(L, L, m);
        for i = 1:m
            at = (i - 1) * L + (1:L);
            E(:, :, i) = g(i) * (B - gain(at, :) * D(:, at) * B) + mu(i, :).' * mu(i, :);
        end
        B = sum(E ./ reshape(g, 1, 1, m), 3);
        B = B / norm(B, 'fro') * (m > N) + eye(L) * (m <= N);
        g = reshape(sum(sum(inv(B).' .* E, 1), 2), m, 1) / L;
        if s.learn_lambda
            d = abs(P) .^ 2 * g;
            s.lambda = norm(Y - P * mu, 'fro') ^ 2 / L / N + s.lambda * sum(d ./ (s.lambda + d)) / N;
        end
    else
        [U, S, V] = svd(P * diag(sqrt(g)), 'econ');
        gain = diag(S) ./ (diag(S) .^ 2 + s.lambda + 1e-16);
        mu = diag(sqrt(g)) * V * diag(gain) * U' * Y;
        q = abs(V) .^ 2 * (diag(S) .* gain);
        misfit = norm(Y - P * mu, 'fro') ^ 2 / L;
        if strcmp(kind, 'MSBL') && s.learn_lambda
            s.lambda = misfit / (N - m + sum((g - g .* q) ./ g));
        elseif s.learn_lambda && ~s.enhance_lambda
            s.lambda = misfit / N + s.lambda * sum(q) / N;
        elseif s.learn_lambda
            d = abs(P) .^ 2 * g;
            s.lambda = misfit / N + s.lambda * sum(d ./ (s.lambda + d)) / N;
        end
        if strcmp(kind, 'TMSBL') && s.learns_B
            B = mu.' * (mu ./ g) + s.matrix_reg;
            B = B / norm(B, 'fro') * (m > N) + eye(L) * (m <= N);
        end
        g = abs(sum((mu / B) .* mu, 2)) / L + g .* (1 - q);
    end
    count = count + 1;
    done = count >= s.max_iters || (~dropped && max(abs(mu(:) - previous(:))) < s.epsilon);
end
X = zeros(M, L);
X(gamma_ind, :) = mu;
gamma_est = zeros(M, 1);
gamma_est(gamma_ind) = g;
end
