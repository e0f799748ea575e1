"""Finds out whether the port gives the numbers of a user's copy of the toolbox."""
