"""A long or filtered Y, seen through its leading temporal components.

They are orthogonal, so B is diagonal in them, and each can have a noise level of its own. That
costs nothing like L^3, lets no B pass the signal off as noise, and is blind to filtering.
"""

import math

import numpy as np

from ...common.scaling import MEAN_SQUARE, energy
from ...common.types import Array
from ...solvers.base import Correlation, Solution
from ..evidence import exact_posterior
from . import constants
from .sampler import correlation_of
from .search import SparseFit


def significant(s: Array, N: int, L: int) -> int:
    """How many singular values of an N x L matrix stand above its noise, or above rounding."""
    rank, (short, long) = int(np.sum(s > 1e-7 * s[0])), sorted((N, L))
    if rank < short:
        return rank
    # White noise spreads them over sqrt(long) +- sqrt(short), nearly as a semicircle.
    lower_quartile = math.sqrt(long) - math.sqrt(short) * (0.4 + 0.2 * short / long)
    edge = s[(3 * short) // 4] / lower_quartile * (math.sqrt(long) + math.sqrt(short))
    return min(short, int(np.sum(s > edge)) + 1)  # under the edge a weak source leaves a trace


class Components:
    """`Y` holds them at the usual mean square, and ``Y @ basis`` is their part of the given Y."""

    def __init__(self, Y: Array, keep_all: bool) -> None:
        U, s, VH = np.linalg.svd(Y, full_matrices=False)
        count = int(np.sum(s > 1e-7 * s[0])) if keep_all else significant(s, *Y.shape)
        count = min(count, constants.MOST_COMPONENTS)
        self.unit = math.sqrt(np.mean(s[:count] ** 2) / len(Y) / MEAN_SQUARE)
        self.Y, self.basis = U[:, :count] * (s[:count] / self.unit), self.unit * VH[:count]
        self.is_whole = bool(np.all(s[count:] <= 1e-7 * s[0]))
        self._given = Y

    def restored(self, iterate: Solution) -> Solution:
        """An iterate in time."""
        mu = iterate.mu @ self.basis
        gamma = iterate.gamma * (self.unit**2 * self.Y.shape[1] / mu.shape[1])
        lam = iterate.lam * self.unit**2
        return iterate._replace(mu=mu, gamma=gamma, B=None, lam=lam, variance=None)

    def finished(
        self, Phi: Array, found: SparseFit, rule: Correlation, lam: float | None
    ) -> Solution:
        """The result in time. B is learned there once, and the sure rows are solved for with it."""
        Y, solution, sure = self._given, self.restored(found.solution), found.is_sure
        (N, L), A, mu = Y.shape, Phi[:, solution.support], solution.mu
        target = Y - A[:, ~sure] @ mu[~sure]
        inverse = np.linalg.pinv(A[:, sure])
        mu[sure], noise = inverse @ target, np.sum(np.abs(inverse) ** 2, axis=1)
        if lam is None or lam <= constants.SMALLEST_RIDGE:
            lam = max(energy(Y - A @ mu) / (max(N - sure.sum(), 1) * L), 1e-32)
        B = correlation_of(mu[sure], rule, lam * noise)
        variance = (np.asarray(found.solution.variance) + found.support_variance) @ np.abs(
            self.basis
        ) ** 2
        if sure.any():
            part = solution._replace(
                support=np.flatnonzero(sure), gamma=solution.gamma[sure], B=B, lam=lam
            )
            if found.solution.lam > constants.SMALLEST_RIDGE:
                mu[sure], variance[sure], _ = exact_posterior(A, target, part)
            else:
                variance[sure] = lam * noise[:, None]
            variance[sure] += found.support_variance[sure] @ np.abs(self.basis) ** 2
        return solution._replace(mu=mu, B=B, lam=float(lam), variance=variance)
