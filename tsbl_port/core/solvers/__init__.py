"""One algorithm a file. `toolbox` runs those of the toolbox, from `Settings` to a `Solution`."""
