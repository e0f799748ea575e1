"""One algorithm a file. Each takes checked arrays and `Settings`, and returns a `Solution`."""
