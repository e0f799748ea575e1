"""What a result must offer to be saved as MATLAB users expect: doubles, and vectors as columns."""

import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...utils.cells import cell_of, is_cell
from ...utils.types import Array

# The integer arrays that are the toolbox's indices. MATLAB rounds all arithmetic on an int64, so
# `save_mat` must write these as doubles.
_owners: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()


def as_indices(rows: Array) -> Array:
    """Rows that count from 0, as the column of 1-based indices that the toolbox returns."""
    column = rows.reshape(-1, 1) + 1
    _owners[id(column)] = column
    return column


def are_indices(name: str, array: Array) -> bool:
    """Return True if it is such a column or a view of one, or is of integers and has its name."""
    is_known = id(array) in _owners or id(array.base) in _owners
    return array.dtype.kind in "iu" and (is_known or name.rpartition(".")[2] == "gamma_ind")


class Storable:
    """A base of the results of the solvers, `perfSupp`, `recover` and `locate`."""

    __slots__ = ()

    def _stored(self) -> dict[str, Array]:
        """Return the variables that stand for it, under MATLAB's names and with 1-based indices."""
        raise NotImplementedError


def stored_form(result: Storable) -> dict[str, Array]:
    """Return the variables of a result, as a file and MATLAB get them."""
    return result._stored()


def as_doubles(outputs: Mapping[str, Any]) -> dict[str, Array]:
    """Return each output that is not None as a matrix of doubles, or a cell of them."""
    return {name: _as_doubles(value) for name, value in outputs.items() if value is not None}


def _as_doubles(value: Any) -> Array:
    """A matrix, with a vector as a column. Not a copy, as a large identity is only a view."""
    matrix = np.asarray(value)
    if is_cell(matrix):
        return cell_of(map(_as_doubles, matrix.ravel("F")), matrix.shape)
    if matrix.ndim < 2:
        matrix = matrix.reshape(-1, 1)
    return matrix if matrix.dtype.kind in "fc" else matrix.astype(float)
