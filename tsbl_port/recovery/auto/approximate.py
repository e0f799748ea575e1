"""A logarithm and an exponential that vectorise.

They are good to about 0.1%, which is accurate enough for the sampler's proposals.
"""

from ...core.jit.compiling import inlined_kernel
from ...core.jit.words import bits

_MANTISSA = 2**52


@inlined_kernel
def approximate_log(value: float) -> float:
    """The exponent, plus a cubic in the mantissa that is continuous across powers of 2."""
    word = bits(value)
    f = (word & (_MANTISSA - 1)) * (1 / _MANTISSA)
    return 0.6931471805599453 * ((word >> 52) - 1023 + f + f * (1 - f) * (0.4229 - 0.1596 * f))


@inlined_kernel
def approximate_exp(value: float) -> float:
    """For value <= 0: the 256th power of a series for exp(value / 256)."""
    x = max(value, -200.0) / 256
    x = 1 + x * (1 + x * (1 / 2 + x / 6))
    for _ in range(8):
        x *= x
    return x
