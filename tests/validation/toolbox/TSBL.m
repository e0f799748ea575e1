function [X, ind, gamma, count, B] = TSBL(Phi, Y, varargin)
% A STAND-IN for the tests. It is not the original toolbox.
% It has only the preset 'inf'.
s = struct('prune_gamma', 1e-2, 'lambda', 1e-3, 'learn_lambda', 1, 'epsilon', 1e-8, 'max_iters', 2000, 'snr', '');
s = stand_in_options(s, varargin);
if strcmp(s.snr, 'inf')
    s.prune_gamma = 1e-4; s.lambda = 1e-10; s.learn_lambda = 0;
end
[X, ind, gamma, count, B] = stand_in_loop('TSBL', Phi, Y, s);
end
