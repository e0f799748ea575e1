"""From a file's variables to a dictionary and a recording with the same channels."""
