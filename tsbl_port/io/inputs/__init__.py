"""Finds a dictionary and a recording in a file, and aligns their channels."""
