"""Eight numbers held in SIMD registers: ``A[i, lanes(j)]`` is ``A[i, j:j + 8]``.

At the paper's sizes a row is a few registers long, and both a BLAS call and an auto-vectorised
loop spend longer on their edges than on the row. Lanes have no edges: every row of a workspace
is padded to a multiple of `WIDTH`, and what lands in the padding is never read as data.
Complex lanes interleave real and imaginary parts, as memory does.

``tile(A, j)`` is the same for as many columns as let four rows of sums fill this CPU's registers.
"""

import functools
import operator
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.extending import models, register_model

from .compiling import FAST_MATH, inlined_kernel
from .primitives import primitive

WIDTH = 8


@inlined_kernel
def padded(count: int) -> int:
    """Round up to whole lanes."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


def lanes(start: int) -> slice:
    """Return the index of `WIDTH` neighbouring columns."""
    return slice(start, start + WIDTH)


def tile(like: Any, start: int) -> slice:
    """Return the index of `tile_width` neighbouring columns."""
    return slice(start, start + tile_width(like))


def tile_width(like: Any) -> int:
    """Return a divisor or a multiple of `WIDTH`, for an array's element type."""
    return _tile_width(like.dtype.kind == "c")


@functools.cache
def _tile_width(is_complex: bool) -> int:
    features = config.CPU_FEATURES  # type: ignore[attr-defined]
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    doubles = 32 if "+avx512f" in features else 8
    return doubles // 2 if is_complex else doubles


def zeros(like: Any, at: slice) -> Any:
    """Zeros that can be added to ``like[..., at]``."""
    return np.zeros(at.stop - at.start, like.dtype)


def inner(left: Any, right: Any) -> Any:
    """Return the real part of conj(left) right, of numbers or of each lane."""
    return left.real * right.real + left.imag * right.imag


def abs2(value: Any) -> Any:
    """Return the squared magnitude of a number or of each lane."""
    return inner(value, value)


def paired(left: Any, right: Any) -> Any:
    """Multiply the real parts, and separately the imaginary parts. See `total`."""
    products = left.real * right.real
    return products + 1j * (left.imag * right.imag) if np.iscomplexobj(left) else products


def total(value: Any) -> float:
    """Return the sum of all real and imaginary parts of some lanes.

    That of a sum of `paired` lanes is the sum of their `inner`, with no shuffling on the way.
    """
    return float(np.sum(value.real + value.imag))


class LaneIndex(types.Type):
    """The type of `lanes(j)` and `tile(A, j)`."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"lane_index({count})")


class Lanes(types.Type):
    """The type of `count` real or complex numbers."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype = dtype
        self.count = count
        self.is_complex = isinstance(dtype, types.Complex)
        super().__init__(f"lanes({dtype}, {count})")


@register_model(LaneIndex)
class _LaneIndexModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.IntType(64))


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        doubles = 2 * kind.count if kind.is_complex else kind.count
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), doubles))


def _shuffle(builder: Any, vector: Any, order: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(vector, vector, mask)


def _spread(builder: Any, scalar: Any, like: Any) -> Any:
    first = builder.insert_element(like.type(ir.Undefined), scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * like.type.count)


def _tile_type(like: Any, start: Any) -> Any:
    return LaneIndex(_tile_width(isinstance(like.dtype, types.Complex)))


@primitive(lanes, lambda start: LaneIndex(WIDTH))
@primitive(tile, _tile_type)
def _index(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.cast(builder, arguments[-1], signature.args[-1], types.int64)


@primitive(tile_width, lambda like: types.int64)
def _width(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return ir.IntType(64)(_tile_type(signature.args[0], None).count)


@primitive(zeros, lambda like, at: Lanes(like.dtype, at.count))
def _zeros(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.get_constant_null(signature.return_type)


def _real_type(value: Any) -> Any:
    return Lanes(types.float64, value.count) if isinstance(value, Lanes) else types.float64


@primitive(abs2, _real_type)
@primitive(inner, lambda left, right: _real_type(left))
def _inner(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    left = arguments[0]
    right = arguments[-1]
    if isinstance(kind, types.Complex):
        halves = ([builder.extract_value(x, part) for x in (left, right)] for part in (0, 1))
        return builder.fadd(
            *(builder.fmul(*pair, flags=FAST_MATH) for pair in halves), flags=FAST_MATH
        )
    products = builder.fmul(left, right, flags=FAST_MATH)
    if not (isinstance(kind, Lanes) and kind.is_complex):
        return products
    parts = (_shuffle(builder, products, range(part, 2 * kind.count, 2)) for part in (0, 1))
    return builder.fadd(*parts, flags=FAST_MATH)


def _sum_type(left: Any, right: Any) -> Any:
    return left if isinstance(left, Lanes) and left == right else None


@primitive(operator.add, _sum_type, Lanes, Lanes)
def _add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fadd(*arguments, flags=FAST_MATH)


@primitive(operator.sub, _sum_type, Lanes, Lanes)
def _subtract(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fsub(*arguments, flags=FAST_MATH)


@primitive(paired, _sum_type)
def _paired(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fmul(*arguments, flags=FAST_MATH)


@primitive(total, lambda value: types.float64)
def _total(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (vector,) = arguments
    while (half := vector.type.count // 2) > 0:
        halves = (_shuffle(builder, vector, range(start, start + half)) for start in (0, half))
        vector = builder.fadd(*halves, flags=FAST_MATH)
    return builder.extract_element(vector, ir.IntType(32)(0))


def _product_type(left: Any, right: Any) -> Any:
    """Lanes may be multiplied, from the left, by a number of their type or by anything real."""
    if isinstance(right, Lanes) and left in (types.float64, right.dtype, _real_type(right)):
        return right
    return None


@primitive(operator.mul, _product_type, types.Any, Lanes)
def _multiply(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, _ = signature.args
    left, right = arguments
    count = right.type.count
    if isinstance(kind, Lanes):
        weights = _shuffle(builder, left, [k * kind.count // count for k in range(count)])
        return builder.fmul(weights, right, flags=FAST_MATH)
    if not isinstance(kind, types.Complex):
        return builder.fmul(_spread(builder, left, right), right, flags=FAST_MATH)
    swapped = _shuffle(builder, right, [k ^ 1 for k in range(count)])
    # Flipping sign bits leaves the CPU's multipliers free.
    words = ir.VectorType(ir.IntType(64), count)
    flipped = builder.xor(builder.bitcast(swapped, words), words([-(2**63), 0] * (count // 2)))
    times_i = builder.bitcast(flipped, right.type)
    real, imaginary = (_spread(builder, builder.extract_value(left, k), right) for k in (0, 1))
    return builder.fadd(
        builder.fmul(real, right, flags=FAST_MATH),
        builder.fmul(imaginary, times_i, flags=FAST_MATH),
        flags=FAST_MATH,
    )
