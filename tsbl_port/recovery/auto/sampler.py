"""Runs Markov chains over supports, and averages what they visit."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from ...common.interrupts import check_interrupt
from ...common.types import Array
from ...jit.compiling import entry_point, kernel
from ...jit.lanes import abs2
from ...kernels.state import B_FIXED
from ...linalg.dense import ADJOINT, product
from ...solvers.base import Correlation, Solution
from ...solvers.driver import B_RULES
from . import constants
from .chain import B_DIAGONAL, Chain, Correlations, load_column, odds_of_row, rebuild
from .hyperparameters import (
    assess,
    learn_B,
    learn_gamma_prior,
    learn_lambda,
    learn_powers,
    shrink,
    split_bands,
    unevenness,
)
from .moves import move

_FLOPS_PER_SLICE = 5e8


@kernel
def _learn(w: Chain) -> None:
    assess(w)
    if w.learn_lambda:
        learn_lambda(w)
    if w.B_rule == B_DIAGONAL and w.K > 0:
        learn_powers(w)
    elif w.B_rule != B_FIXED and w.K > 0 and w.L > 1:
        learn_B(w)
        split_bands(w)
    learn_gamma_prior(w)
    rebuild(w)


@kernel
def _record(w: Chain) -> None:
    """Add the exact posterior moments for the present support to the running sums."""
    L, K = w.L, w.K
    assess(w)
    w.samples += 1
    w.lam_sum += w.lam
    w.unevenness_sum += unevenness(w)
    w.log_posterior_sum += w.log_posterior
    for l in range(L):
        for j in range(L):
            w.B_sum[l, j] += w.B[l, j]
    product(w.z, w.QH, w.muH, L, K, L, ADJOINT)
    for k in range(K):
        row = w.rows[k]
        w.visits[row] += 1
        w.gamma_sum[row] += w.gamma[k]
        for l in range(L):
            w.mean_sum[row, l] += w.z[l, k].conjugate()
            w.square_sum[row, l] += abs2(w.z[l, k])
            variance = w.lam * w.colour[l] * w.Sigma[l * w.capacity + k, k].real
            for j in range(L):
                w.variance_sum[row, j] += variance * abs2(w.QH[l, j])


@entry_point
def _run(w: Chain, last_sweep: int, most_moves: int) -> None:
    if w.slots == 0:  # a new chain: fit the hyperparameters to its first support
        for slot in range(w.K):
            load_column(w, slot, w.rows[slot])
        if w.B_rule != B_DIAGONAL:
            split_bands(w)
        rebuild(w)
        for _ in range(3):
            _learn(w)
    for _ in range(most_moves):
        if w.moves_left == 0:
            if not w.recording:
                w.slots = min(w.capacity, w.K + w.K // 2 + 4)
            w.moves_left = 2 * w.slots
        move(w)
        w.moves_left -= 1
        if w.moves_left == 0:
            _learn(w)
            if w.recording:
                _record(w)
            w.sweeps += 1
            if w.sweeps == last_sweep:
                return


@entry_point
def _shrink(w: Correlations, K: int) -> None:
    shrink(w, K)


def correlation_of(rows: Array, rule: Correlation, noise: Array | float = 0.0) -> Array | None:
    """The B that a chain would learn from these rows, less the white `noise` in each."""
    if not isinstance(rule, str):
        return rule
    (K, L), powers = rows.shape, np.mean(np.abs(rows) ** 2, axis=1, keepdims=True)
    if rule == "identity" or not 1 < L <= constants.LONGEST_B or not powers.any():
        return None
    w = Correlations(rows.dtype, L=L)
    scatter = rows.conj().T @ (rows / (powers + 1e-300))
    room = K - abs(np.trace(scatter, -1)) / (L - 1)  # no more can go, or |beta| would pass 1
    white = np.clip(np.sum(noise / (powers[:, 0] + 1e-300)), 0, max(0.9 * room, 0))
    w.L, w.B_rule, w.scatter[:, :L] = L, B_RULES[rule], scatter - white * np.eye(L)
    _shrink(w, K)
    B = w.B[:, :L].copy()
    if white and rule == "full":  # the scatter has lost that much where it had nothing
        B += white / (K - white) * (K - 1) / (K - 1 + L) * np.eye(L)
    return B * (L / np.trace(B).real)


def advance(w: Chain, sweeps: int, after_sweep: Callable[[Chain], None] | None) -> None:
    """Run that many more sweeps, in slices short enough for Ctrl-C to be noticed."""
    goal = w.sweeps + sweeps
    while w.sweeps < goal:
        check_interrupt()
        stop = w.sweeps + 1 if after_sweep else goal
        _run(w, stop, 1 + int(_FLOPS_PER_SLICE / (4 * w.M * (w.L * (w.K + 10) + w.N))))
        if after_sweep and w.sweeps == stop:
            after_sweep(w)


def evidence(*chains: Chain) -> float:
    """An estimate of the log posterior mass that the chains cover.

    It is their mean log posterior plus the entropy of the support. Without the second term, one
    poor support would beat a great many that are each a little worse.
    """
    return float(_mean(chains, "log_posterior_sum")) + entropy(*chains)


def entropy(*chains: Chain) -> float:
    p = inclusion(chains)
    p = p[(p > 0) & (p < 1)]
    return float(-p @ np.log(p) - (1 - p) @ np.log1p(-p))


def likely_supports(w: Chain) -> Iterator[tuple[Array, Array, float]]:
    """Two supports of high posterior probability, each with its gamma and its log prior.

    The first has the rows that are more likely in than out. It lacks a source that has several
    likely places, which the second, the chain's own position, has.
    """
    rows = np.flatnonzero(inclusion([w]) > 0.5)[: w.capacity]
    K = len(rows)
    log_prior = sum(np.log(odds_of_row(w, k)) for k in range(K))
    log_prior -= K / 2 * np.log(1 + w.weight * w.L * w.spread**2)  # as in `assess`
    yield rows, w.gamma_sum[rows] / w.visits[rows], log_prior
    yield w.rows[: w.K], w.gamma[: w.K], w.log_prior


def noise_is_coloured(w: Chain) -> bool:
    """Whether the residual's power differs between the bands far beyond chance."""
    is_testable = (
        w.learn_lambda and w.L > 1 and w.B_rule > B_FIXED and w.lam > 100 * constants.SMALLEST_RIDGE
    )
    return bool(
        is_testable and chdtrc(w.L - 1, w.unevenness_sum / w.samples) < constants.FALSE_COLOUR
    )


def inclusion(chains: Sequence[Chain]) -> Array:
    """The probability that each row is in the support."""
    return _mean(chains, "visits")[: chains[0].M]


def _mean(chains: Sequence[Chain], name: str) -> Array:
    return np.asarray(sum(getattr(w, name) for w in chains) / sum(w.samples for w in chains))


def position(w: Chain) -> Solution:
    """Where a chain stands after a sweep."""
    order, L = np.argsort(w.rows[: w.K]), w.L
    mu = w.muH[:, order].T.conj() @ w.QH[:, :L]
    return Solution(w.rows[order], mu, w.gamma[order], w.B[:, :L].copy(), w.lam, w.sweeps, False)


def average(chains: Sequence[Chain], least: float) -> tuple[Solution, Array]:
    """The posterior of the rows at least that probable, and its variance between supports."""
    rows, L = np.flatnonzero(inclusion(chains) >= least), chains[0].L
    mu, squares, variance = (
        _mean(chains, name)[rows, :L] for name in ("mean_sum", "square_sum", "variance_sum")
    )
    gamma, B = _mean(chains, "gamma_sum")[rows], _mean(chains, "B_sum")[:, :L]
    solution = Solution(rows, mu, gamma, B, float(_mean(chains, "lam_sum")), 0, False, variance)
    return solution, np.maximum(squares - np.abs(mu) ** 2, 0)
