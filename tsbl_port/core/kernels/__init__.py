"""The step that the solvers share: the posterior, pruning, and the rules for B and lambda."""
