"""Rows of a solution that Phi cannot tell from others, as their columns are parallel."""

import numpy as np

from ...core.solvers.base import Solution
from ...utils.types import Array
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


def with_alias_variance(Phi: Array, solution: Solution) -> Solution:
    """A dense solution, in which each alias has a variance that covers all that its group shows.

    Only the prior shares a group's sum among its rows, and Y cannot tell if it is wrong.
    """
    groups = _alias_groups(Phi)
    sizes = np.bincount(groups)
    if sizes.max() == 1:
        return solution
    amplitudes = np.zeros((len(sizes), solution.mu.shape[1]))
    np.add.at(amplitudes, groups, np.abs(solution.mu))
    variance = np.asarray(solution.variance)
    largest = np.zeros(amplitudes.shape)
    np.maximum.at(largest, groups, variance)
    covering = (largest + constants.SHARED_ALIAS * amplitudes**2)[groups]
    return solution._replace(variance=np.where(sizes[groups, None] > 1, covering, variance))


def _alias_groups(Phi: Array) -> Array:
    """Return a number for each column, which parallel ones share.

    They have the same cosine with a random direction, so sorting by it makes them neighbours.
    """
    direction = np.random.default_rng(0).standard_normal(len(Phi))
    if np.iscomplexobj(Phi):  # or a column and its conjugate would have the same cosine
        direction = direction * np.exp(1j * np.arange(len(Phi)) ** 2)
    order = np.argsort(np.abs(direction @ Phi))
    in_order = Phi[:, order]
    cosines = np.abs(np.einsum("ni,ni->i", in_order[:, :-1].conj(), in_order[:, 1:]))
    groups = np.zeros(len(order), int)
    groups[order[1:]] = np.cumsum(cosines <= constants.SAME_COLUMN)
    return groups
