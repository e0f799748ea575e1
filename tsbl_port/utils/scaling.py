"""Brings a problem to the scale that the toolbox's absolute thresholds assume, and back."""

from typing import NamedTuple

import numpy as np

from .types import Array

MEAN_SQUARE = 0.1
_ROUNDING = 2e-14
_WAKES_BLAS = 10_000  # numbers; its threads would then spin on the cores that the solve needs


class Scale(NamedTuple):
    """The divisors that were applied to Y and to each column of Phi."""

    Y: float
    columns: Array

    def rows(self, support: Array) -> Array:
        """Return the factors that return the given rows of X to the caller's units."""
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
    """Return the sum of squared magnitudes. It may overflow to Inf."""
    flat = A.ravel("K")
    if flat.size < _WAKES_BLAS:
        return float(np.vdot(flat, flat).real)
    parts = flat.view(flat.real.dtype)
    return float(np.einsum("i,i", parts, parts))


def root_mean_square(A: Array) -> float:
    """Return the typical size of an entry."""
    norm = energy(A) ** 0.5
    if not 1e-140 < norm < 1e140:
        norm = float(column_norms(A.reshape(-1, 1))[0])
    return norm / A.size**0.5


def negligible_columns(norms: Array) -> Array:
    """Mark the columns that are zero but for rounding, such as a radial MEG source's.

    They lie some 1e-16 below the rest, with nothing in between. Columns in other units are less
    far below the typical one, and the less plain that is, the wider the gap must be.
    """
    ascending = np.sort(norms[norms > 0])
    if not ascending.size or ascending[0] > _ROUNDING * ascending[-1]:
        return norms == 0
    below = ascending[:-1]
    above = ascending[1:]
    under_median = (below < _ROUNDING * ascending[len(ascending) // 2]) & (below < 1e-3 * above)
    under_all = (below < _ROUNDING * ascending[-1]) & (below < 1e-11 * above)
    return norms <= below[under_median | under_all].max(initial=0.0)


def normalize(Phi: Array, Y: Array, own_columns: int | None = None) -> tuple[Array, Array, Scale]:
    """Give Phi's columns unit norm, and Y a mean square of 0.1.

    Among the first `own_columns`, by default all, those that are negligible become zero.
    """
    columns = column_norms(Phi)
    empty = np.flatnonzero(negligible_columns(columns[:own_columns]))
    columns[empty] = 1.0
    columns[columns == 0] = 1.0
    scale = Scale(root_mean_square(Y) / MEAN_SQUARE**0.5 or 1.0, columns)
    Phi = Phi / columns
    Phi[:, empty] = 0
    return Phi, Y / scale.Y, scale
