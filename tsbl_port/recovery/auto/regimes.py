"""Chooses between the sparse fit and the dense one, by their evidence on the same components."""

from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ...common.types import Array
from ...solvers.base import Solution
from ...solvers.driver import shortened
from . import constants, sampler
from .constants import CLEAR_LEAD, MOST_STEPS
from .dense import LEG, DenseFit
from .search import Model, Reporter, Search


def could_be_dense(Phi: Array) -> bool:
    """Whether Phi's columns are few and distinct enough to be a basis, seen through N rows."""
    N, M = Phi.shape
    if min(N, M) < constants.FINEST or M > constants.WIDEST * N:
        return False
    some = np.linspace(0, M - 1, min(M, 32)).astype(int)
    coherence = np.abs(Phi[:, some].conj().T @ Phi)
    coherence[np.arange(len(some)), some] = 0
    return bool(np.median(coherence.max(axis=1)) < constants.GRID_COHERENCE)


class Rival:
    """The dense fits, run for as long as they can still overtake a sparse search."""

    def __init__(self, Phi: Array, Y: Array, model: Model, offset: Array, report: Reporter) -> None:
        (N, L), rule = Y.shape, model.correlation
        self._given, self._report, self._lam = Y, report, model.lam
        weight = 1.0 if np.iscomplexobj(Y) else 0.5
        if learns_B := isinstance(rule, str) and rule == "full":
            U, s, VH = np.linalg.svd(Y, full_matrices=False)
            count = min(int(np.sum(s > 1e-7 * s[0])), N // 3, constants.MOST_COLUMNS)
            white, self._basis = U[:, :count] * N**0.5, s[:count, None] / N**0.5 * VH[:count]
        else:
            white, self._basis = _whitened(Y, sampler.correlation_of(Y, rule))
            weight *= L / white.shape[1]
        self._problem = Phi, white, weight, learns_B, self._noise(self._basis), offset
        self._has_raced = False

    @cached_property
    def fit(self) -> DenseFit:
        return DenseFit(*self._problem)

    def _noise(self, basis: Array) -> float | None:
        """A known noise variance, over the power of the strongest of those components."""
        power = np.sum(np.abs(basis) ** 2, axis=1).max()
        return None if self._lam is None else float(np.clip(self._lam / power, 1e-9, 10))

    def _run(self, fit: DenseFit, steps: int, goal: float = -np.inf) -> bool:
        """Step until it is steady. False if a leg more at its pace would not reach the goal."""
        while len(evidence := fit.evidence) < steps:
            pace = abs(evidence[-1] - evidence[-2]) if len(evidence) > 2 else np.inf
            if evidence[-1:] and evidence[-1] + LEG * pace < goal:
                return False
            if len(evidence) > LEG and np.ptp(evidence[-3:]) < max(1, np.sqrt(fit.Y.size) / LEG):
                break
            fit.step()
            self._report(self._solution([]) if self._report.observer else None)
        return True

    def _race(self, goal: float = -np.inf) -> None:
        """Run the rough model and the smooth one while either can win, and keep the better."""
        if self._has_raced or not self._run(self.fit, LEG // 2, goal - CLEAR_LEAD):
            return
        (shape, gain), self._has_raced = self.fit.best_shape, True
        rough = self.fit if shape == self.fit.shape else self.fit.anew(shape, is_rough=True)
        self._run(rough, LEG // 2, goal)
        if gain > 0:  # it is slow to start, so it may lag
            smooth = rough.anew(shape, is_rough=False)
            for steps in (LEG // 2, LEG, MOST_STEPS):
                if self._run(smooth, steps, max(goal, rough.evidence[-1]) - CLEAR_LEAD):
                    smooth.choose_transform()
            goal = max(goal, smooth.evidence[-1])
        self._run(rough, MOST_STEPS, goal)
        self.fit = smooth if gain > 0 and smooth.evidence[-1] > rough.evidence[-1] else rough

    def is_plain(self, search: Search) -> bool:
        """Whether its strongest rows settle it: they fit exactly, or far worse than envelopes."""
        self._run(self.fit, LEG // 2)
        if self.fit.best_shape[1] < constants.DENSE_LEAD:
            return False
        self._race()
        start = self.proposal()
        rows, M = start.support[: len(self.fit.Y) // 2], self.fit.Phi.shape[1]
        if search.try_exact(start.support):
            return True
        choices = gammaln(M + 1) - gammaln(len(rows) + 1) - gammaln(M - len(rows) + 1)
        goal = self._evidence_of(rows, start.gamma[: len(rows)]) - choices
        return bool(min(self.fit.structure, self.fit.evidence[-1] - goal) > CLEAR_LEAD)

    def lead(self, search: Search) -> float:
        """By how much the dense log evidence exceeds what the search's best support asks."""
        w = search.chains[0]
        goal = self._evidence_of(w.rows[: w.K], w.gamma[: w.K]) + w.log_prior + sampler.entropy(w)
        goal += constants.DENSE_LEAD * max(1, w.M / w.N / 2)
        self._race(goal)
        return self.fit.evidence[-1] - goal

    def _evidence_of(self, rows: Array, gamma: Array) -> float:
        """Each component gets the power and the noise level that suit that support best."""
        fit, (N, L) = self.fit, self.fit.Y.shape
        U, s, _ = np.linalg.svd(fit.Phi[:, rows] * np.sqrt(gamma), full_matrices=False)
        inside = np.abs(U.conj().T @ fit.Y) ** 2
        outside = np.sum(np.abs(fit.Y - U @ (U.conj().T @ fit.Y)) ** 2, axis=0)
        spectra = 1 + np.geomspace(1e-3, 1e12, 70)[:, None] * s**2
        misfits = (1 / spectra) @ inside + outside
        misfits = misfits if fit.learns_B else misfits.mean(axis=1, keepdims=True)
        costs = N * (1 + np.log(misfits / N + 1e-300)) + np.log(spectra).sum(axis=1, keepdims=True)
        mixing = fit.learns_B * (L - 1) / 2  # what a free B gains by chance
        return float(-fit.weight * L * (costs.min(axis=0).mean() - mixing))

    def proposal(self) -> Solution:
        """Its strongest rows, as a start for the search."""
        mu = self.fit.mean(self.fit.Y @ self._basis)
        gamma = np.mean(np.abs(mu) ** 2, axis=1)
        rows = np.argsort(-gamma)[: len(self.fit.Y) - 1]
        return Solution(rows, mu[rows], gamma[rows], None, constants.FIRST_NOISE, 0, False)

    def finish(self) -> Solution:
        """Each principal component of B gets envelopes and a noise level of its own."""
        fit, own = self.fit, []
        if fit.learns_B and len(self._basis) > 1:
            root = np.linalg.cholesky(fit.at.B).conj().T @ self._basis
            for axis in np.linalg.svd(root, full_matrices=False)[2]:
                unit = np.sqrt(np.mean(np.abs(y := self._given @ axis.conj()[:, None]) ** 2))
                own.append((fit.alone(y / unit, self._noise(unit * axis[None])), unit * axis[None]))
                self._run(own[-1][0], LEG // 2)
        return self._solution(own)

    def _solution(self, own: list[tuple[DenseFit, Array]]) -> Solution:
        """From fits with their bases in time. What they leave of Y goes by the shared envelopes."""
        fit, Y, L = self.fit, self._given, self._given.shape[1]
        parts = own or [(fit, self._basis)]
        rest = Y - sum(part.Y @ basis for part, basis in parts)
        mu, variance, noises = fit.mean(rest), np.zeros((1, 1)), []
        if np.abs(rest).max() > 1e-9:
            levels = np.einsum("nl,nl->l", rest.conj(), fit.at.inverse @ rest).real / len(Y)
            variance = np.outer(fit.variance(), levels)
        for part, basis in parts:
            levels = np.einsum("kl,kl->l", basis.conj(), part.at.B @ basis).real
            mu += part.mean(part.Y) @ basis
            variance = variance + np.outer(part.variance(), levels) * (part.optimism if own else 1)
            noises.append(part.nu * levels.sum() / len(basis))
        B = self._basis.conj().T @ fit.at.B @ self._basis if L <= constants.LONGEST_B else None
        variance, size = fit.optimism * variance, L if B is None else np.trace(B).real
        gamma, lam = np.sum(np.abs(mu) ** 2 + variance, axis=1) / size, self._lam or min(noises)
        is_steady = len(fit.evidence) < MOST_STEPS
        return Solution(np.arange(len(mu)), mu, gamma, B, lam, 0, is_steady, variance, True)


def _whitened(Y: Array, B: Array | None) -> tuple[Array, Array]:
    """At most N columns of unit power under a given B, and the basis that restores Y."""
    root = None if B is None else np.linalg.cholesky(B + 1e-12 * np.eye(len(B))).conj().T
    white, basis = shortened(Y if root is None else np.linalg.solve(root.T, Y.T).T)
    basis = np.eye(Y.shape[1]) if basis is None else basis
    unit = np.sqrt(np.mean(np.abs(white) ** 2))
    return white / unit, unit * (basis if root is None else basis @ root)
