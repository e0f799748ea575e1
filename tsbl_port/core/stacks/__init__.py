"""Many problems in one call: the pages of a stack, the trials of a file, or windows in time."""
