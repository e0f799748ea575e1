"""MATLAB's random number generators."""
