"""`MatlabRandom`: MATLAB's random numbers, with MATLAB's arguments and shapes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...utils import checks
from ...utils.errors import warn
from ...utils.resources import require_memory
from ...utils.types import Array
from . import legacy
from .legacy import LegacyStream
from .twister import STATE_LENGTH, Twister, state_of_numpy

_SEED_FOR_ZERO = 5489
_MOST_INTEGERS = 2**53
_OLD_DEFAULTS = {"rand": ("twister", _SEED_FOR_ZERO), "randn": ("state", 0)}
_UNCONFIRMED = "No output of MATLAB confirms this, so its numbers may differ"


class MatlabRandom:
    """Generate the same numbers as MATLAB's rand, randn, randi, randperm and randsample.

    Arguments and shapes are MATLAB's, and arrays are filled column by column. To get a script's
    numbers, make the same calls in the same order. A stream can be copied and pickled.

    Parameters
    ----------
    seed : int
        As in ``rng(seed)``. MATLAB starts with seed 0, and ``rng('default')`` returns to it.

    See Also
    --------
    compare_workspace : Checks a study's variables against those that MATLAB saved.

    Notes
    -----
    The default generator is the Mersenne twister, with a ziggurat for normal numbers. A call such
    as ``randn("state", 0)`` starts MATLAB's legacy mode, in which `rand` and `randn` each have
    their own stream. If a call relies on a rule that no output of MATLAB confirms, it gives a
    `TsblWarning`, once. Single precision is not supported.

    Examples
    --------
    >>> rng = MatlabRandom(0)
    >>> rng.randi(10, 1, 5)
    array([[ 9, 10,  2, 10,  7]])
    >>> rng.randn(25, 125).shape, rng.randn(3).shape
    ((25, 125), (3, 3))
    >>> MatlabRandom(0).randperm(6)
    array([[6, 3, 5, 1, 2, 4]])
    >>> rng.rand("state", 0)
    >>> round(rng.rand(), 4)
    0.9501
    """

    def __init__(self, seed: int = 0) -> None:
        self._warned: set[str] = set()
        self._legacy: dict[str, LegacyStream] = {}  # by function; empty outside legacy mode
        self._seed = self._whole_seed(seed)
        self._twister = Twister.seeded(self._seed or _SEED_FOR_ZERO)

    def __repr__(self) -> str:
        mode = "in legacy mode" if self._legacy else f"seeded with {self._seed}"
        return f"<MatlabRandom, {mode}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"_seed": self._seed, "state": state_of(self), "warned": sorted(self._warned)}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self._seed = stored["_seed"]
        self._warned = set(stored.get("warned", ()))
        # Version 0.5.0 stored a RandomState.
        set_state(self, stored["state"] if "state" in stored else state_of_numpy(stored["_stream"]))

    def copy(self) -> MatlabRandom:
        """Return an independent stream with the same state, like MATLAB's ``s = rng``."""
        other = object.__new__(type(self))
        other.__setstate__(self.__getstate__())
        return other

    __copy__ = copy

    def rand(self, *size: Any) -> Any:
        """Draw uniform numbers between 0 and 1.

        Parameters
        ----------
        *size
            Give no size for one number, n for an n x n matrix, or the length of each axis,
            separately or as one sequence.
            To start legacy mode, give ``"state"``, ``"seed"`` or ``"twister"`` and a seed instead.
            That call returns None.
        """
        if not size:
            return (
                self._legacy_stream("rand").draw_one() if self._legacy else self._twister.uniform()
            )
        if isinstance(size[0], str):
            return self._seed_legacy("rand", *size)
        shape = _shape(size)
        return _reshaped(self._uniform(math.prod(shape)), shape)

    def randn(self, *size: Any) -> Any:
        """Draw standard normal numbers.

        Parameters
        ----------
        *size
            As for `rand`. The legacy generators are ``"state"`` and ``"seed"``.
        """
        if not size:
            return (
                self._legacy_stream("randn").draw_one() if self._legacy else self._twister.normal()
            )
        if isinstance(size[0], str):
            return self._seed_legacy("randn", *size)
        shape = _shape(size)
        draw = self._legacy_stream("randn").draw if self._legacy else self._twister.normals
        return _reshaped(draw(math.prod(shape)), shape)

    def randi(self, limits: Any, *size: Any) -> Any:
        """Draw uniform integers.

        Parameters
        ----------
        limits : int, or two of them
            ``high`` for the range from 1 to high, or ``[low, high]``. Both ends are included.
        *size
            As for `rand`.
        """
        ends = [1, limits] if np.size(limits) == 1 else np.ravel(limits).tolist()
        if len(ends) != 2:
            raise ValueError(f"randi takes imax or [imin, imax], got {checks.describe(limits)}")
        low = checks.whole_number("imin", ends[0], -_MOST_INTEGERS, _MOST_INTEGERS)
        high = checks.whole_number("imax", ends[1], low, min(low, 1) + _MOST_INTEGERS - 1)
        shape = _shape(size)
        steps = np.floor(self._uniform(math.prod(shape)) * (high - low + 1))
        return _reshaped(low + steps.astype(np.int64), shape)

    def randperm(self, n: int, k: int | None = None) -> Array:
        """Return the numbers 1 to n in random order, or k of them, as a row of shape (1, k).

        Parameters
        ----------
        n : int
            The largest number. To index a NumPy array, use ``rng.randperm(n)[0] - 1``.
        k : int, optional
            How many to draw. As in MATLAB, these are not the first k of ``randperm(n)``.
        """
        n = checks.whole_number("n", n, 0, _MOST_INTEGERS)
        if k is None:
            _shape((1, n))  # raises if they do not fit in memory
            return np.argsort(self._uniform(n), kind="stable")[None] + 1
        k = checks.whole_number("k", k, 0, n)
        if self._legacy:
            self._warn_once(
                f"In legacy mode, randperm(n, k) keeps its usual method. {_UNCONFIRMED}"
            )
        if 4 * k < n:
            chosen = self._few_of(n, k)
        elif k < n:
            chosen = self._many_of(n, k)
        else:
            chosen = [1][:n]
            for number, u in enumerate(self._uniform(max(n - 1, 0)).tolist(), 2):
                _insert(chosen, number, u)
        return np.array([chosen], np.int64)

    def randsample(self, n: int, k: int) -> Array:
        """Draw k different numbers from 1 to n, as a column of shape (k, 1).

        Parameters
        ----------
        n : int
            The largest number. To index a NumPy array, use ``rng.randsample(n, k)[:, 0] - 1``.
        k : int
            How many to draw. Populations, replacement and weights are not supported.
        """
        n = checks.whole_number("n", n, 0, _MOST_INTEGERS)
        k = checks.whole_number("k", k, 0, n)
        _shape((k, 1))  # raises if they do not fit in memory
        if not self._legacy:
            self._warn_once(
                "randsample uses the method of MATLAB in 2010. It is not confirmed for later "
                "releases, so their numbers may differ"
            )
        if 4 * k > n:
            return self.randperm(n)[:, :k].T
        chosen = np.empty(0, np.int64)
        while len(chosen) < k:
            chosen = np.union1d(chosen, self.randi(n, k - len(chosen), 1))
        column: Array = chosen[self.randperm(k).T - 1]
        return column

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            warn(text)

    def _whole_seed(self, seed: Any) -> int:
        value = checks.unwrap(seed)
        if isinstance(value, float) and 0 < value < 2**32 and value % 1:
            self._warn_once(
                f"A fractional seed is rounded down. {_UNCONFIRMED}. That does not matter if the "
                "seed comes from the clock"
            )
            return int(value)
        return checks.whole_number("seed", seed, 0, 2**32 - 1)

    def _seed_legacy(self, function: str, word: str, *seeds: Any) -> None:
        """Do what MATLAB's ``function(word, seed)`` does."""
        known = [kind[1] for kind in legacy.GENERATORS if kind[0] == function]
        word = checks.choice(f"the generator of {function}", word, known)
        if len(seeds) != 1 or np.size(seeds[0]) != 1:
            raise ValueError(
                f"{function}({word!r}, seed) needs one number as its seed. Reading or setting a "
                "whole state this way is not supported. Use s = rng and rng(s) in a script, or "
                "copy() in Python"
            )
        seed = self._whole_seed(seeds[0])
        if word == "seed" and seed >= 2**15:
            self._warn_once(
                f"The generator 'seed' treats seeds from 32768 on like smaller ones. {_UNCONFIRMED}"
            )
        other = "randn" if function == "rand" else "rand"
        if not self._legacy:
            self._legacy[other] = LegacyStream.seeded(other, *_OLD_DEFAULTS[other], legacy.UNSEEDED)
        self._legacy[function] = LegacyStream.seeded(function, word, seed)
        if word == "seed" and self._legacy[other].kind[1] != "seed":
            self._legacy[other].caveat = legacy.MAY_BE_SWITCHED

    def _legacy_stream(self, function: str) -> LegacyStream:
        """Return the stream that a function is about to draw from, and warn of its caveat."""
        stream = self._legacy[function]
        if stream.caveat == legacy.UNSEEDED:
            self._warn_once(
                f"{function} was not seeded in legacy mode, so it starts as after "
                f"{function}{_OLD_DEFAULTS[function]}. {_UNCONFIRMED}"
            )
        elif stream.caveat == legacy.MAY_BE_SWITCHED:
            self._warn_once(
                f"{function} keeps the generator {stream.kind[1]!r}, although the other of rand "
                f"and randn was switched to 'seed'. {_UNCONFIRMED}"
            )
        stream.caveat = legacy.CONFIRMED
        return stream

    def _uniform(self, count: int) -> Array:
        if self._legacy:
            return self._legacy_stream("rand").draw(count)
        return self._twister.uniforms(count)

    def _few_of(self, n: int, k: int) -> list[int]:
        """Remove k random entries from the list 1 ... n. The last entry fills each gap."""
        moved: dict[int, int] = {}  # the entries that have moved, by their new 0-based index
        chosen = []
        for length, u in zip(range(n, 0, -1), self._uniform(k).tolist(), strict=False):
            place = int(u * length)
            chosen.append(moved.get(place, place + 1))
            moved[place] = moved.get(length - 1, length)
        return chosen

    def _many_of(self, n: int, k: int) -> list[int]:
        """Choose k numbers in increasing order, and insert each at a random index."""
        chosen: list[int] = []
        last = 0
        for u, u_of_place in self._uniform(2 * k).reshape(k, 2).tolist():
            left = k - len(chosen)
            chance = left / (n - last)  # the probability that the next number is <= last + 1
            while u > chance:
                last += 1
                chance += (1 - chance) * left / (n - last)
            last += 1
            _insert(chosen, last, u_of_place)
        return chosen


def state_of(rng: MatlabRandom) -> Array:
    """Return the state as 32-bit words: the twister's 625, or those of the two legacy streams."""
    if rng._legacy:
        return np.append(rng._legacy["rand"].state(), rng._legacy["randn"].state())
    return rng._twister.state()


def set_state(rng: MatlabRandom, state: Array) -> None:
    """Continue from a state that `state_of` returned."""
    words = np.ravel(state)
    if len(words) == STATE_LENGTH:
        rng._twister, rng._legacy = Twister(words), {}
    else:
        uniform, rest = LegacyStream.read(words)
        rng._legacy = {"rand": uniform, "randn": LegacyStream.read(rest)[0]}


def restored(state: Array) -> MatlabRandom:
    """Return a new stream that continues from a state that `state_of` returned."""
    rng = object.__new__(MatlabRandom)
    rng.__setstate__({"_seed": 0, "state": state})
    return rng


def streams_of(rng: MatlabRandom) -> Twister | tuple[LegacyStream, LegacyStream]:
    """Return the one stream of the default generator, or those of rand and randn in legacy mode."""
    return (rng._legacy["rand"], rng._legacy["randn"]) if rng._legacy else rng._twister


def _insert(chosen: list[int], number: int, u: float) -> None:
    """Put `number` at the index that u picks, and move the entry there to the end."""
    place = int(u * (len(chosen) + 1))
    chosen.append(number)
    chosen[place], chosen[-1] = number, chosen[place]


def _shape(size: tuple[Any, ...]) -> tuple[int, ...]:
    """Return the shape that MATLAB gives these size arguments, or () if there are none."""
    if len(size) == 1 and isinstance(size[0], tuple) and len(size[0]) == 1:
        n = size[0][0]
        raise ValueError(f"MATLAB has no shape ({n},). Use ({n}, 1) or (1, {n}) for a vector")
    if len(size) == 1:
        size = (size[0], size[0]) if np.size(size[0]) == 1 else tuple(np.ravel(size[0]))
        if not size:
            raise ValueError("a size cannot be empty")
    numbers = [checks.number("a size", length, -math.inf) for length in size]
    lengths = [checks.whole_number("a size", max(number, 0)) for number in numbers]
    while len(lengths) > 2 and lengths[-1] == 1:
        lengths.pop()
    require_memory(16 * math.prod(lengths), "Draw fewer numbers. A single size n means n x n")
    return tuple(lengths)


def _reshaped(values: Array, shape: tuple[int, ...]) -> Any:
    return values.reshape(shape, order="F") if shape else values.item()
