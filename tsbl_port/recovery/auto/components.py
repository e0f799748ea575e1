"""A long or filtered Y, seen through its leading temporal components.

They are orthogonal, so B is diagonal in them, and each can have a noise level of its own. That
costs nothing like L^3, lets no B pass the signal off as noise, and is blind to filtering.
"""

import math

import numpy as np

from ...core.solvers.base import Correlation, Solution
from ...utils.scaling import MEAN_SQUARE, energy
from ...utils.types import Array
from ..exact_posterior import exact_posterior
from . import constants
from .correlation import correlation_of
from .model import SparseFit


def _rank(singular_values: Array) -> int:
    return int(np.sum(singular_values > constants.RANK_TOLERANCE * singular_values[0]))


def significant_count(singular_values: Array, N: int, L: int) -> int:
    """Count the singular values of an N x L matrix above its noise, or above rounding.

    Those of white noise lie within sqrt(long side) +- sqrt(short side), nearly as a semicircle.
    The lower quartile gives their scale.
    """
    short, long = sorted((N, L))
    if _rank(singular_values) < short:
        return _rank(singular_values)
    lower_quartile = math.sqrt(long) - math.sqrt(short) * (0.4 + 0.2 * short / long)
    scale = singular_values[(3 * short) // 4] / lower_quartile
    edge = scale * (math.sqrt(long) + math.sqrt(short))
    above = int(np.sum(singular_values > edge))
    return min(short, above + 1)  # under the edge a weak source still leaves a trace


class Components:
    """The leading components of a Y (N x L).

    The attribute `Y` holds them at the usual mean square, and ``Y @ basis`` is their part of the
    given Y. `is_whole` says whether that is all of it.
    """

    def __init__(self, Y: Array, keep_all: bool) -> None:
        U, s, VH = np.linalg.svd(Y, full_matrices=False)
        count = _rank(s) if keep_all else significant_count(s, *Y.shape)
        count = min(count, constants.MOST_COMPONENTS)
        self.unit = math.sqrt(np.mean(s[:count] ** 2) / len(Y) / MEAN_SQUARE)
        self.Y = U[:, :count] * (s[:count] / self.unit)
        self.basis = self.unit * VH[:count]
        self.is_whole = count >= _rank(s)
        self._given = Y

    def restored(self, iterate: Solution) -> Solution:
        """Return an iterate of the components, as one of the given Y."""
        mu = iterate.mu @ self.basis
        gamma = iterate.gamma * (self.unit**2 * self.Y.shape[1] / mu.shape[1])
        lam = iterate.lam * self.unit**2
        return iterate._replace(mu=mu, gamma=gamma, B=None, lam=lam, variance=None)

    def finished(
        self, Phi: Array, fit: SparseFit, rule: Correlation, lam: float | None
    ) -> Solution:
        """The result in time. B is learned there once, and the sure rows are solved for with it."""
        Y = self._given
        N, L = Y.shape
        solution = self.restored(fit.solution)
        sure = fit.is_sure
        A = Phi[:, solution.support]
        mu = solution.mu

        # Least squares gives the sure rows in all L columns, and from them the noise and B.
        target = Y - A[:, ~sure] @ mu[~sure]
        inverse = np.linalg.pinv(A[:, sure])
        mu[sure] = inverse @ target
        noise_gains = np.sum(np.abs(inverse) ** 2, axis=1)
        if lam is None or lam <= constants.SMALLEST_RIDGE:
            freedom = max(N - sure.sum(), 1) * L
            lam = max(energy(Y - A @ mu) / freedom, 1e-32)
        B = correlation_of(mu[sure], rule, lam * noise_gains)

        to_time = np.abs(self.basis) ** 2
        variance = (np.asarray(fit.solution.variance) + fit.support_variance) @ to_time
        if sure.any():
            if fit.solution.lam > constants.SMALLEST_RIDGE:
                prior = solution._replace(
                    support=np.flatnonzero(sure), gamma=solution.gamma[sure], B=B, lam=lam
                )
                sure_posterior = exact_posterior(A, target, prior)
                mu[sure] = sure_posterior.mu
                variance[sure] = sure_posterior.variance
            else:
                variance[sure] = lam * noise_gains[:, None]
            variance[sure] += fit.support_variance[sure] @ to_time
        return solution._replace(mu=mu, B=B, lam=float(lam), variance=variance)
