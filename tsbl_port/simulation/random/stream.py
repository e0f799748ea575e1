"""`MatlabRandom`: the numbers of MATLAB's default generator."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from ...utils import checks
from ...utils.resources import require_memory
from ...utils.types import Array
from .ziggurat import normals

_SEED_FOR_ZERO = 5489
_MOST_INTEGERS = 2**53


class MatlabRandom:
    """A stream of the numbers that MATLAB's rand, randn, randi and randperm give after rng(seed).

    Arguments and shapes are MATLAB's, and arrays are filled column by column. Make the calls in the
    script's order, and each gives the script's numbers. A stream can be copied and pickled.

    Parameters
    ----------
    seed : int
        As in ``rng(seed)``. A new MATLAB, and ``rng('default')``, have seed 0.

    See Also
    --------
    compare_workspace : Checks a study's variables against those that MATLAB saved.

    Notes
    -----
    This is the Mersenne twister, with the ziggurat for normal numbers. The older generators that
    ``randn('state', 0)`` and ``rand('seed', 0)`` choose are not offered, nor is single precision.

    Examples
    --------
    >>> rng = MatlabRandom(0)
    >>> rng.randi(10, 1, 5)
    array([[ 9, 10,  2, 10,  7]])
    >>> rng.randn(25, 125).shape, rng.randn(3).shape
    ((25, 125), (3, 3))
    >>> MatlabRandom(0).randperm(6)
    array([[6, 3, 5, 1, 2, 4]])
    """

    def __init__(self, seed: int = 0) -> None:
        self._seed = checks.whole_number("seed", seed, 0, 2**32 - 1)
        self._stream = np.random.RandomState(self._seed or _SEED_FOR_ZERO)

    def __repr__(self) -> str:
        return f"<MatlabRandom, seeded with {self._seed}>"

    def copy(self) -> MatlabRandom:
        """A stream that goes on from here by itself, as after ``s = rng``."""
        return copy.deepcopy(self)

    __copy__ = copy

    def rand(self, *size: Any) -> Any:
        """Uniform numbers between 0 and 1.

        Parameters
        ----------
        *size
            None for one number, n for n x n, or the lengths of the axes, also as one sequence.
        """
        shape = _shape(size)
        return _as_asked(self._uniform(math.prod(shape)), shape)

    def randn(self, *size: Any) -> Any:
        """Standard normal numbers.

        Parameters
        ----------
        *size
            As for `rand`.
        """
        shape = _shape(size)
        return _as_asked(normals(self._stream, math.prod(shape)), shape)

    def randi(self, limits: Any, *size: Any) -> Any:
        """Uniform integers.

        Parameters
        ----------
        limits : int, or two of them
            The largest, if they start at 1; or ``[low, high]``. Both ends can be drawn.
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
        return _as_asked(low + steps.astype(np.int64), shape)

    def randperm(self, n: int, k: int | None = None) -> Array:
        """The numbers 1 to n in random order, or k of them, as a row of shape (1, k).

        Parameters
        ----------
        n : int
            The largest. To index a NumPy array, use ``rng.randperm(n)[0] - 1``.
        k : int, optional
            How many. As in MATLAB, these are not the first k of ``randperm(n)``.
        """
        n = checks.whole_number("n", n, 0, _MOST_INTEGERS)
        if k is None:
            _shape((1, n))  # or it says that they do not fit in memory
            return np.argsort(self._uniform(n), kind="stable")[None] + 1
        k = checks.whole_number("k", k, 0, n)
        if 4 * k < n:
            chosen = self._few_of(n, k)
        elif k < n:
            chosen = self._many_of(n, k)
        else:
            chosen = [1][:n]
            for number, u in enumerate(self._uniform(max(n - 1, 0)).tolist(), 2):
                _insert(chosen, number, u)
        return np.array([chosen], np.int64)

    def _uniform(self, count: int) -> Array:
        values = self._stream.random_sample(count)
        while not values.all():  # a zero is drawn again
            values = values[values > 0]
            values = np.r_[values, self._stream.random_sample(count - len(values))]
        return values

    def _few_of(self, n: int, k: int) -> list[int]:
        """Take entries out of the list 1 ... n, whose last entry fills each gap."""
        moved: dict[int, int] = {}  # by 0-based place, the entries that are not in their first one
        chosen = []
        for length, u in zip(range(n, 0, -1), self._uniform(k).tolist(), strict=False):
            place = int(u * length)
            chosen.append(moved.get(place, place + 1))
            moved[place] = moved.get(length - 1, length)
        return chosen

    def _many_of(self, n: int, k: int) -> list[int]:
        """Choose numbers in rising order, and shuffle them as they come."""
        chosen: list[int] = []
        last = 0
        for u, u_of_place in self._uniform(2 * k).reshape(k, 2).tolist():
            left = k - len(chosen)
            chance = left / (n - last)  # that the next number is no further than last + 1
            while u > chance:
                last += 1
                chance += (1 - chance) * left / (n - last)
            last += 1
            _insert(chosen, last, u_of_place)
        return chosen


def state_of(rng: MatlabRandom) -> Array:
    """The twister's 624 words, and its place among them."""
    state: Any = rng._stream.get_state(legacy=False)
    return np.r_[state["state"]["key"], state["state"]["pos"]]


def set_state(rng: MatlabRandom, state: Array) -> None:
    """Go on from what `state_of` gave."""
    words = np.ravel(state)
    if len(words) != 625 or not 0 <= words[-1] <= 624 or not words[:-1].any():
        raise ValueError("this is no state of the twister")
    rng._stream.set_state(("MT19937", words[:-1].astype(np.uint32), int(words[-1]), 0, 0.0))


def _insert(chosen: list[int], number: int, u: float) -> None:
    """Put it at a random place. The entry that was there goes to the end."""
    place = int(u * (len(chosen) + 1))
    chosen.append(number)
    chosen[place], chosen[-1] = number, chosen[place]


def _shape(size: tuple[Any, ...]) -> tuple[int, ...]:
    """What MATLAB makes of those arguments. No argument gives the shape of a number."""
    if len(size) == 1 and isinstance(size[0], tuple) and len(size[0]) == 1:
        n = size[0][0]
        raise ValueError(f"MATLAB has no shape ({n},). For a column write ({n}, 1), or (1, {n})")
    if len(size) == 1:
        size = (size[0], size[0]) if np.size(size[0]) == 1 else tuple(np.ravel(size[0]))
        if not size:
            raise ValueError("a size cannot be empty")
    numbers = [checks.number("a size", length, -math.inf) for length in size]
    lengths = [checks.whole_number("a size", max(number, 0)) for number in numbers]
    while len(lengths) > 2 and lengths[-1] == 1:
        lengths.pop()
    require_memory(16 * math.prod(lengths), "Draw fewer numbers. One size n stands for n x n")
    return tuple(lengths)


def _as_asked(values: Array, shape: tuple[int, ...]) -> Any:
    return values.reshape(shape, order="F") if shape else values.item()
