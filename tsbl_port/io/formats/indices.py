"""Remembers which integer arrays are the toolbox's indices, so that `save_mat` can tell.

MATLAB rounds all arithmetic on an int64, and a script expects these outputs as doubles.
"""

import weakref
from typing import Any

from ...utils.types import Array

_owners: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()


def as_indices(rows: Array) -> Array:
    """Rows that count from 0, as the column of 1-based indices that the toolbox returns."""
    column = rows.reshape(-1, 1) + 1
    _owners[id(column)] = column
    return column


def are_indices(name: str, array: Array) -> bool:
    """Whether it is such a column or a view of one, or is of integers and has its name."""
    is_known = id(array) in _owners or id(array.base) in _owners
    return array.dtype.kind in "iu" and (is_known or name.rpartition(".")[2] == "gamma_ind")
