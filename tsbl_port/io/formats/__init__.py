"""Reading and writing MAT-files. Nothing here knows of the solvers."""
