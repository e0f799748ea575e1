"""Runs the block model's iterations, and searches for the set of blocks with the best evidence.

docs/blocks.md describes the search.
"""

import math
from typing import NamedTuple

import numpy as np

from ...utils.interrupts import check_interrupt
from ...utils.resources import one_blas_thread
from ...utils.types import Array
from ..jit.lanes import padded
from ..kernels.blocks import CHUNK, Blocks, update_posterior
from ..kernels.state import B_FIXED, CONVERGED, EMPTY, PAUSED
from .base import Observer, Settings, Solution
from .block_tsbl import LEAST_LAMBDA, SCORE_NOW, run
from .iteration import B_RULES, shortened

_FLOPS_PER_SLICE = 1e9  # between two returns to Python
_SETTLED = 0.1  # the fall of the cost, for each column of Y, at which a set of blocks is scored
_OCCAM = 2.0  # the log evidence that is charged for fitting each gamma
_HOPELESS = 10.0  # the search ends when the score is this far below the best
_AT_ONCE = 4  # one in so many of the weak blocks is dropped before the next fit
_READMITTED = 0.1  # the sum of the gammas that dropped blocks get back, over that of the kept ones
_MOST_SEARCHES = 4


class _Fit(NamedTuple):
    """A set of blocks with its parameters, and its score in the selection."""

    score: float
    labels: Array
    gamma: Array
    B: Array
    lam: float


def _first_lambda(D: Array, Y: Array, power: float) -> float:
    """Return the noise variance at 10 dB, or a smaller one that least squares finds."""
    N, M = D.shape
    if N <= M:
        return power / 10
    residual = Y - D @ np.linalg.lstsq(D, Y)[0]
    variance = np.sum(np.abs(residual) ** 2) / ((N - M) * Y.shape[1])
    return float(np.clip(variance, LEAST_LAMBDA, power / 10))


class _Solver:
    """One solve. D is N x M, and Y is N x L."""

    def __init__(self, D: Array, Y: Array, settings: Settings, sizes: Array) -> None:
        self._D = D
        self._sizes = sizes
        self._starts = np.cumsum(sizes) - sizes
        self._samples = Y.shape[1]
        self._weight = self._samples / (1 if Y.dtype.kind == "c" else 2)  # log p(Y) / -cost
        Y, self._basis = shortened(Y)  # The updates depend on Y only through Y Y* / L.
        (N, L), M, h = Y.shape, D.shape[1], int(sizes.max())
        distinct, self._kinds = np.unique(sizes, return_inverse=True)
        lengths = {"2N": 2 * padded(N), "2h": 2 * padded(h), "chunk": max(CHUNK, h)}
        self._w = w = Blocks(
            Y.dtype, N=N, L=L, M=M, h=h, blocks=len(sizes) + 1, kinds=len(distinct), **lengths
        )
        w.N, w.L, w.kinds = N, L, len(distinct)
        w.sizes[: len(distinct)] = distinct
        w.Y[:, :L] = Y
        for name in ("learn_lambda", "exact_lambda", "reset_B", "epsilon", "selects"):
            setattr(w, name, getattr(settings, name))
        w.prune_gamma = max(settings.prune_gamma, 0.0)
        w.settled = _SETTLED if w.selects else -math.inf
        rule = settings.correlation
        w.B_rule = B_RULES[rule] if isinstance(rule, str) else B_FIXED
        B = np.eye(h) if isinstance(rule, str) else rule
        lam = max(settings.lam, LEAST_LAMBDA)
        gamma = np.ones(len(sizes))
        if w.selects:  # Start with a prior that has the power of Y, and a guess at the noise.
            power = np.mean(np.abs(Y) ** 2)
            gamma *= power * N / M
            lam = _first_lambda(D, Y, power) if w.learn_lambda else lam
        self._load(_Fit(-math.inf, np.arange(len(sizes)), gamma, B, lam))
        noise = max(np.sum(np.abs(Y) ** 2) / Y.size, LEAST_LAMBDA) if w.learn_lambda else lam
        cost = np.sum(np.abs(Y) ** 2) / (L * noise) + N * math.log(noise)
        self._best = _Fit(-self._weight * cost, np.arange(0), np.ones(0), B, noise)  # no block
        self._searches = 0  # that have ended
        self._best_of_search: _Fit | None = None

    def _rows(self, labels: Array) -> Array:
        """Return the rows of X that those blocks have."""
        sizes = self._sizes[labels]
        shifts = self._starts[labels] - (np.cumsum(sizes) - sizes)
        return np.repeat(shifts, sizes) + np.arange(sizes.sum())

    def _load(self, fit: _Fit) -> None:
        w = self._w
        rows = self._rows(fit.labels)
        w.m = m = len(fit.labels)
        w.DH[: len(rows), : w.N] = self._D.T[rows].conj()
        w.start[1 : m + 1] = np.cumsum(self._sizes[fit.labels])
        w.label[:m] = fit.labels
        w.kind[:m] = self._kinds[fit.labels]
        w.gamma[:m] = fit.gamma
        w.B[:, : len(fit.B)] = fit.B
        w.lam = fit.lam
        w.mu[: len(rows)] = 0  # or the last mean could pass for a sign of convergence
        w.last_cost = math.inf
        w.status = PAUSED

    def _select(self) -> None:
        """Score the blocks that have settled, and drop the weakest of them or end this search.

        The score is the log evidence, plus the log of a prior that is uniform in the number of
        blocks, less Occam's factor for the fitted gammas.
        """
        w = self._w
        m, total = w.m, len(self._sizes)
        log_sets = math.lgamma(total + 1) - math.lgamma(m + 1) - math.lgamma(total - m + 1)
        score = -self._weight * w.cost - log_sets - _OCCAM * m
        labels = w.label[:m].copy()
        best = self._best_of_search
        if best is None or score > best.score:
            best = _Fit(score, labels, w.gamma[:m].copy(), w.B[:, : len(w.B)].copy(), w.lam)
        self._best_of_search = best
        is_known = np.array_equal(labels, self._best.labels)
        if m == 1 or is_known or score < best.score - _HOPELESS:
            self._end_search(best)
            return
        gains = self._weight * w.gains[:m]
        weak = np.count_nonzero(gains < math.log(max((total - m + 1) / m, 1)) + _OCCAM)
        w.gamma[np.argsort(gains, kind="stable")[: max(1, weak // _AT_ONCE)]] = 0.0
        w.last_cost = math.inf
        w.status = PAUSED

    def _end_search(self, found: _Fit) -> None:
        """Search again from a new best set, with all blocks let back in, or else settle on it.

        A block that was dropped under a poor B or lambda gets another chance in this way.
        """
        is_new = found.score > self._best.score + 1 and not np.array_equal(
            found.labels, self._best.labels
        )
        self._best = best = max(self._best, found, key=lambda fit: fit.score)
        self._best_of_search = None
        self._searches += 1
        if is_new and self._searches < _MOST_SEARCHES:
            total = len(self._sizes)
            gamma = np.full(total, _READMITTED * best.gamma.sum() / total)
            gamma[best.labels] = best.gamma
            self._load(best._replace(labels=np.arange(total), gamma=gamma))
        else:
            self._load(best)
            self._w.settled = -math.inf

    def run(self, max_iters: float, observer: Observer | None) -> Solution:
        w = self._w
        while w.status == PAUSED and w.count < max(max_iters, 1):
            check_interrupt()
            steps = 1 if observer else 1 + _FLOPS_PER_SLICE // (w.N**2 * (w.N + 2 * w.start[w.m]))
            w.pause_at = min(w.count + steps, math.ceil(min(max(max_iters, 1), 2**62)))
            run(w)
            if observer and w.status != EMPTY:
                observer(self._solution())
            if w.status == SCORE_NOW and w.count < max_iters:
                self._select()
        return self._solution()

    def _solution(self) -> Solution:
        """Return the last mean, with the variances and the cost at the parameters that followed."""
        w = self._w
        labels = w.label[: w.m]
        support = self._rows(labels)
        mu = w.mu[: len(support), : w.L]
        variance = np.zeros(self._D.shape[1])
        if not w.m:
            w.C[:] = 0
        update_posterior(w)
        for kind, h in enumerate(w.sizes[: w.kinds]):  # the diagonal of gamma B - gamma^2 B H B
            (blocks,) = np.nonzero(w.kind[: w.m] == kind)
            rows = w.start[blocks, None] + np.arange(h)
            gamma, B = w.gamma[blocks, None], w.B[:h, :h]
            explained = np.einsum("jk,ikj->ij", B, w.H[rows, :h] @ B)
            variance[support[rows]] = gamma * np.maximum((B.diagonal() - gamma * explained).real, 0)
        return Solution(
            support,
            mu.copy() if self._basis is None else mu @ self._basis,
            np.repeat(w.gamma[: w.m], self._sizes[labels]),
            w.B[:, : len(w.B)].copy(),
            w.lam,
            w.count,
            w.status in (CONVERGED, EMPTY),
            variance=np.broadcast_to(variance[:, None], (len(variance), self._samples)),
            cost=self._samples * w.cost,
        )


def solve(D: Array, Y: Array, settings: Settings, observer: Observer | None = None) -> Solution:
    """Run T-SBL on D (N x M) and Y (N x L), with blocks of the sizes `settings.blocks`."""
    assert settings.blocks is not None
    with one_blas_thread:  # so that the result does not depend on the number of cores
        return _Solver(D, Y, settings, settings.blocks).run(settings.max_iters, observer)
