"""What a result must offer to be saved as MATLAB users expect: doubles, and vectors as columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...utils.cells import cell_of, is_cell
from ...utils.types import Array


class Storable:
    """A base of the results of the solvers, `perfSupp`, `recover` and `locate`."""

    __slots__ = ()

    def _stored(self) -> dict[str, Array]:
        """The variables that stand for it, under MATLAB's names and with 1-based indices."""
        raise NotImplementedError


def stored_form(result: Storable) -> dict[str, Array]:
    """The variables of a result, as a file and MATLAB get them."""
    return result._stored()


def as_doubles(outputs: Mapping[str, Any]) -> dict[str, Array]:
    """Each output that is not None as a matrix of doubles, or a cell of them."""
    return {name: _as_doubles(value) for name, value in outputs.items() if value is not None}


def _as_doubles(value: Any) -> Array:
    """A matrix, with a vector as a column. Not a copy, as a large identity is only a view."""
    matrix = np.asarray(value)
    if is_cell(matrix):
        return cell_of(map(_as_doubles, matrix.ravel("F")), matrix.shape)
    if matrix.ndim < 2:
        matrix = matrix.reshape(-1, 1)
    return matrix if matrix.dtype.kind in "fc" else matrix.astype(float)
