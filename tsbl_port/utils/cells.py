"""MATLAB's cell arrays, which are NumPy arrays of objects here."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .types import Array


def cell_of(items: Iterable[Any], shape: tuple[int, ...]) -> Array:
    """Return a cell array from its items in MATLAB's order."""
    return np.fromiter(items, object, math.prod(shape)).reshape(shape, order="F")


def is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def leaves(value: Any) -> Iterator[Any]:
    """Yield the values inside a cell, through any further cells. Anything else is its own leaf."""
    if is_cell(value):
        for item in value.ravel("F"):
            yield from leaves(item)
    else:
        yield value
