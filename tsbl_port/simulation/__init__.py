"""Seeded test problems, the paper's scores, and MATLAB's random numbers."""
