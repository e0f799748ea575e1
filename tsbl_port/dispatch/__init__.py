"""Looks up functions by name, for the command line, batches and the bridge."""
