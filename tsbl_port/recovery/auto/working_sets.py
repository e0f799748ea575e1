"""Searches a very wide Phi a few hundred columns at a time."""

from functools import partial

import numpy as np

from ...core.solvers.base import Solution
from ...utils.types import Array
from . import constants
from .model import Assumptions, Reporter, SparseFit
from .search import Search


def _working_size(N: int) -> int:
    return max(constants.WORKING_COLUMNS, constants.WIDEST * N // 3)


def is_wide(N: int, M: int) -> bool:
    """Return True if searching all columns at once would be slow."""
    is_slow = M > 5000 or N * N * M > 1e7
    return is_slow and M > max(constants.WIDEST * N, _working_size(N))


def search(Phi: Array, Y: Array, assumed: Assumptions, report: Reporter) -> SparseFit:
    """Search the most promising columns, and choose again until the new ones add nothing."""
    support = np.empty(0, np.int64)
    searched_before = None
    last: Solution | None = None
    for _ in range(constants.MOST_STARTS):
        columns = _working_set(Phi, Y, support)
        run = Search(Phi[:, columns], Y, assumed, report.through(partial(_among_all, columns)))
        if last:
            order = np.argsort(-last.gamma)
            rows = np.searchsorted(columns, support[order])
            run.start_from(last._replace(support=rows, mu=last.mu[order]))
        run.explore()
        fit = run.finish()
        last = _among_all(columns, fit.solution)
        support = last.support
        has_nothing_new = searched_before is not None and np.isin(support, searched_before).all()
        if run.exact or has_nothing_new:
            return fit._replace(solution=last)
        searched_before = columns
    return fit._replace(solution=_among_all(columns, fit.solution)._replace(converged=False))


def _among_all(columns: Array, solution: Solution) -> Solution:
    """Return a solution for those columns of Phi, as one for all."""
    return solution._replace(support=columns[solution.support])


def _working_set(Phi: Array, Y: Array, support: Array) -> Array:
    """The support, the columns closest to its span, and those that best explain its residual."""
    size = _working_size(len(Phi))
    span = np.linalg.qr(Phi[:, support])[0]
    residual, s, _ = np.linalg.svd(Y - span @ (span.conj().T @ Y), full_matrices=False)
    residual *= s / np.hypot(s, 0.1 * s[0] + 1e-300)  # whitened, so weak components count
    in_span = np.sum(np.abs(span.conj().T @ Phi) ** 2, axis=0)
    promise = np.sum(np.abs(residual.conj().T @ Phi) ** 2, axis=0)
    promise /= np.maximum(1 - in_span, 1e-6)
    if len(support):
        neighbours = np.argpartition(-in_span, size // 4)[: size // 4]
        promise[neighbours] = np.inf
        promise[support] = np.inf
    return np.sort(np.argpartition(-promise, size)[:size])
