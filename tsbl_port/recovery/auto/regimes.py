"""Chooses between the sparse fit and the dense one, by their evidence on the same components."""

import numpy as np

from ...common.types import Array
from ...solvers.base import Solution
from ...solvers.driver import shortened
from . import constants, sampler
from .dense import DenseFit
from .search import Model, Reporter, Search


def could_be_dense(Phi: Array) -> bool:
    """Whether Phi's columns are few and distinct enough to be a basis, seen through N rows."""
    N, M = Phi.shape
    if N < constants.FEWEST_ROWS or not 4 < M <= constants.DENSE_WIDEST * N:
        return False
    some = np.linspace(0, M - 1, min(M, 32)).astype(int)
    coherence = np.abs(Phi[:, some].conj().T @ Phi)
    coherence[np.arange(len(some)), some] = 0
    return bool(np.median(coherence.max(axis=1)) < constants.GRID_COHERENCE)


class Rival:
    """The dense fit, run for as long as it can still overtake a sparse search."""

    def __init__(self, Phi: Array, Y: Array, model: Model, offset: Array, report: Reporter) -> None:
        (N, L), rule = Y.shape, model.correlation
        self._given, self._report = Y, report
        self._learns_B = isinstance(rule, str) and rule == "full"
        weight = 1.0 if np.iscomplexobj(Y) else 0.5
        if self._learns_B:
            U, s, VH = np.linalg.svd(Y, full_matrices=False)
            count = min(int(np.sum(s > 1e-7 * s[0])), N // 3, constants.DENSE_COMPONENTS)
            white, basis = U[:, :count] * N**0.5, s[:count, None] / N**0.5 * VH[:count]
        else:
            white, basis = _whitened(Y, sampler.correlation_of(Y, rule))
            weight *= L / white.shape[1]
        self._white = white
        self.fit = DenseFit(Phi, white, basis, weight, model.lam, offset)

    def _step(self) -> None:
        self.fit.step(self._learns_B)
        if self._report.observer:
            self._report(self.fit.solution(self._given))
        else:
            self._report.tally[0] += 1

    def lead(self, search: Search) -> float:
        """By how much its log evidence exceeds that of the search's best support."""
        fit, L = self.fit, self._white.shape[1]
        goal = self._evidence_of(search) + self._learns_B * fit.weight * L * (L - 1) / 2
        N, M = fit.Phi.shape
        goal += constants.WIDE_LEAD * max(M / N - 2, 0)
        while (
            fit.steps < constants.TRIAL_STEPS
            and self._steady_evidence < goal + constants.CLEAR_LEAD
        ):
            self._step()
            pace = abs(fit.evidence[-1] - fit.evidence[-2]) if fit.steps > 1 else np.inf
            if fit.evidence[-1] + constants.STEPS_AHEAD * pace < goal:
                break
        return self._steady_evidence - goal

    @property
    def _steady_evidence(self) -> float:
        """The estimate holds at a fixed point, and can be far too high while the sites swing."""
        last = self.fit.evidence[-constants.STEADY_STEPS :]
        return min(last) if len(last) == constants.STEADY_STEPS else -np.inf

    def _evidence_of(self, search: Search) -> float:
        """Each component gets the power and the noise level that suit that support best."""
        w, Y = search.chains[0], self._white
        (N, L), rows, weight = Y.shape, w.rows[: w.K], self.fit.weight
        U, s, _ = np.linalg.svd(
            self.fit.Phi[:, rows] * np.sqrt(w.gamma[: w.K]), full_matrices=False
        )
        inside = np.abs(U.conj().T @ Y) ** 2
        outside = np.sum(np.abs(Y - U @ (U.conj().T @ Y)) ** 2, axis=0)
        spectra = 1 + np.geomspace(1e-3, 1e12, 70)[:, None] * s**2
        misfits = (1 / spectra) @ inside + outside
        misfits = misfits if self._learns_B else misfits.mean(axis=1, keepdims=True)
        costs = N * (1 + np.log(misfits / N + 1e-300)) + np.log(spectra).sum(axis=1, keepdims=True)
        return float(-weight * L * costs.min(axis=0).mean() + w.log_prior + sampler.entropy(w))

    def proposal(self) -> Solution:
        """Its rows that stand out from their own uncertainty, as a start for the search."""
        fit = self.fit
        clarity = np.sum(np.abs(fit.mean) ** 2, axis=1) / fit.variance.sum(axis=1)
        rows = np.argsort(-clarity)[: np.sum(clarity > 1)]
        return Solution(
            rows, (fit.mean @ fit.result_basis)[rows], fit.gamma[rows], None, 1e-3, 0, False
        )

    def finish(self) -> Solution:
        evidence = self.fit.evidence  # it grows with each step
        while (
            len(evidence) < constants.MOST_SHARED_STEPS
            and np.ptp(evidence[-constants.STEADY_STEPS :]) > constants.STEADY
        ):
            self._step()
        if self._learns_B:
            self.fit.separate()
        for _ in range(constants.OWN_STEPS):
            self._step()
        return self.fit.solution(self._given)


def _whitened(Y: Array, B: Array | None) -> tuple[Array, Array]:
    """At most N columns of unit power under a given B, and the basis that restores Y."""
    root = None if B is None else np.linalg.cholesky(B + 1e-12 * np.eye(len(B))).conj().T
    white, basis = shortened(Y if root is None else np.linalg.solve(root.T, Y.T).T)
    basis = np.eye(Y.shape[1]) if basis is None else basis
    unit = np.sqrt(np.mean(np.abs(white) ** 2))
    return white / unit, unit * (basis if root is None else basis @ root)
