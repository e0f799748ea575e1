"""The MATLAB interface: the toolbox's names, option pairs and 1-based outputs."""
