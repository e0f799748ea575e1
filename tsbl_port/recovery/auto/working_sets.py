"""Searches a very wide Phi a few hundred columns at a time."""

from typing import Any

import numpy as np

from ...common.types import Array
from ...solvers.base import Solution
from . import constants
from .search import Assumptions, Reporter, Search, SparseFit


def _working_size(N: int) -> int:
    return max(constants.WORKING_COLUMNS, constants.WIDEST * N // 3)


def is_wide(N: int, M: int) -> bool:
    """Whether searching all columns at once would be slow."""
    return M > max(constants.WIDEST * N, _working_size(N)) and (M > 5000 or N * N * M > 1e7)


def search(Phi: Array, Y: Array, model: Assumptions, report: Reporter) -> SparseFit:
    """Search the most promising columns, and choose again until the new ones add nothing."""
    columns = support = np.empty(0, np.int64)
    found: Any = None
    for _ in range(constants.MOST_STARTS):
        before, columns = columns, _working_set(Phi, Y, support)

        def placed(iterate: Solution, columns: Array = columns) -> Solution:
            return iterate._replace(support=columns[iterate.support])

        run = Search(Phi[:, columns], Y, model, report.through(placed))
        if found:
            order = np.argsort(-found.solution.gamma)
            rows = np.searchsorted(columns, support[order])
            run.start_from(found.solution._replace(support=rows, mu=found.solution.mu[order]))
        run.explore()
        found = run.finish()
        found = found._replace(solution=placed(found.solution))
        support = found.solution.support
        if run.exact or (before.size and np.isin(support, before).all()):
            return found
    return found._replace(solution=found.solution._replace(converged=False))


def _working_set(Phi: Array, Y: Array, support: Array) -> Array:
    """The support, the columns closest to its span, and those that best explain its residual."""
    size, Q = _working_size(len(Phi)), np.linalg.qr(Phi[:, support])[0]
    U, s, _ = np.linalg.svd(Y - Q @ (Q.conj().T @ Y), full_matrices=False)
    U *= s / np.hypot(s, 0.1 * s[0] + 1e-300)  # whitened, so that correlation hides no direction
    explained, fit = (np.sum(np.abs(A.conj().T @ Phi) ** 2, axis=0) for A in (Q, U))
    neighbours = np.argpartition(-explained, size // 4)[: size // 4 if len(support) else 0]
    fit /= np.maximum(1 - explained, 1e-6)
    fit[neighbours] = fit[support] = np.inf
    return np.sort(np.argpartition(-fit, size)[:size])
