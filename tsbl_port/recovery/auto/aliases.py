"""Rows of a sparse solution that Phi cannot tell from others, as their columns are parallel."""

import numpy as np

from ...common.types import Array
from ...solvers.base import Solution
from . import constants


def with_aliases_merged(Phi: Array, solution: Solution) -> tuple[Solution, Array]:
    """The solution with each source in the lowest of its aliases, and the variance of all M rows.

    Any alias may be the true row, so each of them gets a variance that covers the whole source.
    Phi (N x M) has unit columns.
    """
    M = Phi.shape[1]
    rows = solution.support
    variance = np.zeros((M, solution.mu.shape[1]))
    variance[rows] = solution.variance
    cosines = Phi[:, rows].conj().T @ Phi
    is_alias = np.abs(cosines) > constants.SAME_COLUMN
    if is_alias.sum() <= len(rows):  # each row is only its own
        return solution, variance

    frequencies = np.arange(M)
    if np.iscomplexobj(Phi):  # the last columns of a DFT are low frequencies too
        frequencies = np.minimum(frequencies, M - frequencies)
    lowest = np.argmin(np.where(is_alias, frequencies, M), axis=1)
    support, groups = np.unique(lowest, return_inverse=True)
    phases = cosines[np.arange(len(rows)), lowest].conj()
    mu = np.zeros((len(support), variance.shape[1]), solution.mu.dtype)
    np.add.at(mu, groups, phases[:, None] * solution.mu)
    gamma = np.bincount(groups, solution.gamma)
    for group, source in enumerate(mu):
        aliases = is_alias[np.argmax(groups == group)]
        if aliases.sum() > 1:
            doubt = constants.WRONG_ALIAS * np.abs(source) ** 2
            variance[aliases] = variance[aliases].max(axis=0) + doubt
    return solution._replace(support=support, mu=mu, gamma=gamma), variance
