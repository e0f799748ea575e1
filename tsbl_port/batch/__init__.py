"""Work over many files and problems. Nothing here knows how a solver works."""
