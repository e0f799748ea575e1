function answer = tsbl_in_octave()
%TSBL_IN_OCTAVE Whether this is Octave, and not MATLAB. Written by tsbl_port.
%   The tests replace this file, to run in Octave all that is meant for MATLAB.
answer = exist('OCTAVE_VERSION', 'builtin') ~= 0;
end
