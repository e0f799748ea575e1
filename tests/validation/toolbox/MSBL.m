function [X, ind, gamma, count] = MSBL(Phi, Y, lambda, learn, varargin)
% A STAND-IN for the tests. It is not the original toolbox.
s = struct('prune_gamma', 1e-3, 'lambda', lambda, 'learn_lambda', learn, 'epsilon', 1e-8, 'max_iters', 2000);
[X, ind, gamma, count] = stand_in_loop('MSBL', Phi, Y, stand_in_options(s, varargin));
end
