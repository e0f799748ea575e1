function [X, ind, gamma, count, B] = TSBL(Phi, Y, varargin)
% A STAND-IN for the tests. It is not the original toolbox.
% It has only the preset 'inf'.
s = struct('prune_gamma', 1e-4, 'lambda', 1e-10, 'epsilon', 1e-8, 'max_iters', 2000);
[X, ind, gamma, count, B] = stand_in_loop('TSBL', Phi, Y, s, varargin);
end
