"""The algorithms, one to a file. `loops` runs those of the toolbox, from settings to a solution."""
