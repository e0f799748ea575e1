"""All that runs in, or talks to, MATLAB and Octave."""
