"""Normal numbers as MATLAB's randn makes them: a ziggurat (Marsaglia and Tsang, 2000).

The area under f(x) = exp(-x^2 / 2) is covered by 256 layers of equal area v, of which layer i
reaches out to x_i. A pair of 32-bit words picks a layer and a candidate z in it. Nearly always
|z| <= x_(i-1), so that z lies under the curve. The others take further pairs, as uniform numbers.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from ...utils.types import Array

_LAYERS = 256
_TAIL = 3.6541528853610088  # r, where the lowest layer's rectangle ends
_CHUNK = 2**15  # numbers at a time, which stay in the cache


def _f(x: float) -> float:
    return math.exp(-x * x / 2)


@functools.cache
def edges() -> Array:
    """x_0 to x_256, from x_i = f^-1(v / x_(i+1) + f(x_(i+1)))."""
    area = _TAIL * _f(_TAIL) + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    x = [area / _f(_TAIL), _TAIL]
    while len(x) < _LAYERS:
        x.append(math.sqrt(-2 * math.log(area / x[-1] + _f(x[-1]))))
    return np.array([0.0, *x[::-1]])


def normals(stream: np.random.RandomState, count: int) -> Array:
    """So many numbers. It takes from the stream exactly the words that MATLAB would."""
    values = np.empty(count)
    done = 0
    while done < count:  # each number takes one pair at least, so no pair is drawn too early
        accepted = _from_pairs(stream, min(count - done, _CHUNK))
        values[done : done + len(accepted)] = accepted
        done += len(accepted)
    return values


def _pairs(stream: np.random.RandomState, count: int) -> Array:
    return stream.randint(0, 2**32, (count, 2), np.uint32)


def _from_pairs(stream: np.random.RandomState, count: int) -> Array:
    """The numbers that start in the next `count` pairs. The last may take some pairs more."""
    x = edges()
    pairs = _pairs(stream, count)
    a, b = pairs.T
    below = (b >> 24).astype(np.intp)  # i - 1
    z = (((a >> 3) * 2.0**24 + (b & 0xFFFFFF)) / 2.0**52 - 1) * x[1:][below]
    is_kept = np.abs(z) <= x[below]
    following = 0  # the first pair that has not been used

    def uniform() -> float:
        nonlocal following
        high, low = (pairs[following] if following < count else _pairs(stream, 1)[0]).tolist()
        if following < count:
            is_kept[following] = False
        following += 1
        return ((high >> 5) * 2**26 + (low >> 6)) / 2**53 or uniform()

    outside = np.flatnonzero(~is_kept)
    for k, layer, candidate in zip(
        outside.tolist(), below[outside].tolist(), z[outside].tolist(), strict=True
    ):
        if k < following:  # it has served as a uniform number
            continue
        following = k + 1
        if layer + 1 == _LAYERS:
            z[k] = math.copysign(_from_tail(uniform), candidate)
            is_kept[k] = True
        else:
            lower = _f(x.item(layer + 1))
            is_kept[k] = lower + uniform() * (_f(x.item(layer)) - lower) < _f(candidate)
    return z[is_kept]


def _from_tail(uniform: Callable[[], float]) -> float:
    """A number beyond r."""
    while True:
        t = -math.log(uniform()) / _TAIL
        if -2 * math.log(uniform()) > t * t:
            return _TAIL + t
