"""Takes a problem out of the caller's units and noise colour, and brings solutions back."""

import math

import numpy as np

from ..common import scaling
from ..common.types import Array
from ..solvers.base import Solution
from .evidence import exact_posterior
from .methods import BAYESIAN, WITH_B, WITH_GAMMA
from .result import Recovery


class ScaledProblem:
    """Whitened data with unit columns and a mean square of 0.1, with or without [Phi, I]."""

    def __init__(
        self, Phi: Array, Y: Array, whitening: tuple[Array, float] | None, outliers: bool
    ) -> None:
        N, self._M = Phi.shape
        self._has_outliers, self._log_det = outliers, 0.0
        if outliers:
            Phi = np.hstack([Phi, np.eye(N)])
        if whitening:
            W, self._log_det = whitening
            Phi, Y = W @ Phi, W @ Y
        self.Phi, self.Y, self.scale = scaling.normalize(Phi, Y, self._M)

    def unexplained(self, solution: Solution) -> float:
        """The share of Y's energy that a solution leaves."""
        residual = self.Y - self.Phi[:, solution.support] @ solution.mu
        return scaling.energy(residual) / (scaling.energy(self.Y) or 1.0)

    def recovery(self, method: str, solution: Solution, is_vector: bool) -> Recovery:
        """A solution of this problem, in the caller's terms."""
        (N, L), M, unit = self.Y.shape, self._M, self.scale.Y
        factors = self.scale.rows(solution.support)

        def spread(rows: Array) -> Array:
            full = np.zeros((self.Phi.shape[1], *rows.shape[1:]), rows.dtype)
            full[solution.support] = rows
            return full[:, 0] if is_vector and full.ndim == 2 else full

        X, X_std, cost = spread(solution.mu * factors[:, None]), None, None
        if method in BAYESIAN:
            _, variance, cost = exact_posterior(self.Phi, self.Y, solution)
            variance = variance if solution.variance is None else solution.variance
            X_std = spread(np.sqrt(variance) * factors[:, None])[:M]
            cost += L * (2 * N * math.log(unit) + self._log_det)
        size = 1.0 if solution.B is None else np.trace(solution.B).real / L
        B = scaling.identity(L) if solution.B is None else solution.B / size
        with np.errstate(over="ignore"):
            gamma = spread(solution.gamma * size * factors**2)[:M]
        return Recovery(
            method=method,
            X=X[:M],
            support=solution.support[solution.support < M],
            gamma=gamma if method in WITH_GAMMA else None,
            B=B if method in WITH_B else None,
            noise_variance=solution.lam * unit * unit if method in BAYESIAN else None,
            X_std=X_std,
            cost=cost,
            n_iter=solution.count,
            converged=bool(solution.converged),
            regime=("dense" if solution.is_dense else "sparse") if method == "auto" else None,
            outliers=X[M:] if self._has_outliers else None,
        )
