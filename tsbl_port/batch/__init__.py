"""Runs a function on many files, on processes or a cluster."""
