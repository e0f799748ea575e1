"""`auto`, from a scaled problem to its solution: cut it down, fit it both ways, and choose."""

import contextlib

import numpy as np

from ...common.resources import one_blas_thread
from ...common.scaling import energy
from ...common.types import Array
from ...solvers.base import Correlation, Observer, Solution, is_identity
from ...solvers.driver import shortened
from ..whitening import to_full_rank
from . import constants, working_sets
from .components import Components
from .regimes import Rival, could_be_dense
from .search import ColouredNoise, Found, Model, Reporter, Search


def solve(
    Phi: Array,
    Y: Array,
    norms: Array,
    correlation: Correlation,
    lam: float | None,
    observer: Observer | None,
) -> Solution:
    """Phi has unit or zero columns, which had those `norms`, and Y a mean square of 0.1."""
    used = np.flatnonzero(Phi.any(axis=0))

    def placed(iterate: Solution) -> Solution:
        return iterate._replace(support=used[iterate.support])

    report = Reporter(observer, [0]).through(placed)
    with one_blas_thread:  # the matrices are small, and the result must not depend on the cores
        Phi, Y = to_full_rank(Phi if len(used) == Phi.shape[1] else Phi[:, used], Y)
        model = Model(correlation, lam, len(used))
        offset = 2 * np.log(norms[used])
        rival = Rival(Phi, Y, model, offset, report) if could_be_dense(Phi) else None
        is_learned = isinstance(correlation, str) and not is_identity(correlation)
        if is_learned and Y.shape[1] > constants.MOST_COLUMNS:
            solution = _in_components(Phi, Y, model, report, rival)
        else:
            try:
                solution = _in_time(Phi, Y, model, report, rival)
            except ColouredNoise:
                solution = _in_components(Phi, Y, model, report, rival)
    return placed(solution)._replace(count=report.tally[0])


def _in_time(Phi: Array, Y: Array, model: Model, report: Reporter, rival: Rival | None) -> Solution:
    """With B = I the likelihood sees a long Y only through Y Y*, which N columns reproduce."""
    short, basis = shortened(Y) if is_identity(model.correlation) else (Y, None)

    def restored(iterate: Solution) -> Solution:
        return iterate if basis is None else iterate._replace(mu=iterate.mu @ basis, B=None)

    model = model._replace(column_weight=Y.shape[1] / short.shape[1])
    if not isinstance(found := _best(Phi, short, model, report.through(restored), rival), Found):
        return found
    variance, doubt = np.asarray(found.solution.variance), found.doubt
    if basis is not None:
        variance, doubt = variance[:, :1], doubt @ np.abs(basis) ** 2
    return restored(found.solution)._replace(variance=variance + doubt)


def _in_components(
    Phi: Array, Y: Array, model: Model, report: Reporter, rival: Rival | None
) -> Solution:
    parts = Components(Y, keep_all=Y.shape[1] <= constants.MOST_COLUMNS)
    lam = model.lam and model.lam / parts.unit**2
    reduced = model._replace(lam=lam, in_components=True, may_be_exact=parts.is_whole)
    found = _best(Phi, parts.Y, reduced, report.through(parts.restored), rival)
    if not isinstance(found, Found):
        return found
    solution = parts.finished(Phi, found, model.correlation, model.lam)
    L = Y.shape[1]
    if L <= constants.MOST_COLUMNS or not 1 < parts.Y.shape[1] < L:
        return solution
    total = energy(Y)
    left = energy(Y - Phi[:, solution.support] @ solution.mu) / total
    others = 1 - energy(parts.Y[:, :1]) * parts.unit**2 / total
    if others < constants.UNEXPLAINED < left:
        # With a noise level of its own, a component far above the others has passed for noise.
        rule = model.correlation if L <= constants.LONGEST_B else "identity"
        with contextlib.suppress(ColouredNoise):
            return _in_time(Phi, Y, model._replace(correlation=rule), report, None)
    return solution


def _best(
    Phi: Array, Y: Array, model: Model, report: Reporter, rival: Rival | None
) -> Found | Solution:
    """The sparse fit, or the dense solution if it leads even a search that starts from it."""
    if not rival and working_sets.is_wide(*Phi.shape):
        return working_sets.search(Phi, Y, model, report)
    search = Search(Phi, Y, model, report)
    if rival and len(Y) >= constants.DENSE_FIRST and rival.is_plain(search):
        return search.exact or rival.finish()
    search.explore(1 if rival else constants.MOST_STARTS)
    if rival and not search.exact and rival.lead(search) > 0:
        search.start_from(rival.proposal())
        if not search.exact and rival.lead(search) > constants.CLEAR_LEAD:
            return rival.finish()
    search.explore()
    if rival and not search.exact and rival.lead(search) > 0:
        return rival.finish()
    return search.finish()
