function [X, ind, gamma, count, B] = TMSBL(Phi, Y, varargin)
% A STAND-IN for the tests. It is not the original toolbox.
% Needs MATLAB version 7.4.
% Version 1.9 had no rule for big problems.
% Version: 1.11
s = struct('prune_gamma', 1e-3, 'lambda', 1e-3, 'learn_lambda', 1, 'enhance_lambda', 1, 'epsilon', 1e-8, 'max_iters', 2000, 'noise', '');
[N, M] = size(Phi);
L = size(Y, 2);
s.matrix_reg = 2 * eye(L);
is_big = N >= 500 || M >= 1000;
if is_big
    s.prune_gamma = 1e-2;
end
s = stand_in_options(s, varargin);
switch lower(s.noise)
    case 'no'
        s.prune_gamma = 1e-4; s.lambda = 1e-15; s.learn_lambda = 0; s.matrix_reg = 0;
        if is_big, s.prune_gamma = 1e-3; end
    case 'small'
        s.enhance_lambda = 0; s.matrix_reg = 0;
    case 'large'
        s.prune_gamma = 1e-2; s.lambda = 1e-2; s.matrix_reg = 4 * eye(L);
end
s.learns_B = L < 10;
[X, ind, gamma, count, B] = stand_in_loop('TMSBL', Phi, Y, s);
end
