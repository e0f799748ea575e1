"""Compares two arrays of numbers, and names the usual slips of a move from MATLAB to Python."""

import math
from typing import NamedTuple

import numpy as np

from ..utils.checks import shape_text
from ..utils.types import Array
from .verdict import IDENTICAL_WITHIN

_ROUNDING_OF_ZERO = 1e-10  # what is smaller may be a zero, with no digit to compare


class Gap(NamedTuple):
    """How far two values are apart."""

    is_same: bool
    difference: float = 0.0  # the largest, over MATLAB's largest magnitude
    remark: str = ""


def gap_of_numbers(ours: Array, theirs: Array, atol: float) -> Gap:
    """Axes of length 1 do not count, so a vector may lie either way. `theirs` is MATLAB's."""
    is_single = theirs.dtype.char in "fF" or ours.dtype.char in "fF"
    shapes = (
        f"{shape_text(ours.shape) or 'a number'} in Python, {shape_text(theirs.shape)} in MATLAB"
    )
    ours, theirs = (
        A.squeeze().astype(complex if A.dtype.kind == "c" else float) for A in (ours, theirs)
    )
    if not (ours.size or theirs.size):
        return Gap(True)
    size = float(np.abs(theirs[np.isfinite(theirs)]).max(initial=0))
    tolerance = max(IDENTICAL_WITHIN * size, atol)
    gap = _largest_gap(ours, theirs)
    difference = gap / size if size else (math.inf if gap else 0.0)
    if gap <= tolerance:
        return Gap(True, difference)
    remark = _slip(ours, theirs, tolerance) if ours.size == theirs.size else ""
    if ours.shape != theirs.shape:
        remark = f"{shapes}{remark and f'; {remark}'}"
    elif not remark and max(gap, size) < _ROUNDING_OF_ZERO:
        remark = f"both are under {2 * max(gap, size):.0e}. If that is rounding, pass atol"
    elif not remark and is_single and difference < 1e-4:
        remark = "one side is in single precision"
    return Gap(False, difference, remark)


def _largest_gap(ours: Array, theirs: Array) -> float:
    """NaN and Inf must stand in the same places."""
    if ours.shape != theirs.shape:
        return math.inf
    is_same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
    with np.errstate(all="ignore"):
        gaps = np.abs(ours[~is_same] - theirs[~is_same])
    return float(gaps.max(initial=0)) if np.isfinite(gaps).all() else math.inf


def _slip(ours: Array, theirs: Array, tolerance: float) -> str:
    """What would make two arrays of one size agree, if a usual slip is all that parts them."""

    def agree(A: Array, B: Array = theirs) -> bool:
        return _largest_gap(A, B) <= tolerance

    if np.all(theirs == theirs.round()):
        if agree(ours + 1):
            return "off by one: Python's is 1 less, as an index that counts from 0 is"
        if agree(ours - 1):
            return "off by one: Python's is 1 more"
    if agree(ours.T):
        return "transposed"
    if agree(ours.conj()) or agree(ours.T.conj()):
        return "conjugated, or transposed with it: MATLAB's ' is .conj().T"
    # Both may have flattened or reshaped one matrix, whose number of rows is not known.
    by_rows = ours.ravel()
    by_columns = theirs.ravel("F")
    heights = np.arange(1, ours.size + 1)
    for height in heights[ours.size % heights == 0]:
        matrix = by_rows.reshape(height, -1)
        if agree(matrix.T.flat[:8], by_columns[:8]) and agree(matrix.ravel("F"), by_columns):
            return "rows for columns: MATLAB reshapes by columns, so pass order='F'"
    return (
        "the same values in another order" if agree(np.sort(by_rows), np.sort(by_columns)) else ""
    )
