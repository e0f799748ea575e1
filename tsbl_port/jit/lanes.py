"""Eight numbers held in SIMD registers: ``A[i, lanes(j)]`` is ``A[i, j:j + 8]``.

At the paper's sizes a row is a few registers long, and both a BLAS call and an auto-vectorised
loop spend longer on their edges than on the row. Lanes have no edges: every row of a workspace
is padded to a multiple of `WIDTH`, and what lands in the padding is never read as data.
Complex lanes interleave real and imaginary parts, as memory does.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from .compiling import FAST_MATH, inlined_kernel, primitive

WIDTH = 8


@inlined_kernel
def padded(count: int) -> int:
    """Round up to whole lanes."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


def lanes(start: int) -> slice:
    """The index of `WIDTH` neighbouring columns."""
    return slice(start, start + WIDTH)


def zeros(like: Any) -> Any:
    """Lanes of zeros, of an array's element type."""
    return np.zeros(WIDTH, like.dtype)


def abs2(value: Any) -> Any:
    """The squared magnitude of a number or of each lane."""
    return value.real**2 + value.imag**2


class LaneIndex(types.Type):
    """The type of `lanes(j)`."""


class Lanes(types.Type):
    """The type of `WIDTH` real or complex numbers."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.is_complex = isinstance(dtype, types.Complex)
        super().__init__(f"lanes({dtype})")


lane_index = LaneIndex("lane_index")
_REAL = Lanes(types.float64)


@register_model(LaneIndex)
class _LaneIndexModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.IntType(64))


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        doubles = WIDTH * (1 + kind.is_complex)
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), doubles))


def _shuffle(builder: Any, vector: Any, order: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(vector, vector, mask)


def _spread(builder: Any, scalar: Any, like: Any) -> Any:
    first = builder.insert_element(like.type(ir.Undefined), scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * like.type.count)


@primitive(lanes, lambda start: lane_index)
def _lanes(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.cast(builder, arguments[0], signature.args[0], types.int64)


@primitive(zeros, lambda like: Lanes(like.dtype))
def _zeros(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.get_constant_null(signature.return_type)


@primitive(abs2, lambda value: _REAL if isinstance(value, Lanes) else types.float64)
def _abs2(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, value = signature.args[0], arguments[0]
    if isinstance(kind, types.Complex):
        parts = [builder.extract_value(value, part) for part in (0, 1)]
    elif isinstance(kind, Lanes) and kind.is_complex:
        parts = [_shuffle(builder, value, range(part, 2 * WIDTH, 2)) for part in (0, 1)]
    else:
        return builder.fmul(value, value, flags=FAST_MATH)
    return builder.fadd(*(builder.fmul(x, x, flags=FAST_MATH) for x in parts), flags=FAST_MATH)


def _sum_type(left: Any, right: Any) -> Any:
    return left if isinstance(left, Lanes) and left == right else None


@primitive(operator.add, _sum_type, Lanes, Lanes)
def _add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fadd(*arguments, flags=FAST_MATH)


@primitive(operator.sub, _sum_type, Lanes, Lanes)
def _subtract(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fsub(*arguments, flags=FAST_MATH)


def _product_type(left: Any, right: Any) -> Any:
    """Lanes may be multiplied, from the left, by a number of their type or by anything real."""
    if isinstance(right, Lanes) and left in (types.float64, right.dtype, _REAL):
        return right
    return None


@primitive(operator.mul, _product_type, types.Any, Lanes)
def _multiply(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (kind, _), (left, right) = signature.args, arguments
    count = right.type.count
    if isinstance(kind, Lanes):
        weights = _shuffle(builder, left, [k * WIDTH // count for k in range(count)])
        return builder.fmul(weights, right, flags=FAST_MATH)
    if not isinstance(kind, types.Complex):
        return builder.fmul(_spread(builder, left, right), right, flags=FAST_MATH)
    swapped = _shuffle(builder, right, [k ^ 1 for k in range(count)])
    times_i = builder.fmul(swapped, right.type([-1.0, 1.0] * WIDTH))
    real, imaginary = (_spread(builder, builder.extract_value(left, k), right) for k in (0, 1))
    return builder.fadd(
        builder.fmul(real, right, flags=FAST_MATH),
        builder.fmul(imaginary, times_i, flags=FAST_MATH),
        flags=FAST_MATH,
    )
