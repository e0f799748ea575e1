"""MATLAB's default generator: the Mersenne twister, with a ziggurat of 256 layers for randn.

One position of the stream is a pair of 32-bit words (a, b). Layer i reaches out to x_i.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...utils.types import Array
from .ziggurat import Attempts, from_tail

STATE_LENGTH = 625
_LAYERS = 256
_TAIL = 3.6541528853610088  # r, where the lowest layer's rectangle ends
_CHUNK = 2**15  # positions at a time, which stay in the cache
_FEW = 24  # up to this count, a loop is faster than NumPy


def _f(x: float) -> float:
    return math.exp(-x * x / 2)


def _edges() -> list[float]:
    """Return x_0 to x_256, from x_i = f^-1(v / x_(i+1) + f(x_(i+1))), where v is a layer's area."""
    area = _TAIL * _f(_TAIL) + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    x = [area / _f(_TAIL), _TAIL]
    while len(x) < _LAYERS:
        x.append(math.sqrt(-2 * math.log(area / x[-1] + _f(x[-1]))))
    return [0.0, *x[::-1]]


EDGES = _edges()
_X = np.array(EDGES)
_F = np.array([_f(x) for x in EDGES])


class Twister:
    """MT19937, from its 624 words and its place among them."""

    def __init__(self, state: Array) -> None:
        if len(state) != STATE_LENGTH or not 0 <= state[-1] <= 624 or not state[:-1].any():
            raise ValueError("this is not a state of the Mersenne twister")
        self._bits = np.random.MT19937(_any_seed())
        words: Any = {"key": state[:-1].astype(np.uint32).tolist(), "pos": int(state[-1])}
        self._bits.state = {"bit_generator": "MT19937", "state": words}
        self._stream = np.random.RandomState(self._bits)

    @classmethod
    def seeded(cls, seed: int) -> "Twister":
        """Return the stream of ``RandomState(seed)``."""
        twister = cls(np.ones(STATE_LENGTH))
        twister._stream.seed(seed)
        return twister

    def state(self) -> Array:
        """Return the 625 numbers from which the constructor continues the stream."""
        return state_of_numpy(self._stream)

    def uniform(self) -> float:
        """Draw one uniform number. A zero is drawn again."""
        return self._stream.random_sample() or self.uniform()

    def uniforms(self, count: int) -> Array:
        """Draw `count` uniform numbers."""
        values = self._stream.random_sample(count)
        while not values.all():
            values = values[values > 0]
            values = np.r_[values, self._stream.random_sample(count - len(values))]
        return values

    def normal(self) -> float:
        """Draw one normal number."""
        word: Any = self._bits.random_raw
        while True:
            a, b = word(), word()
            layer = (b >> 24) + 1
            z: float = (((a >> 3) * 2.0**24 + (b & 0xFFFFFF)) / 2.0**52 - 1) * EDGES[layer]
            if abs(z) <= EDGES[layer - 1]:
                return z
            if layer == _LAYERS:
                return math.copysign(from_tail(_TAIL, iter(self.uniform, None)), z)
            if _F[layer] + self.uniform() * (_F[layer - 1] - _F[layer]) < _f(z):
                return z

    def normals(self, count: int) -> Array:
        """Draw `count` normal numbers, and no word more than MATLAB would."""
        values = np.empty(count)
        done = 0
        unused = np.empty((0, 2), np.uint32)  # the start of an attempt that did not fit
        while count - done > _FEW or len(unused):
            # Each missing number needs at least one more pair, so none is drawn too early.
            pairs = self.pairs(1 if count - done <= _FEW else min(count - done, _CHUNK))
            pairs = np.concatenate([unused, pairs]) if len(unused) else pairs
            tried = attempts(pairs)
            is_accepted, used = tried.accepted()
            accepted = tried.values[is_accepted]
            values[done : done + len(accepted)] = accepted
            done += len(accepted)
            unused = pairs[used:]
        values[done:] = [self.normal() for _ in range(count - done)]
        return values

    def pairs(self, count: int) -> Array:
        """Draw the words of `count` positions, with shape (count, 2)."""
        return self._stream.randint(0, 2**32, (count, 2), np.uint32)


@functools.cache
def _any_seed() -> np.random.SeedSequence:
    return np.random.SeedSequence(0)


def state_of_numpy(stream: np.random.RandomState) -> Array:
    """Return the 624 words of NumPy's twister, followed by its place among them."""
    state: Any = stream.get_state(legacy=False)
    return np.append(state["state"]["key"], state["state"]["pos"])


def as_uniform(pairs: Array) -> Array:
    """Return the uniform number of each pair of words, zeros included."""
    values: Array = ((pairs[..., 0] >> 5) * 2.0**26 + (pairs[..., 1] >> 6)) / 2.0**53
    return values


def attempts(pairs: Array) -> Attempts:
    """Evaluate the ziggurat at each of n positions. `pairs` has shape (n, 2)."""
    n = len(pairs)
    a, b = pairs.T
    below = (b >> 24).astype(np.intp)  # i - 1
    z = (((a >> 3) * 2.0**24 + (b & 0xFFFFFF)) / 2.0**52 - 1) * _X[1:][below]
    long = np.flatnonzero(np.abs(z) > _X[below])
    layers, candidates, ends = below[long] + 1, z[long], long + 2
    u = as_uniform(pairs[np.minimum(long + 1, n - 1)])

    def uniforms_after(k: int) -> Iterator[float]:
        for position in range(long[k] + 1, n):
            ends[k] = position + 1
            high, low = pairs[position].tolist()
            if value := ((high >> 5) * 2**26 + (low >> 6)) / 2**53:
                yield value
        ends[k] = n + 1

    for k in np.flatnonzero(u == 0).tolist():
        u[k] = next(uniforms_after(k), 0.0)
    heights = _F[layers] + u * (_F[layers - 1] - _F[layers])
    z[long[heights >= np.exp(-candidates * candidates / 2)]] = np.nan
    for k in np.flatnonzero(layers == _LAYERS).tolist():
        z[long[k]] = math.copysign(from_tail(_TAIL, uniforms_after(k)), candidates[k])
    return Attempts(z, long, ends)
