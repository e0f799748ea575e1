"""Fewer than N rows that leave no residual are the answer, since chance cannot do that."""

import numpy as np

from ...core.solvers.base import Solution
from ...utils.types import Array
from .constants import EXACT
from .correlation import correlation_of
from .model import Assumptions, SparseFit


def exact_fit(Phi: Array, Y: Array, rows: Array, assumed: Assumptions) -> SparseFit | None:
    """The least-squares fit of Y (N x L) by those of the rows that it needs, if it is exact."""
    N, L = Y.shape
    if assumed.has_known_noise or not 0 < len(rows) < N:
        return None
    rows = np.sort(rows)
    X = np.linalg.lstsq(Phi[:, rows], Y)[0]
    if np.linalg.norm(Y - Phi[:, rows] @ X) > EXACT * np.linalg.norm(Y):
        return None
    sizes = np.abs(X).max(axis=1)
    rows = rows[sizes > 1e3 * EXACT * sizes.max()]
    if len(rows) > assumed.most_exact_rows or _nearly_any_rows_would_do(Phi, rows):
        return None

    A = Phi[:, rows]
    X = np.linalg.lstsq(A, Y)[0]
    misfit = float(np.linalg.norm(Y - A @ X)) ** 2
    lam = max(misfit / ((N - len(rows)) * L), 1e-32)
    row_variances = lam * np.sum(np.abs(np.linalg.pinv(A)) ** 2, axis=1)
    solution = Solution(
        support=rows,
        mu=X,
        gamma=np.mean(np.abs(X) ** 2, axis=1),
        B=correlation_of(X, assumed.correlation),
        lam=lam,
        count=0,
        converged=True,
        variance=np.outer(row_variances, np.ones(L)),
    )
    return SparseFit(solution, np.zeros(X.shape), np.ones(len(X), bool))


def _nearly_any_rows_would_do(Phi: Array, rows: Array) -> bool:
    """Return True if the rows' columns span most of Phi's, as when all of them lack a mean."""
    N, M = Phi.shape
    span = np.linalg.qr(Phi[:, rows])[0]
    spanned = np.sum(np.linalg.norm(span.conj().T @ Phi, axis=0) > 1 - 1e-12)
    return bool(spanned > max(len(rows), M / 2) and len(rows) > N / 2)
