"""The generators of MATLAB 4, which ``rand('seed', s)`` and ``randn('seed', s)`` choose.

The state is one integer x, and a step is x = 16807 x mod (2^31 - 1) (Park and Miller, 1988).
"""

import functools

import numpy as np

from ...utils.types import Array

_MODULUS = 2**31 - 1
_MULTIPLIER = 16807
_STATE_FOR_ZERO = 1144108930
_CHUNK = 2**15


def start(seed: int) -> int:
    """Return the state for a seed. Its lowest 15 bits change places with its highest 16."""
    x = (seed & 0x7FFF) << 16 | seed & 0x8000
    return min(x + (seed >> 16) or _STATE_FOR_ZERO, _MODULUS - 1)


@functools.cache
def _powers() -> Array:
    """Return 16807^k mod (2^31 - 1), for k from 1 to `_CHUNK`."""
    powers = np.array([_MULTIPLIER], np.uint64)
    while len(powers) < _CHUNK:
        powers = np.append(powers, powers * powers[-1] % _MODULUS)
    return powers


def uniforms(x: int, count: int) -> tuple[Array, int]:
    """Return up to `count` uniform numbers, and the state after them."""
    states = _powers()[:count] * x
    states -= states // _MODULUS * _MODULUS  # NumPy vectorises a division, but not a remainder
    return states.view(np.int64) / _MODULUS, int(states[-1])


def normals(x: int, count: int) -> tuple[Array, int]:
    """Try up to `count` points of the polar method. Return its numbers, and the next state."""
    u, x = uniforms(x, 2 * count)
    p, q = 2 * u[::2] - 1, 2 * u[1::2] - 1
    d = p * p + q * q
    inside = np.flatnonzero(d <= 1)
    d = d[inside]
    return p[inside] * np.sqrt(-2 * np.log(d) / d), x
