"""A log variance along the rows, as a sum of smooth terms whose sizes the evidence chooses."""

from functools import lru_cache

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...common.types import Array
from .constants import FINEST, LONGEST_MOVE, USUAL_SIZE, USUAL_WEIGHT

Shape = tuple[int, ...]  # the rows as a line, or as an image


def shapes(M: int) -> list[Shape]:
    """A line, and the images that are at most twice as long as they are wide."""
    sides = (n for n in range(FINEST, M) if M % n == 0 and M <= 2 * min(n, M // n) ** 2)
    return [(M,), *((M // n, n) for n in sides)]


def inverted(A: Array) -> tuple[Array, float]:
    """The inverse and the log determinant of a covariance, which is overwritten."""
    factor, invert = get_lapack_funcs(("potrf", "potri"), (A,))
    root, has_failed = factor(A.T, overwrite_a=True)
    if has_failed:
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    log_det = 2 * float(np.log(root.diagonal().real).sum())
    upper = invert(root, overwrite_c=True)[0]
    return upper.T + np.triu(upper, 1).conj(), log_det


def _bells(x: Array, count: int) -> Array:
    """So many, spread evenly over x, with squares that sum to 1."""
    bells = np.exp(-0.5 * (x[:, None] / x.max() * (count - 1) - np.arange(count)) ** 2).round(12)
    return bells / np.linalg.norm(bells, axis=1, keepdims=True)


@lru_cache(4)
def _terms(shape: Shape) -> tuple[Array, Array]:
    """Bells along the log of the index, and along the index at each width; and each one's term."""
    radius = np.log1p(np.hypot.reduce(np.indices(shape), initial=0).ravel())
    terms = [_bells(radius, 3), _bells(radius, 2 + int(2 * radius.max()))]
    spacing = max(FINEST, len(radius) ** 0.5 / 4) ** (1 / len(shape))
    while spacing < max(shape) / 3:
        sides = [_bells(np.arange(n), 1 + max(1, int(n / spacing))) for n in shape]
        terms.append(np.kron(*sides) if len(sides) > 1 else sides[0])
        spacing *= 3
    return np.hstack(terms), np.repeat(range(len(terms)), [term.shape[1] for term in terms])


class Envelope:
    """The bells times their `weights` and, if it is rough, for each row a part of its `own`.

    It is told the log-likelihood as a parabola in each row's value: a slope and a curvature.
    """

    def __init__(self, shape: Shape, is_rough: bool) -> None:
        self._bells, self._term = _terms(shape)
        self._sizes: Array = np.full(self._term[-1] + 1, USUAL_SIZE**2)  # as variances
        self._own_size = is_rough * USUAL_SIZE**2
        self.weights, self.own = np.zeros(len(self._term)), np.zeros(len(self._bells))

    @property
    def values(self) -> Array:
        return self._bells @ self.weights + self.own

    @property
    def cost(self) -> float:
        """Less the log prior, but for its constant."""
        own = self.own @ self.own / self._own_size if self._own_size else 0.0
        return float(self.weights**2 @ (1 / self._sizes[self._term]) + own) / 2

    def aim(self, slope: Array, curvature: Array, values: Array) -> float:
        """Find the best weights. Returns the bells' gain in evidence."""
        B, pull = self._bells, slope + curvature * values
        kept, roots = 1 / (1 + self._own_size * curvature), np.sqrt(self._sizes[self._term])
        scaled = B * np.sqrt(curvature * kept)[:, None]
        precision = (scaled.T @ scaled) * roots * roots[:, None] + np.eye(len(roots))
        inverse, log_det = inverted(precision)
        weights = roots * (inverse @ (roots * (along := B.T @ (pull * kept))))
        own = self._own_size * kept * (pull - curvature * (B @ weights))
        change = weights - self.weights
        change /= max(1, np.abs(B @ change).max() / LONGEST_MOVE)
        own_change = np.clip(own - self.own, -LONGEST_MOVE, LONGEST_MOVE)
        self._path = self.weights, change, self.own, own_change
        self.log_volume = float(log_det - np.log(kept).sum()) / 2  # of the prior over the posterior
        self._known = np.bincount(self._term, 1 - inverse.diagonal()), np.sum(1 - kept)
        return float(weights @ along - log_det) / 2

    def move(self, share: float) -> None:
        """Go that share of the way that `aim` found."""
        weights, change, own, own_change = self._path
        self.weights, self.own = weights + share * change, own + share * own_change

    def resize(self) -> None:
        """MacKay's rule, with the usual size counted as a few more observations."""
        (known, own_known), usual = self._known, USUAL_WEIGHT * USUAL_SIZE**2
        self._sizes = (np.bincount(self._term, self.weights**2) + usual) / (known + USUAL_WEIGHT)
        if self._own_size:
            self._own_size = float(self.own @ self.own + usual) / (own_known + USUAL_WEIGHT)
