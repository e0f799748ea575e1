"""Takes a problem out of the caller's units and noise colour, and brings solutions back."""

import math
from typing import Literal

import numpy as np

from ..core.solvers.base import Solution
from ..utils import scaling
from ..utils.resources import one_blas_thread
from ..utils.sharing import identity
from ..utils.types import Array
from .exact_posterior import exact_posterior
from .methods import METHODS
from .result import Recovery
from .whitening import to_full_rank


class ScaledProblem:
    """Whitened data with unit columns and a mean square of 0.1, with or without [Phi, I].

    `prior_norms` says how large each scaled row of X is if X is of one size in the caller's units.
    `constant` is such an X of ones, with no faulty channel. `unobserved` lists the rows whose
    column of Phi is zero. With the sizes of `blocks`, the columns of a block share one scale.
    """

    def __init__(
        self,
        Phi: Array,
        Y: Array,
        whitening: tuple[Array, float] | None,
        outliers: bool,
        blocks: Array | None = None,
    ) -> None:
        N, M = Phi.shape
        self._M = M
        self._has_outliers = outliers
        self._log_det = 0.0
        if outliers:
            Phi = np.hstack([Phi, np.eye(N)])
        if whitening:
            W, self._log_det = whitening
            Phi = W @ Phi
            Y = W @ Y
        self.Phi, self.Y, self.scale = scaling.normalize(Phi, Y, M)
        if blocks is not None:
            self._scale_by_block(blocks)

        # A zero column and a faulty channel have no norm in Phi's units, so they get a typical one.
        is_observed = self.Phi[:, :M].any(axis=0)
        self.unobserved = np.flatnonzero(~is_observed)
        norms = self.scale.columns
        typical = np.median(norms[:M][is_observed]) if is_observed.any() else 1.0
        if blocks is None:
            norms[self.unobserved] = typical
        self.prior_norms = norms / typical
        self.prior_norms[M:] = 1.0
        self.constant = self.prior_norms.copy()
        self.constant[M:] = 0.0

    def _scale_by_block(self, sizes: Array) -> None:
        """Give the columns of each block a mean squared norm of 1, so that B keeps its meaning."""
        starts = np.cumsum(sizes) - sizes
        norms = np.where(self.Phi.any(axis=0), self.scale.columns, 0.0)
        shared = np.hypot.reduceat(norms, starts) / np.sqrt(sizes)
        shared = np.repeat(np.where(shared, shared, 1.0), sizes)
        self.Phi *= norms / shared
        self.scale = self.scale._replace(columns=shared)
        with one_blas_thread:
            self.Phi, self.Y = to_full_rank(self.Phi, self.Y)

    def unexplained(self, solution: Solution) -> float:
        """Return the share of Y's energy that a solution leaves."""
        residual = self.Y - self.Phi[:, solution.support] @ solution.mu
        return scaling.energy(residual) / (scaling.energy(self.Y) or 1.0)

    def recovery(self, method: str, solution: Solution, is_vector: bool) -> Recovery:
        """Return a solution of this problem, in the caller's terms."""
        N, L = self.Y.shape
        M = self._M
        unit = self.scale.Y
        defined = METHODS[method].outputs
        factors = self.scale.rows(solution.support)

        def on_all_rows(values: Array) -> Array:
            full = np.zeros((self.Phi.shape[1], *values.shape[1:]), values.dtype)
            full[solution.support] = values
            return full

        def like_Y(matrix: Array) -> Array:
            return matrix[:, 0] if is_vector else matrix

        X = like_Y(on_all_rows(solution.mu * factors[:, None]))
        X_std = None
        cost = None
        if "X_std" in defined:
            variance, cost = solution.variance, solution.cost
            if variance is None or cost is None:
                _, implied, cost = exact_posterior(self.Phi, self.Y, solution)
                variance = on_all_rows(implied) if variance is None else variance
            cost += L * (2 * N * math.log(unit) + self._log_det)
            X_std = like_Y(np.sqrt(variance[:M]) * (unit / self.scale.columns[:M, None]))
        size = 1.0 if solution.B is None else np.trace(solution.B).real / len(solution.B)
        B = identity(L, M) if solution.B is None else solution.B / size
        with np.errstate(over="ignore"):
            gamma = on_all_rows(solution.gamma * size * factors**2)[:M]
        regime: Literal["sparse", "dense"] = "dense" if solution.dense_weight > 0.5 else "sparse"
        return Recovery(
            method=method,
            X=X[:M],
            support=solution.support[solution.support < M],
            gamma=gamma if "gamma" in defined else None,
            B=B if "B" in defined else None,
            noise_variance=solution.lam * unit * unit if "noise_variance" in defined else None,
            X_std=X_std,
            cost=cost,
            n_iter=solution.count,
            converged=bool(solution.converged),
            regime=regime if "regime" in defined else None,
            dense_weight=solution.dense_weight if "dense_weight" in defined else None,
            outliers=X[M:] if self._has_outliers else None,
        )
