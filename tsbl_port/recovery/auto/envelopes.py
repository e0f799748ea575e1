"""An envelope: a log variance along the rows of X, as a sum of smooth terms.

    envelope = H w + r,    w_j ~ N(0, variance of term j),    r_i ~ N(0, roughness)

The columns of H are Gaussian radial basis functions. Those of one width form a term, and the
evidence chooses each term's variance. r gives every row a part of its own.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...utils.types import Array
from . import constants

Shape = tuple[int, ...]  # the M rows as a line, or as an image


def possible_shapes(M: int) -> list[Shape]:
    """Return a line, and the images that are at most twice as long as they are wide."""
    heights = [n for n in range(constants.FINEST_SPACING, M) if M % n == 0]
    return [(M,), *((M // n, n) for n in heights if M <= 2 * min(n, M // n) ** 2)]


@lru_cache(16)
def log_frequency(shape: Shape, is_circular: bool = False) -> Array:
    """log(1 + k) for each row's distance k from the first. A DFT's last rows are near it too."""
    indices = np.indices(shape).reshape(len(shape), -1)
    if is_circular:
        indices = np.minimum(indices, np.array(shape)[:, None] - indices)
    return np.log1p(np.linalg.norm(indices, axis=0))


def inverse_and_log_det(A: Array) -> tuple[Array, float]:
    """Return the inverse and log det of a positive definite matrix, which is overwritten."""
    factor, invert = get_lapack_funcs(("potrf", "potri"), (A,))
    root, has_failed = factor(A.T, overwrite_a=True)
    if has_failed:
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    log_det = 2 * float(np.log(root.diagonal().real).sum())
    upper = invert(root, overwrite_c=True)[0]  # with zeros below its diagonal
    inverse = upper.T + upper.conj()
    inverse.flat[:: len(A) + 1] /= 2
    return inverse, log_det


def radial_basis(x: Array, count: int) -> Array:
    """Return len(x) x count Gaussians, spread evenly over x, whose squares sum to 1."""
    distances = x[:, None] / x.max() * (count - 1) - np.arange(count)
    basis = np.exp(-0.5 * distances**2).round(12)  # denormal numbers would be slow
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


@lru_cache(8)
def _basis(shape: Shape, is_circular: bool) -> tuple[Array, Array]:
    """H, and the term that each of its columns belongs to.

    A coarse term, a fine one and a slope run along the log of the index, as a spectrum's features
    do. The others run along the index, each three times as wide as the last.
    """
    radius = log_frequency(shape, is_circular)
    terms = [radial_basis(radius, 3), radial_basis(radius, 2 + int(2 * radius.max()))]
    terms.append((radius - radius.mean())[:, None])
    spacing = max(constants.FINEST_SPACING, len(radius) ** 0.5 / 4) ** (1 / len(shape))
    while spacing < max(shape) / 3:
        sides = [radial_basis(np.arange(n), 1 + max(1, int(n / spacing))) for n in shape]
        terms.append(np.kron(*sides) if len(sides) > 1 else sides[0])
        spacing *= 3
    widths = [term.shape[1] for term in terms]
    return np.hstack(terms), np.repeat(range(len(terms)), widths)


class NewtonStep(NamedTuple):
    """The way to the mode of an envelope's posterior, and Laplace's approximation there."""

    weights: Array  # where it starts
    weights_change: Array
    own: Array
    own_change: Array
    log_occam: float  # the log of the prior's volume over the posterior's
    smooth_gain: float  # in log evidence, from having the terms H w at all
    determined: Array  # for each term, how many of its weights the data determine
    own_determined: float


class Envelope:
    """The values H w + r of M rows. Unless it `is_rough`, r stays zero."""

    def __init__(self, shape: Shape, is_rough: bool, is_circular: bool = False) -> None:
        self._H, self._term = _basis(shape, is_circular)
        usual = constants.USUAL_TERM_SIZE**2
        self._term_variances: Array = np.full(self._term[-1] + 1, usual)
        self._roughness = usual if is_rough else 0.0
        self.weights = np.zeros(len(self._term))
        self.own = np.zeros(len(self._H))
        self.values = np.zeros(len(self._H))

    @property
    def penalty(self) -> float:
        """The negative log prior, up to a constant."""
        smooth = self.weights**2 @ (1 / self._term_variances[self._term])
        rough = self.own @ self.own / self._roughness if self._roughness else 0.0
        return float(smooth + rough) / 2

    def newton_step(self, slope: Array, curvature: Array, values: Array) -> NewtonStep:
        """The step for a log-likelihood with that slope and curvature in each row at `values`.

        That parabola is an observation of each row with the precision `curvature`. With r
        integrated out, the precision falls by the factor 1 / (1 + roughness * curvature).
        """
        H = self._H
        weighted_targets = slope + curvature * values
        shrinkage = 1 / (1 + self._roughness * curvature)
        deviations = np.sqrt(self._term_variances[self._term])
        scaled = H * np.sqrt(curvature * shrinkage)[:, None]
        precision = (scaled.T @ scaled) * deviations * deviations[:, None]  # of w / deviations
        precision.flat[:: len(precision) + 1] += 1
        covariance, log_det = inverse_and_log_det(precision)
        projections = H.T @ (weighted_targets * shrinkage)
        weights = deviations * (covariance @ (deviations * projections))
        own = self._roughness * shrinkage * (weighted_targets - curvature * (H @ weights))

        limit = constants.LONGEST_STEP
        change = weights - self.weights
        return NewtonStep(
            weights=self.weights,
            weights_change=change / max(1, np.abs(H @ change).max() / limit),
            own=self.own,
            own_change=np.clip(own - self.own, -limit, limit),
            log_occam=float(log_det - np.log(shrinkage).sum()) / 2,
            smooth_gain=float(weights @ projections - log_det) / 2,
            determined=np.bincount(self._term, 1 - covariance.diagonal()),
            own_determined=float(np.sum(1 - shrinkage)),
        )

    def take(self, step: NewtonStep, share: float) -> None:
        """Go that share of the step, from where it starts."""
        self.weights = step.weights + share * step.weights_change
        self.own = step.own + share * step.own_change
        self.values = self._H @ self.weights + self.own

    def update_prior(self, step: NewtonStep) -> None:
        """MacKay's rule for each variance, with its usual value as a few more observations."""
        count = constants.USUAL_WEIGHT
        usual = count * constants.USUAL_TERM_SIZE**2
        squares = np.bincount(self._term, self.weights**2)
        self._term_variances = (squares + usual) / (step.determined + count)
        if self._roughness:
            self._roughness = float(self.own @ self.own + usual) / (step.own_determined + count)
