"""Weighs the sparse regime against the dense one, by their evidence on the same components.

lead = log p(Y | dense) - log p(Y | sparse),    P(dense | Y) = 1 / (1 + exp(-lead / T))
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...core.solvers.base import Solution
from ...utils.types import Array
from . import averages, constants
from .dense import DenseProblem
from .dense_regime import DenseRegime
from .pursuit import log_choices
from .search import Search


class Weighing(NamedTuple):
    """The two regimes of one problem. The search sees only the `observed` columns of Phi."""

    search: Search
    dense: DenseRegime
    observed: Array

    def dense_weight(self) -> float:
        """P(dense | Y), with each regime fitted for as long as it can still matter."""
        search = self.search
        if self._can_skip_sparse_search():
            return 0.0 if search.exact else 1.0
        search.explore(1)
        if not search.exact and self._dense_lead() > 0:
            search.start_from(search.greedy_start)  # the search may only have missed
        if not search.exact and self._dense_lead() > 0:
            search.start_from(self._start_from_dense())
            if not search.exact and self._dense_lead() > constants.CLEAR_LEAD:
                return 1.0
        search.explore()
        if not search.exact and self._dense_lead() <= constants.CLEAR_LEAD:
            search.finish()  # its chains may still find better supports
        if search.exact:
            return 0.0
        lead = self._dense_lead()
        if lead < constants.CLEAR_LEAD and self._is_crowded():
            # The sparse evidence gives each component its own noise level. With so many rows that
            # lets it mimic spectra which differ between the components, so the dense model gets
            # that freedom too.
            lead = self._dense_lead(bonus=self.dense.gain_by_own_envelopes())
        weight = float(expit(lead / constants.TEMPERATURE))
        is_negligible = min(weight, 1 - weight) < constants.LEAST_WEIGHT
        return float(round(weight)) if is_negligible else weight

    def _is_crowded(self) -> bool:
        """Return True if the sparse fit takes over half as many rows as Phi has."""
        rows = len(self.search.finish().solution.support)
        return rows > constants.CROWDED * len(self.search.Y)

    def _can_skip_sparse_search(self) -> bool:
        """Return True if a quickly found support fits exactly, or far worse than the dense fit."""
        N, M = self.dense.problem.Phi.shape
        interpolates = len(self.observed) <= N and len(self.observed) < M
        if (N < constants.DENSE_FIRST and not interpolates) or not self.dense.has_order():
            return False
        evidence = self.dense.log_evidence()
        is_ordered = self.dense.order_gain > constants.CLEAR_LEAD
        if interpolates:  # Y gives the observed rows either way, so only their order tells
            return is_ordered
        if self.search.try_exact(self._start_from_dense().support):
            return True
        greedy = self.search.greedy_start
        if self.search.try_exact(greedy.support):
            return True
        rows = self.observed[greedy.support]
        sparse = support_log_likelihood(self.dense.problem, rows, greedy.gamma)
        sparse -= float(log_choices(M, len(rows)))
        return is_ordered and evidence - sparse > constants.CLEAR_LEAD

    def _start_from_dense(self) -> Solution:
        start = self.dense.strongest_rows()
        return start._replace(support=np.searchsorted(self.observed, start.support))

    def _dense_lead(self, bonus: float = 0.0) -> float:
        """The dense log evidence and the bonus, less the sparse one. Pure noise is sparse."""
        problem = self.dense.problem
        least_lead = constants.TEMPERATURE * np.log(constants.LEAST_WEIGHT)
        missing = constants.MISSING_SPARSE_EVIDENCE * problem.Y.shape[1]
        no_rows = self.observed[:0]
        sparse = support_log_likelihood(problem, no_rows, no_rows) + constants.NOISE_LEAD
        for rows, gamma, log_prior in averages.likely_supports(self.search.chains[0]):
            likelihood = support_log_likelihood(problem, self.observed[rows], gamma)
            sparse = max(sparse, likelihood + log_prior + missing)
            lead = self.dense.log_evidence(goal=sparse + least_lead) + bonus - sparse
            if lead < least_lead:
                break
        return lead


def support_log_likelihood(problem: DenseProblem, rows: Array, gamma: Array) -> float:
    """log p(Y | support) on the dense models' components, with the same constant as theirs.

    A component has the covariance noise (I + snr A A*), for A = Phi[:, rows] sqrt(gamma). The
    noise is profiled out, and the snr is the best on a grid.
    """
    Y = problem.Y
    N, L = Y.shape
    U, s, _ = np.linalg.svd(problem.Phi[:, rows] * np.sqrt(gamma), full_matrices=False)
    inside = U.conj().T @ Y
    outside_energy = np.sum(np.abs(Y - U @ inside) ** 2, axis=0)
    eigenvalues = 1 + constants.SNR_GRID[:, None] * s**2  # snrs x rows
    misfits = (1 / eigenvalues) @ np.abs(inside) ** 2 + outside_energy  # snrs x components
    if not problem.learns_B:
        misfits = misfits.mean(axis=1, keepdims=True)
    log_dets = np.log(eigenvalues).sum(axis=1, keepdims=True)
    costs = N * (1 + np.log(misfits / N + 1e-300)) + log_dets
    by_chance = (L - 1) / 2 if problem.learns_B else 0.0  # what the dense models' free B gains
    return float(-problem.weight * L * (costs.min(axis=0).mean() - by_chance))


def average(sparse: Solution, dense: Solution, weight: float) -> Solution:
    """The mean and the variance of the mixture, in which the dense posterior has that weight.

    The heavier regime gives the support. If that is the sparse one, the other rows stay zero, and
    their variance is taken about zero.
    """
    M, L = dense.mu.shape
    rows = sparse.support
    sparse_mean = np.zeros((M, L), dense.mu.dtype)
    sparse_mean[rows] = sparse.mu
    mean = weight * dense.mu + (1 - weight) * sparse_mean
    if weight > 0.5:
        rows = dense.support
    else:
        mean[np.setdiff1d(dense.support, rows)] = 0
    sparse_errors = sparse.variance + np.abs(sparse_mean - mean) ** 2
    dense_errors = dense.variance + np.abs(dense.mu - mean) ** 2
    gamma = weight * dense.gamma
    gamma[sparse.support] += (1 - weight) * sparse.gamma
    heavier = dense if weight > 0.5 else sparse
    return heavier._replace(
        support=rows,
        mu=mean[rows],
        gamma=gamma[rows],
        lam=weight * dense.lam + (1 - weight) * sparse.lam,
        variance=weight * dense_errors + (1 - weight) * sparse_errors,
        dense_weight=weight,
    )
