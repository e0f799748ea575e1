"""The streams of MATLAB's legacy mode, in which rand and randn each have their own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...utils.types import Array
from . import twister, version4, version5

_SMALLEST_BLOCK = 2**11


class _Generator(NamedTuple):
    """A generator whose state is one integer."""

    start: Callable[[int], int]  # the state for a seed
    block: Callable[[int, int], tuple[Array, int]]  # some numbers from a state, and the next state
    words: int  # the length of a state, in 32-bit words


def _to_integer(words: Array) -> int:
    return int.from_bytes(words.astype("<u4").tobytes(), "little")


def _to_words(integer: int, count: int) -> Array:
    return np.frombuffer(integer.to_bytes(4 * count, "little"), "<u4")


def _start_twister(seed: int) -> int:
    return _to_integer(twister.Twister.seeded(seed).state())


def _twister_uniforms(state: int, count: int) -> tuple[Array, int]:
    stream = twister.Twister(_to_words(state, twister.STATE_LENGTH))
    return stream.uniforms(count), _to_integer(stream.state())


# A saved state names its generator by the place in this table.
GENERATORS = {
    ("rand", "twister"): _Generator(_start_twister, _twister_uniforms, twister.STATE_LENGTH),
    ("rand", "state"): _Generator(version5.start_uniform, version5.uniforms, 46),
    ("rand", "seed"): _Generator(version4.start, version4.uniforms, 1),
    ("randn", "state"): _Generator(version5.start_normal, version5.normals, 2),
    ("randn", "seed"): _Generator(version4.start, version4.normals, 1),
}

# Why the numbers of a stream may not be MATLAB's.
CONFIRMED, UNSEEDED, MAY_BE_SWITCHED = range(3)


class LegacyStream:
    """The numbers of one function, which are computed a block ahead.

    `kind` is a key of `GENERATORS`, and `start` is that generator's state.
    """

    def __init__(self, kind: tuple[str, str], start: int, caveat: int = CONFIRMED) -> None:
        self.kind = kind
        self.caveat = caveat
        self._start = self._end = start  # the generator's states before and after the block
        self._block: Array = np.empty(0)
        self._used = 0

    @classmethod
    def seeded(cls, function: str, word: str, seed: int, caveat: int = CONFIRMED) -> "LegacyStream":
        """Return the stream after MATLAB's ``function(word, seed)``."""
        return cls((function, word), GENERATORS[function, word].start(seed), caveat)

    @classmethod
    def read(cls, state: Array) -> tuple["LegacyStream", Array]:
        """Return the stream whose `state` the array starts with, and the rest of the array."""
        kinds = list(GENERATORS)
        if len(state) > 3 and state[0] < len(kinds) and state[1] <= MAY_BE_SWITCHED:
            number, caveat, used = map(int, state[:3])
            end = 3 + GENERATORS[kinds[number]].words
            if len(state) >= end and state[3:end].any():
                stream = cls(kinds[number], _to_integer(state[3:end]), caveat)
                stream.draw(used)
                return stream, state[end:]
        raise ValueError("this is not a state that rng returned")

    def state(self) -> Array:
        """Return the stream as 32-bit words."""
        heading = [list(GENERATORS).index(self.kind), self.caveat, self._used]
        return np.append(heading, _to_words(self._start, GENERATORS[self.kind].words))

    def draw_one(self) -> float:
        """Draw one number."""
        if self._used == len(self._block):
            self._refill(1)
        self._used += 1
        value: float = self._block.item(self._used - 1)
        return value

    def draw(self, count: int) -> Array:
        """Draw `count` numbers."""
        values = np.empty(count)
        done = 0
        while done < count:
            if self._used == len(self._block):
                self._refill(count - done)
            part = self._block[self._used : self._used + count - done]
            values[done : done + len(part)] = part
            self._used += len(part)
            done += len(part)
        if self._used > 16 * _SMALLEST_BLOCK and self._used == len(self._block):
            self._refill(1)  # so that `read` need not compute a large block again
        return values

    def _refill(self, count: int) -> None:
        count = max(count, _SMALLEST_BLOCK)
        self._start, self._used = self._end, 0
        self._block, self._end = GENERATORS[self.kind].block(self._start, count)
