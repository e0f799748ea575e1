"""The functions by name, for the fronts that get one: the command line, batches and the bridge."""
