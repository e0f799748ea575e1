"""Evidence that the port gives the original's numbers: recorded cases and live comparison."""
