"""Brings a problem to the scale that the toolbox's absolute thresholds assume, and back."""

from typing import NamedTuple

import numpy as np

from .types import Array

MEAN_SQUARE = 0.1


class Scale(NamedTuple):
    """The divisors that were applied to Y and to each column of Phi."""

    Y: float
    columns: Array

    def rows(self, support: Array) -> Array:
        """The factors that return the given rows of X to the caller's units."""
        return self.Y / self.columns[support]


def column_norms(A: Array) -> Array:
    """Euclidean norms that neither overflow nor underflow."""
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        norms: Array = np.sqrt(np.einsum("ij,ij->j", A.conj(), A).real)
    extreme = ~((norms > 1e-140) & (norms < 1e140))
    if extreme.any():
        norms[extreme] = np.hypot.reduce(np.abs(A[:, extreme]), axis=0)
    return norms


def energy(A: Array) -> float:
    """The sum of squared magnitudes. It may overflow to Inf."""
    flat = A.ravel("K")
    return float(np.vdot(flat, flat).real)


def root_mean_square(A: Array) -> float:
    """The typical size of an entry."""
    norm = energy(A) ** 0.5
    if not 1e-140 < norm < 1e140:
        norm = float(column_norms(A.reshape(-1, 1))[0])
    return norm / A.size**0.5


def normalize(Phi: Array, Y: Array) -> tuple[Array, Array, Scale]:
    """Give Phi's non-zero columns unit norm, and Y a mean square of 0.1."""
    columns = column_norms(Phi)
    columns[columns == 0] = 1.0
    scale = Scale(root_mean_square(Y) / MEAN_SQUARE**0.5 or 1.0, columns)
    return Phi / columns, Y / scale.Y, scale


def identity(size: int) -> Array:
    """The identity. Past 1024 x 1024 it is a read-only view that takes O(size) memory."""
    if size <= 1024:
        return np.eye(size)
    line = np.zeros(2 * size - 1)
    line[size - 1] = 1.0
    return np.lib.stride_tricks.sliding_window_view(line, size)[::-1]
