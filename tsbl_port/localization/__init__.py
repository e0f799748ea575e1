"""Sources between the grid points: `locate` and its adapter for MNE."""
