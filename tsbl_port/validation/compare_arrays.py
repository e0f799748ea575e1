"""Compares two arrays of numbers, and names the usual slips of a move from MATLAB to Python."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..utils.checks import shape_text
from ..utils.types import Array
from .verdict import IDENTICAL_WITHIN

_ROUNDING_OF_ZERO = 1e-10  # what is smaller may be a zero, with no digit to compare
_PROBED_ENTRIES = 64
ONE_LESS = "off by one: Python's is 1 less, as an index that counts from 0 is"


class Gap(NamedTuple):
    """How far two values are apart."""

    is_same: bool
    difference: float = 0.0  # the largest, over MATLAB's largest magnitude
    remark: str = ""
    is_slip: bool = False  # whether the remark names a usual slip


class Tolerance(NamedTuple):
    """Without `rtol`, a difference may be 1e-8 of the largest magnitude in the whole array."""

    atol: float = 0.0
    rtol: float | None = None

    def allows(self, ours: Array, theirs: Array, size: float) -> bool:
        """Return True if the arrays agree. `size` is the largest magnitude in MATLAB's."""
        if ours.shape != theirs.shape:
            return False
        if self.rtol is None:
            return _largest_gap(ours, theirs) <= max(IDENTICAL_WITHIN * size, self.atol)
        return bool(np.allclose(ours, theirs, self.rtol, self.atol, equal_nan=True))


def gap_of_numbers(ours: Any, theirs: Any, tolerance: Tolerance) -> Gap:
    """Compare two dense or sparse arrays, of which `theirs` is MATLAB's.

    Axes of length 1 do not count, so a vector may lie either way.
    """
    is_single = theirs.dtype.char in "fF" or ours.dtype.char in "fF"
    shapes = (
        f"{shape_text(ours.shape) or 'a number'} in Python, {shape_text(theirs.shape)} in MATLAB"
    )
    if not (math.prod(ours.shape) or math.prod(theirs.shape)):
        return Gap(True)
    ours, theirs = _comparable(ours), _comparable(theirs)
    A, B = _entries(ours, theirs)
    size = float(np.abs(B[np.isfinite(B)]).max(initial=0))
    gap = _largest_gap(A, B)
    difference = gap / size if size else (math.inf if gap else 0.0)
    if tolerance.allows(A, B, size):
        return Gap(True, difference)

    def agree(one: Any, other: Any) -> bool:
        return tolerance.allows(*_entries(one, other), size)

    is_as_large = math.prod(ours.shape) == math.prod(theirs.shape)
    remark = slip = _slip(ours, theirs, agree) if is_as_large else ""
    if ours.shape != theirs.shape:
        remark = f"{shapes}{slip and f'; {slip}'}"
    elif not slip and max(gap, size) < _ROUNDING_OF_ZERO:
        remark = f"both are under {2 * max(gap, size):.0e}. If that is rounding, pass atol"
    elif not slip and is_single and difference < 1e-4:
        remark = "one side is in single precision"
    elif not slip and tolerance.rtol is not None:
        k = np.argmin(np.isclose(A, B, tolerance.rtol, tolerance.atol, equal_nan=True))
        remark = f"an entry is {A.flat[k]:.6g} in Python, and {B.flat[k]:.6g} in MATLAB"
    return Gap(False, difference, remark, bool(slip))


def _comparable(A: Any) -> Any:
    """Return it in double precision and without axes of length 1. Only a matrix stays sparse."""
    if sparse.issparse(A) and (A.ndim < 2 or min(A.shape) < 2):
        A = A.toarray()
    A = A.astype(complex if A.dtype.kind == "c" else float, copy=False)
    return A if sparse.issparse(A) else np.asarray(A).squeeze()


def _entries(A: Any, B: Any) -> tuple[Array, Array]:
    """Return both as dense arrays. If one is sparse, leave out the places where both are zero."""
    if not (sparse.issparse(A) or sparse.issparse(B)):
        return A, B
    if A.shape != B.shape:
        return np.empty((0, 0)), B.tocoo().data if sparse.issparse(B) else B.ravel()
    parts = [sparse.coo_array(A), sparse.coo_array(B)]
    places = [np.ravel_multi_index(part.coords, A.shape) for part in parts]
    filled = np.union1d(*places)
    values = np.zeros((2, len(filled)), np.result_type(A.dtype, B.dtype))
    for row, place, part in zip(values, places, parts, strict=True):
        np.add.at(row, np.searchsorted(filled, place), part.data)
    return values[0], values[1]


def _largest_gap(ours: Array, theirs: Array) -> float:
    """NaN and Inf must stand in the same places."""
    if ours.shape != theirs.shape:
        return math.inf
    is_same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
    with np.errstate(all="ignore"):
        gaps = np.abs(ours[~is_same] - theirs[~is_same])
    return float(gaps.max(initial=0)) if np.isfinite(gaps).all() else math.inf


def _slip(ours: Any, theirs: Any, agree: Callable[[Any, Any], bool]) -> str:
    """Name the usual slip that makes two arrays of one size differ, if there is one."""
    is_dense = not (sparse.issparse(ours) or sparse.issparse(theirs))
    if is_dense and np.all(theirs == theirs.round()):
        if agree(ours + 1, theirs):
            return ONE_LESS
        if agree(ours - 1, theirs):
            return "off by one: Python's is 1 more"
    if agree(ours.T, theirs):
        return "transposed"
    if np.iscomplexobj(ours) and (agree(ours.conj(), theirs) or agree(ours.T.conj(), theirs)):
        return "conjugated, or transposed with it: MATLAB's ' is .conj().T"
    if not is_dense:
        return ""
    by_rows, by_columns = ours.ravel(), theirs.ravel("F")
    if _is_reshaped(by_rows, by_columns, agree):
        return "rows for columns: MATLAB reshapes by columns, so pass order='F'"
    if agree(np.sort(by_rows), np.sort(by_columns)):
        return "the same values in another order"
    if ours.shape == theirs.shape and np.count_nonzero(theirs) > 1 and np.isfinite(theirs).all():
        k = np.argmax(np.abs(theirs))
        with np.errstate(all="ignore"):
            factor = ours.flat[k] / theirs.flat[k]
            if abs(factor - 1) > 1e-4 and agree(ours / factor, theirs):
                return f"Python's is {factor:.6g} times MATLAB's"
    return ""


def _is_reshaped(by_rows: Array, by_columns: Array, agree: Callable[[Any, Any], bool]) -> bool:
    """Return True if both are one matrix, of any height, flattened by rows and by columns."""
    size = len(by_rows)
    filled = np.flatnonzero(by_columns)
    places = filled[:: 1 + len(filled) // _PROBED_ENTRIES]  # Zeros would agree at any height.
    small = [k for k in range(1, math.isqrt(size) + 1) if size % k == 0]
    for height in {*small, *(size // k for k in small)}:
        matrix = by_rows.reshape(height, -1)
        is_likely = agree(matrix[places % height, places // height], by_columns[places])
        if len(places) and is_likely and agree(matrix.ravel("F"), by_columns):
            return True
    return False
