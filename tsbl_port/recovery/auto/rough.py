"""A logarithm and an exponential that vectorise, good to about 0.1%: enough for drawing lots."""

import struct
from typing import Any

from llvmlite import ir
from numba import types

from ...jit.compiling import inlined_kernel, primitive

_MANTISSA = 2**52


def _bits(value: float) -> int:
    return int.from_bytes(struct.pack("<d", value), "little")


@primitive(_bits, lambda value: types.int64)
def _bitcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], ir.IntType(64))


@inlined_kernel
def rough_log(value: float) -> float:
    """The exponent, plus a cubic in the mantissa that is continuous across powers of 2."""
    bits = _bits(value)
    f = (bits & (_MANTISSA - 1)) * (1 / _MANTISSA)
    return 0.6931471805599453 * ((bits >> 52) - 1023 + f + f * (1 - f) * (0.4229 - 0.1596 * f))


@inlined_kernel
def rough_exp(value: float) -> float:
    """For value <= 0: the 256th power of a series for exp(value / 256)."""
    x = max(value, -200.0) / 256
    x = 1 + x * (1 + x * (1 / 2 + x / 6))
    for _ in range(8):
        x *= x
    return x
