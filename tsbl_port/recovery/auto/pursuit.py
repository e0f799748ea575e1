"""A first support at little cost: the best of the nested supports of one greedy pass."""

import numpy as np
from scipy.special import gammaln

from ...core.solvers.base import Solution
from ...utils.types import Array
from . import constants


def log_choices(M: int, K: Array | int) -> Array:
    """Return the log of the number of supports with K of M rows."""
    return gammaln(M + 1) - gammaln(K + 1) - gammaln(M - K + 1)


def greedy_start(Phi: Array, Y: Array, weight: float) -> Solution:
    """Return the likeliest of the supports that the pass goes through, fitted by least squares.

    Phi (N x M) has unit columns, and each column of Y (N x L) has that weight in the likelihood.
    A support of K rows is judged as if Y had one variance in its span, and another outside:

        -weight L (K log(inside / K) + (N - K) log(outside / (N - K))) - log C(M, K)
    """
    N, M = Phi.shape
    L = Y.shape[1]
    rows, outside = _orthogonal_least_squares(Phi, Y, max(1, min(N // 2, M)))
    inside = np.maximum(np.sum(np.abs(Y) ** 2) - outside, 1e-300)
    sizes = np.arange(1, len(rows) + 1)
    costs = sizes * np.log(inside / sizes) + (N - sizes) * np.log(outside / (N - sizes))
    K = sizes[np.argmax(-weight * L * costs - log_choices(M, sizes))]
    mu = np.linalg.lstsq(Phi[:, rows[:K]], Y)[0]
    gamma = np.mean(np.abs(mu) ** 2, axis=1)
    order = np.argsort(-gamma, kind="stable")
    lam = float(outside[K - 1] / ((N - K) * L))
    return Solution(rows[order], mu[order], gamma[order], None, lam, 0, False)


def _orthogonal_least_squares(Phi: Array, Y: Array, most: int) -> tuple[Array, Array]:
    """Rows in the order in which each explains most of what is left, and the energy left then."""
    N, M = Phi.shape
    span = np.zeros((most, N), Phi.dtype)  # orthonormal rows, conjugated
    residual = Y.copy()
    matches = Y.conj().T @ Phi  # of the residual with each column
    energies_outside = np.ones(M)  # each column's energy outside the span
    least_left = constants.EXACT**2 * np.sum(np.abs(Y) ** 2)
    rows: list[int] = []
    left: list[float] = []
    while len(rows) < most and not (left and left[-1] == least_left):
        is_new = energies_outside > 1 - constants.SAME_COLUMN
        if not is_new.any():
            break
        gains = np.sum(np.abs(matches) ** 2, axis=0) / np.where(is_new, energies_outside, np.inf)
        row = int(np.argmax(np.where(is_new, gains, -1)))
        known = span[: len(rows)]
        direction = Phi[:, row].conj()
        direction = direction - (known @ Phi[:, row]).conj() @ known
        direction /= np.linalg.norm(direction)
        overlaps = direction @ Phi
        explained = direction @ residual
        residual -= np.outer(direction.conj(), explained)
        matches -= np.outer(explained.conj(), overlaps)
        energies_outside -= np.abs(overlaps) ** 2
        span[len(rows)] = direction
        rows.append(row)
        left.append(max(np.sum(np.abs(residual) ** 2), least_left))
    return np.array(rows), np.array(left)
