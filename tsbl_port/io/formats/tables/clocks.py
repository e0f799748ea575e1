"""Decides which columns of numbers in a text table are clocks or counters, and not data.

A name alone never removes numbers. A column is left out without a warning only if it has a plain
name such as time or index and its values agree, or if it is pandas' unnamed index.
"""

import re
from typing import NamedTuple

import numpy as np

from ....utils.types import Array
from .names import BEYOND_CHANCE, CHANNEL, CLOCK, COUNTER, TIME, UNIT, UNNAMED, is_whole, ticks

_COMPOUND_CLOCK = re.compile(rf"({TIME})([\W_].*|\d+)|.*[ _]time{UNIT}", re.I)
_CHANNEL_COUNTER = re.compile(rf"{CHANNEL}{UNIT}", re.I)
_SPELLED_TIME = re.compile("time|zeit|temps", re.I)
_LONGEST_SYMBOL = 3  # A name as short as t, ms or row could be that of a channel.


class Clocks(NamedTuple):
    """The columns to leave out, and those about which the user must be told."""

    left_out: dict[int, bool]  # True for a counter, whose values name the rows
    doubtful: list[int]  # each may be left out or kept


class _Name(NamedTuple):
    """What the header says about a column."""

    is_clock: bool  # a plain name of a clock, such as t or Time (s)
    is_counter: bool  # a plain name of a counter, such as index or channel
    is_compound: bool  # a name that has a clock's in it and no number, such as "reaction time"
    is_word: bool  # the plain name is too long to be a channel's symbol
    is_time: bool  # it has the word time in it
    is_unnamed: bool


def _name_of(cells: list[str], column: Array, is_leading: bool) -> _Name:
    plain = [cell for cell in cells if CLOCK.fullmatch(cell) or COUNTER.fullmatch(cell)]
    is_channel = any(map(_CHANNEL_COUNTER.fullmatch, cells)) and is_whole(column)
    unnumbered = (cell for cell in cells if not re.search(r"\d", cell))
    return _Name(
        is_clock=any(map(CLOCK.fullmatch, cells)),
        is_counter=is_channel or any(map(COUNTER.fullmatch, cells)),
        is_compound=any(map(_COMPOUND_CLOCK.fullmatch, unnumbered)),
        is_word=any(len(cell) > _LONGEST_SYMBOL for cell in plain),
        is_time=any(map(_SPELLED_TIME.search, cells)),
        is_unnamed=is_leading and bool(cells) and all(map(UNNAMED.fullmatch, cells)),
    )


def find_clocks(values: Array, names: dict[int, list[str]], is_spaced: bool) -> Clocks:
    """Find the clocks and counters. `names` has the header's cells for each column of numbers.

    With `is_spaced`, white space separates the cells, so that a header may as well be a sentence.
    """
    clocks = _clock_for_each_channel(values, names)
    named_time = [k for k, cells in names.items() if any(map(_SPELLED_TIME.match, cells))]
    for position, (k, cells) in enumerate(names.items()):
        column = values[:, k].real
        is_leading = position == sum(other < k for other in clocks.left_out)
        name = _name_of(cells, column, is_leading)
        is_named = name.is_clock or name.is_counter or name.is_compound or name.is_unnamed
        if k in clocks.left_out or values[:, k].imag.any():
            continue
        if not is_named:  # A lone Time_1 is kept, but not in silence.
            if named_time == [k] and is_leading and _may_count(column):
                clocks.doubtful.append(k)
            continue
        is_certain = _is_certain(name, column, is_spaced)
        if is_certain or _is_likely(name, values, k, is_leading):
            clocks.left_out[k] = not (name.is_clock or name.is_compound)
        is_named_time = name.is_clock and name.is_time and (is_leading or not is_spaced)
        is_possible = k in clocks.left_out or _may_count(column) or name.is_unnamed
        if not is_certain and (is_possible or is_named_time):
            clocks.doubtful.append(k)
    if len(clocks.left_out) == len(names):  # A table of nothing but counters is its own data.
        unnamed = {k: clocks.left_out[k] for k in list(names)[:-1] if not any(names[k])}
        return Clocks(unnamed, clocks.doubtful)
    return clocks


def _is_certain(name: _Name, column: Array, is_spaced: bool) -> bool:
    """Return True for pandas' index, or a plain name over values that agree with it.

    A symbol such as t or s could name a channel, and a smooth signal rises for many rows. So under
    a symbol, the values must count exactly.
    """
    if name.is_unnamed and is_whole(column):
        return True
    if not (name.is_word or name.is_unnamed):
        return (name.is_clock or name.is_counter) and _counts_exactly(column)
    if len(column) < 3:
        return bool(np.all(np.diff(column) >= 0) and (not is_spaced or column[0] == 0))
    steps = np.diff(column)
    is_steady = rises_beyond_chance(column) and (is_whole(column) or steps.std() < steps.mean() / 2)
    return bool(_counts_exactly(column) or is_steady or (len(column) > 3 and ticks(column)))


def _is_likely(name: _Name, values: Array, k: int, is_leading: bool) -> bool:
    """Return True if a doubtful column is better left out than kept. Either way gets a warning."""
    column = values[:, k].real
    if _counts_exactly(column) or (k == 0 and not name.is_clock and _are_ids(values)):
        return True
    if not _may_count(column):
        return False
    if name.is_time:
        return is_leading or len(column) > 3
    if len(column) >= BEYOND_CHANCE:
        return is_leading and (name.is_word or k == 0 or rises_beyond_chance(column))
    stands_out = np.abs(column).max() > 10 * np.abs(values[:, 1:2]).max(initial=0)
    is_long_clock = name.is_clock and len(column) > 3
    return bool(k == 0 and (name.is_word or is_long_clock or column[0] == 0 or stands_out))


def _clock_for_each_channel(values: Array, names: dict[int, list[str]]) -> Clocks:
    """Find clocks in every other column, which may be numbered as in time_1, a, time_2, b."""
    columns = list(names)
    named = [k for k in columns if any(map(_is_any_clock, names[k]))]
    for candidates in (columns[::2], columns[1::2]):
        if 2 * len(candidates) != len(columns) or not set(candidates) <= set(named):
            continue
        left_out = dict.fromkeys(candidates, False)
        parts = [values[:, k].real for k in candidates]
        are_times = all(any(map(_SPELLED_TIME.search, names[k])) for k in candidates)
        are_equal = len(parts) > 1 and all(np.array_equal(part, parts[0]) for part in parts)
        if are_equal and _may_count(parts[0]) and (are_times or np.ptp(parts[0]) > 0):
            return Clocks(left_out, [])
        if named != candidates or not (are_times or len(parts) > 1):
            continue
        are_several_times = are_times and len(parts) > 1
        if all(_counts_exactly(p) or (are_several_times and rises_beyond_chance(p)) for p in parts):
            return Clocks(left_out, [])
        if are_several_times and all(map(_may_count, parts)):
            return Clocks(left_out, candidates)
    return Clocks({}, [])


def _is_any_clock(name: str) -> bool:
    return any(names.fullmatch(name) for names in (CLOCK, COUNTER, _COMPOUND_CLOCK))


def _counts_exactly(column: Array) -> bool:
    """Return True if the column goes up in equal steps, does so in each epoch, or is a shuffle."""
    if len(column) < 3 or not np.isfinite(column).all():
        return False
    steps = np.diff(column)
    if steps.min() >= 0:
        is_by_one = is_whole(column) and steps.max() == 1
        is_even = len(column) >= BEYOND_CHANCE or np.ptp(steps) < 1e-6 * steps[0]
        return bool(is_by_one or (ticks(column) and is_even))
    new_starts = column[1:][steps < 0]
    repeats = np.count_nonzero(column == column.min()) > 1 and 2 * len(new_starts) < len(steps)
    has_epochs = repeats and np.all(new_starts == column.min()) and steps.all()
    is_shuffled = numbers_the_rows(column) or (len(column) > 4 and ticks(np.sort(column)))
    return bool(has_epochs or is_shuffled)


def rises_beyond_chance(column: Array) -> bool:
    """Return True if the column never falls, and rises more often than random values would."""
    steps = np.diff(column)
    return bool(np.all(steps >= 0) and np.count_nonzero(steps) >= BEYOND_CHANCE - 1)


def looks_like_a_clock(column: Array) -> bool:
    """Return True if a column that is kept deserves a warning, whatever its name."""
    if column.imag.any() or len(column) < BEYOND_CHANCE or not np.isfinite(column).all():
        return False
    has_epochs = _counts_exactly(column.real) and len(np.unique(column)) > 3
    return rises_beyond_chance(column.real) or has_epochs


def _may_count(column: Array) -> bool:
    """Return True if it rises but for a few steps, as a clock with jitter or uneven epochs does."""
    steps = np.diff(column[~np.isnan(column)])
    most_falls = len(steps) // 5 if len(steps) >= BEYOND_CHANCE else 0
    is_dead = len(column) > 1 and not column.any()
    return bool(not is_dead and np.count_nonzero(steps < 0) <= most_falls)


def _are_ids(values: Array) -> bool:
    """Return True if the first column has distinct whole numbers, and the second has fractions."""
    column = values[:, 0]
    is_distinct = len(np.unique(column)) == len(column)
    return is_distinct and is_whole(column) and not is_whole(values[:, 1:2])


def numbers_the_rows(column: Array) -> bool:
    """Return True if the column holds 0, 1, 2 and so on, or the same from 1, in some order."""
    return any(np.array_equal(np.sort(column), first + np.arange(len(column))) for first in (0, 1))
