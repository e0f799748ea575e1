"""From files to checked problems, and from results to files. Nothing here knows of the solvers."""
