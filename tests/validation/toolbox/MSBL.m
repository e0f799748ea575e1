function [X, ind, gamma, count] = MSBL(Phi, Y, lambda, learn, varargin)
% A STAND-IN for the tests. It is not the original toolbox.
PRUNE_GAMMA = 1e-3;  % default prune_gamma
MAX_ITERS = 2000;    % default max_iters
s = struct('prune_gamma', PRUNE_GAMMA, 'lambda', lambda, 'learn_lambda', learn, 'epsilon', 1e-8, 'max_iters', MAX_ITERS);
[X, ind, gamma, count] = stand_in_loop('MSBL', Phi, Y, stand_in_options(s, varargin));
end
