function varargout = TMSBL(varargin)
%TMSBL [X, gamma_ind, gamma_est, count, B_est] = TMSBL(...), as in the toolbox.
%   Written by tsbl_port.
varargout = tsbl_call('TMSBL', varargin, nargout);
end
