"""Takes a problem out of the caller's units and noise colour, and brings solutions back."""

import math

import numpy as np

from ..common import checks, scaling
from ..common.types import Array
from ..solvers.base import Solution
from .evidence import variances_and_cost
from .methods import BAYESIAN, WITH_B, WITH_GAMMA
from .result import Recovery


def whitener(noise_cov: Array, N: int) -> tuple[Array, float]:
    """W with W noise_cov W* = I, and the matrix's log determinant.

    Directions without noise, as projections leave in MEG and EEG, are dropped. Channels are
    brought to one scale first, so that sensors in different units do not look like such.
    """
    noise_cov, deviations = np.atleast_2d(noise_cov), np.ones(N)
    if noise_cov.shape == (N, N):
        deviations = np.sqrt(np.abs(np.diag(noise_cov)))
        deviations[deviations == 0] = 1.0
        noise_cov = noise_cov / deviations / deviations[:, None]
    powers, directions = np.linalg.eigh(
        checks.covariance("noise_cov", noise_cov, N, definite=False)
    )
    if powers[-1] <= 0:
        raise ValueError("noise_cov is zero; for data without noise, leave it out")
    kept = powers > max(1e-10 * powers[-1], -10 * powers[0], _rounding_level(powers))
    W = (directions[:, kept] / np.sqrt(powers[kept])).conj().T / deviations
    return W, float(np.log(powers[kept]).sum() + 2 * np.log(deviations).sum())


def _rounding_level(powers: Array) -> float:
    """The top of a cluster of eigenvalues that single precision has left in place of zeros."""
    gaps = np.flatnonzero((powers[:-1] < 1e-6 * powers[-1]) & (powers[1:] > 1e4 * powers[:-1]))
    return float(powers[gaps[-1]]) if gaps.size else 0.0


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
            variance, cost = variances_and_cost(self.Phi, self.Y, solution)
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
            outliers=X[M:] if self._has_outliers else None,
        )
