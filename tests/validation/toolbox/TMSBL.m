function [X, ind, gamma, count, B] = TMSBL(Phi, Y, varargin)
% A STAND-IN for the tests. It is not the original toolbox.
% Needs MATLAB version 7.4.
% Version 1.9 had no rule for big problems.
% Version: 1.11
s = struct('prune_gamma', 1e-3, 'lambda', 1e-3, 'learn_lambda', 1, 'reg', 2, 'epsilon', 1e-8, 'max_iters', 2000);
[X, ind, gamma, count, B] = stand_in_loop('TMSBL', Phi, Y, s, varargin);
end
