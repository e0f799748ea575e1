"""`auto`, from a scaled problem to its posterior: fit it in both regimes, and average them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...core.solvers.base import Correlation, Observer, Settings, Solution, is_identity
from ...core.solvers.iteration import shortened
from ...utils.resources import one_blas_thread
from ...utils.scaling import energy
from ...utils.types import Array
from ..whitening import to_full_rank
from . import constants, offset_weights, offsets, regimes, working_sets
from .aliases import with_aliases_merged
from .components import Components
from .dense_regime import DenseRegime, could_be_dense
from .model import Assumptions, Reporter, SparseFit
from .search import ColouredNoise, Search


def solve(Phi: Array, Y: Array, settings: Settings, observer: Observer | None) -> Solution:
    """Return the posterior of X, with a `variance` for all M rows.

    Phi (N x M) has unit or zero columns, and Y has a mean square of 0.1.
    """
    report = Reporter(observer, [0])
    with one_blas_thread:  # the matrices are small, and the result must not depend on the cores
        Phi, Y = to_full_rank(Phi, Y)
        solution = _fit(Phi, Y, settings, report)
        smaller = offsets.with_small_first_row(Phi, Y)
        if smaller and not _is_exact(Phi, Y, solution):
            settings = settings._replace(lam=settings.lam / smaller.unit**2)
            report = report.through(smaller.restored)
            solution = smaller.restored(_fit(Phi, smaller.Y, settings, report))
    return solution._replace(count=report.tally[0])


def _is_exact(Phi: Array, Y: Array, solution: Solution) -> bool:
    residual = Y - Phi[:, solution.support] @ solution.mu
    return solution.dense_weight == 0 and energy(residual) <= constants.EXACT**2 * energy(Y)


def _fit(Phi: Array, Y: Array, settings: Settings, report: Reporter) -> Solution:
    correlation = settings.correlation
    lam = None if settings.learn_lambda else settings.lam
    norms = np.ones(Phi.shape[1]) if settings.column_norms is None else settings.column_norms
    run = _AutoCall(Phi, Y, norms, correlation, lam, report)
    is_learned = isinstance(correlation, str) and not is_identity(correlation)
    if is_learned and Y.shape[1] > constants.MOST_COLUMNS:
        solution = run.in_components()
    else:
        try:
            solution = run.in_time()
        except ColouredNoise:
            solution = run.in_components()
    if settings.constant is None:
        return solution
    return run.with_any_offset(solution, settings.constant)


class _AutoCall:
    """One call. The sparse regime sees only the observed rows: those with a column in Phi."""

    def __init__(
        self,
        Phi: Array,
        Y: Array,
        norms: Array,
        correlation: Correlation,
        lam: float | None,
        report: Reporter,
    ) -> None:
        N, M = Phi.shape
        self._Y = Y
        self._norms = norms
        self._observed = np.flatnonzero(Phi.any(axis=0))
        self._Phi = Phi if len(self._observed) == M else Phi[:, self._observed]
        # Among samples with gaps, a few are often exactly zero. That is no sign of sparsity.
        self._has_gaps = len(self._observed) <= min(N, M - 1)
        most_exact_rows = N // 2 if self._has_gaps else N - 1
        self._assumed = Assumptions(correlation, lam, len(self._observed), most_exact_rows)
        self._report_of_all_rows = report
        self._report = report.through(self._among_all_rows)
        self._dense = None
        if could_be_dense(Phi, self._observed):
            self._dense = DenseRegime(Phi, Y, norms**2, self._assumed, report)

    def in_time(self) -> Solution:
        """Search on Y's own columns. With B = I only Y Y* counts, which N columns reproduce."""
        Y = self._Y
        short, basis = shortened(Y) if is_identity(self._assumed.correlation) else (Y, None)

        def restored(iterate: Solution) -> Solution:
            if basis is None:
                return iterate
            return iterate._replace(mu=iterate.mu @ basis, B=None, variance=None)

        def finished(fit: SparseFit) -> Solution:
            variance = np.asarray(fit.solution.variance)
            if basis is None:
                return fit.solution._replace(variance=variance + fit.support_variance)
            variance = variance[:, :1] + fit.support_variance @ np.abs(basis) ** 2
            return restored(fit.solution)._replace(variance=variance)

        assumed = self._assumed._replace(column_weight=Y.shape[1] / short.shape[1])
        return self._average(short, assumed, self._report.through(restored), finished)

    def in_components(self) -> Solution:
        """Search on Y's leading temporal components, each with a noise level of its own."""
        correlation = self._assumed.correlation
        lam = self._assumed.lam
        parts = Components(self._Y, keep_all=self._Y.shape[1] <= constants.MOST_COLUMNS)
        assumed = self._assumed._replace(
            lam=lam and lam / parts.unit**2,
            in_components=True,
            may_be_exact=parts.is_whole,
        )

        def finished(fit: SparseFit) -> Solution:
            return parts.finished(self._Phi, fit, correlation, lam)

        return self._average(parts.Y, assumed, self._report.through(parts.restored), finished)

    def with_any_offset(self, solution: Solution, constant: Array) -> Solution:
        """Average it with centred fits, if Y has an offset that no sparse fit explains."""
        if self._dense is None:
            return solution
        Phi = self._dense.problem.Phi
        supports = [solution.support[:0]]
        if solution.dense_weight <= 0.5:
            supports.append(solution.support)
        if not all(offsets.stands_out(Phi, self._Y, constant, rows) for rows in supports):
            return solution
        centred = offsets.centred(Phi, self._Y, constant)
        lam = self._assumed.lam
        if not centred.Y.any():
            return centred.alone(lam)
        assumed = self._assumed._replace(lam=lam and lam / centred.unit**2)
        report = self._report_of_all_rows.through(centred.restored)
        new_regime = partial(DenseRegime, Phi, centred.Y, self._norms**2, assumed, report, constant)
        return offset_weights.posterior(
            self._dense.best, solution, centred, new_regime, self._has_gaps
        )

    def _average(
        self,
        Y: Array,
        assumed: Assumptions,
        report: Reporter,
        finished: Callable[[SparseFit], Solution],
    ) -> Solution:
        """Search on that form of Y, and weigh the regimes. `finished` returns to the given Y."""
        if self._dense is None and working_sets.is_wide(*self._Phi.shape):
            return self._sparse_posterior(
                finished(working_sets.search(self._Phi, Y, assumed, report))
            )
        search = Search(self._Phi, Y, assumed, report)
        if self._dense is None:
            search.explore()
            return self._sparse_posterior(finished(search.finish()))
        weight = regimes.Weighing(search, self._dense, self._observed).dense_weight()
        if weight == 1:
            return self._dense.posterior()
        sparse = self._sparse_posterior(finished(search.finish()))
        return regimes.average(sparse, self._dense.posterior(), weight) if weight else sparse

    def _among_all_rows(self, iterate: Solution) -> Solution:
        return iterate._replace(support=self._observed[iterate.support], variance=None)

    def _sparse_posterior(self, solution: Solution) -> Solution:
        """Add a variance for every row. One that was not observed may be as large as a source."""
        solution, observed_variance = with_aliases_merged(self._Phi, solution)
        variance = observed_variance
        if len(self._observed) < len(self._norms):
            variance = np.zeros((len(self._norms), self._Y.shape[1]))
            support_norms = self._norms[self._observed[solution.support], None]
            sources = solution.mu / support_norms if len(solution.mu) else self._Y
            variance[:] = np.mean(np.abs(sources) ** 2) * self._norms[:, None] ** 2
            variance[self._observed] = observed_variance
        return self._among_all_rows(solution)._replace(variance=variance)
