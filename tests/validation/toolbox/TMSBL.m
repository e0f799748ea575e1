function [X, ind, gamma, count, B] = TMSBL(Phi, Y, varargin)
% A STAND-IN for the tests. It is not the original toolbox.
% Needs MATLAB version 7.4.
% Version 1.9 had no rule for big problems.
% Version: 1.11
[N, M] = size(Phi);
L = size(Y, 2);
is_big = N >= 500 || M >= 1000;
EPSILON = 1e-8;             % default epsilon
MAX_ITERS = 2000;           % default max_iters
PRINT = 1;                  % default print
PRUNE_GAMMA = 1e-3;         % default prune_gamma
if is_big, PRUNE_GAMMA = 1e-2; end  % default prune_gamma when=large
lambda = 1e-3;              % default lambda
LearnLambda = 1;            % default learn_lambda
MatrixReg = 2 * eye(L);     % default matrix_reg times=identity
s = struct('prune_gamma', PRUNE_GAMMA, 'lambda', lambda, 'learn_lambda', LearnLambda, ...
    'enhance_lambda', 1, 'matrix_reg', MatrixReg, 'epsilon', EPSILON, 'max_iters', MAX_ITERS, 'noise', '');
s = stand_in_options(s, varargin);
switch lower(s.noise)
    case 'no'
        PRUNE_GAMMA = 1e-4; % default prune_gamma preset=no
        if is_big, PRUNE_GAMMA = 1e-3; end  % default prune_gamma preset=no when=large
        MatrixReg = 0;      % default matrix_reg preset=no
        s.prune_gamma = PRUNE_GAMMA; s.lambda = 1e-15; s.learn_lambda = 0; s.matrix_reg = MatrixReg;
    case 'small'
        s.enhance_lambda = 0; s.matrix_reg = 0;
    case 'large'
        s.prune_gamma = 1e-2; s.lambda = 1e-2; s.matrix_reg = 4 * eye(L);
end
s.learns_B = L < 10;
[X, ind, gamma, count, B] = stand_in_loop('TMSBL', Phi, Y, s);
end
