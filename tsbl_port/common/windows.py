"""Cuts a long recording into windows: the paper's recipe for a support that changes over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_L_BY_L = ("fix_B", "matrix_reg", "correlation")


def spans(L: int, window: int | None) -> list[slice]:
    """The columns of each window. The last may be shorter."""
    width = window or L
    return [slice(start, min(start + width, L)) for start in range(0, L, width)]


def for_window(options: Mapping[str, Any], window: int | None, length: int) -> Mapping[str, Any]:
    """The options for one window: a shorter one takes the leading block of an L x L matrix."""
    if not window or length == window:
        return options
    return {
        name: value[:length, :length]
        if name in _L_BY_L and np.shape(value) == (window, window)
        else value
        for name, value in options.items()
    }
