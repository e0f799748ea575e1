"""Predicts each row's log power from the other rows, by the neighbourhoods that do so best."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.ndimage import correlate1d
from scipy.optimize import nnls

from ...common.types import Array
from . import constants

Smoother = Callable[[Array, Array], Array]  # values and their precisions to predictions


def _local_mean(shape: tuple[int, ...], width: float, z: Array, h: Array) -> Array:
    """The weighted mean of a row's neighbours, without the row itself."""
    own, reach = np.array([h * z, h]), int(3 * width + 1)
    sums, bell = own.reshape(2, *shape), np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    for axis in range(1, sums.ndim):
        sums = correlate1d(sums, bell, axis, mode="constant")
    # A slight pull toward the overall mean, for where the neighbours tell nothing.
    total, weight = sums.reshape(2, -1) - own + 1e-3 / len(z) * own.sum(axis=1, keepdims=True)
    return total / weight


def _trend(terms: Array, z: Array, h: Array) -> Array:
    """A weighted least-squares fit, with each row left out of its own prediction."""
    gain = np.linalg.solve(
        (terms.T * h) @ terms + 1e-9 * h.sum() * np.eye(terms.shape[1]), terms.T * h
    )
    leverage = np.minimum(np.einsum("ik,ki->i", terms, gain), 0.9)
    return (terms @ (gain @ z) - leverage * z) / (1 - leverage)


def _decay(*frequencies: Array) -> Smoother:
    """A power law with a bend, as the spectra of most signals are."""
    x = np.log(1 + np.sqrt(sum(f**2.0 for f in frequencies))).ravel()
    x = x / x.max()
    extra = [np.log(1 + f).ravel() for f in frequencies] if len(frequencies) > 1 else []
    return partial(_trend, np.column_stack([np.ones_like(x), x, x**2, x**4, *extra]))


def _in_a_line(M: int) -> Iterator[Smoother]:
    index = np.arange(M)
    yield partial(_trend, np.ones((M, 1)))
    yield from (_decay(f) for f in (index, np.minimum(index, M - index)))
    yield from (partial(_local_mean, (M,), width) for width in constants.WIDTHS if 6 * width < M)


def _in_a_plane(shape: tuple[int, int]) -> list[Smoother]:
    return [
        _decay(*np.indices(shape)),
        *(partial(_local_mean, shape, w) for w in constants.PLANE_WIDTHS),
    ]


class Neighbourhoods:
    """The columns as a line and, if M has factors, as the image that predicts best."""

    def __init__(self, M: int) -> None:
        self._line, self._M = list(_in_a_line(M)), M
        self._plane: list[Smoother] = []
        self._shape, self._uses_plane = (M, 1), False

    def choose_plane(self, z: Array, h: Array) -> None:
        M = self._M
        shapes = [
            (M // n, n) for n in range(4, M // 4 + 1) if M % n == 0 and M <= 8 * min(n, M // n) ** 2
        ]
        errors = [h @ (z - _local_mean(shape, 1.0, z, h)) ** 2 for shape in shapes]
        if shapes:
            self._shape = shapes[int(np.argmin(errors))]
            self._plane = _in_a_plane(self._shape)

    def decay_terms(self) -> Array:
        """A level, a slope and a bend along the log of the index, or of the radius in the plane."""
        grid = np.indices(self._shape if self._uses_plane else (self._M,))
        x = np.log1p(np.sqrt(np.sum(grid**2.0, axis=0))).ravel()
        x = x / x.max() - 0.7
        return np.column_stack([np.ones_like(x), x, 3 * x**2])

    def predict(self, z: Array, h: Array) -> Array:
        """The mixture of the smoothers, with weights that sum to 1, that is nearest to z."""
        guesses = np.column_stack([smooth(z, h) for smooth in (*self._line, *self._plane)])
        errors = (guesses - z[:, None]) * np.sqrt(h / h.sum())[:, None]
        weights = nnls(
            np.vstack([errors, np.ones(guesses.shape[1])]), np.eye(1, len(z) + 1, len(z))[0]
        )[0]
        self._uses_plane = weights[len(self._line) :].sum() > weights.sum() / 2
        return guesses @ (weights / weights.sum())
