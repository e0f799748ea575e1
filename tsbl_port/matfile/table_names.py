"""The last stage of reading a text table: the names around its numbers, and what is no data.

A name alone never removes numbers. A column goes only if its name is a clock's or a counter's, and
its values agree.
"""

import re
from collections.abc import Sequence

import numpy as np

from ..common.types import Array
from ..errors import warn
from .table_cells import Row, as_number

_UNIT = r"(\s*[(\[/][^\d].*|[ _.](in[ _])?(s|sec|secs|seconds|ms|us|µs|no\.?|nr\.?|number|index))?"
_TIME = (
    r"(elapsed[ _]?)?(times?|zeit|temps|time[ _]?stamps?|latency)|date[ _]?(time)?|t|x[ _]?value"
)
_CLOCK = re.compile(
    rf"({_TIME}|m?s|sec|seconds?|samples?|frames?|sequence|counter|epoch|trial){_UNIT}", re.I
)
_NUMBERED_CLOCK = re.compile(
    rf"({_TIME})([\W_].*|\d+)|.*[ _]time{_UNIT}", re.I
)  # or a sample's name
_COUNTER = re.compile(rf"#|(index|idx|row|id|no\.?|nr\.?){_UNIT}", re.I)
_UNNAMED = re.compile(r"|Unnamed: \d+")  # the second is what pandas makes of the first
_CHANNEL = r"(ch|chan|channel|sensor|electrode|antenna|mic|microphone|element|lead)s?"
_CHANNEL_COUNTER = re.compile(rf"{_CHANNEL}{_UNIT}", re.I)
_CORNER = re.compile(rf"({_CHANNEL}[ _]?)?(names?|labels?|id)?([/\\].*)?", re.I)
NO_CHANNEL = re.compile(
    r"(markers?|events?|triggers?|trig|stim|stimulus|status|annotations?|comments?|notes?|labels?"
    r"|condition|epoch|counter)([ _]?(id|code|type|name|value|\d+))?",
    re.I,
)
_MOST_HEADER_LINES = 3
_BEYOND_CHANCE = 8  # random values rise in 1 of 40,320 such runs
_UNIX_TIMES = 1e9  # and up


def is_corner(cell: str) -> bool:
    """Whether it is empty, or a name that stands over labels, an index or a clock."""
    return any(names.fullmatch(cell) for names in (_CORNER, _CLOCK, _COUNTER, _UNNAMED))


def is_header_of_numbers(block: list[Row]) -> bool:
    """Whether the first of some labelled rows gives each column a time, an angle or a number."""
    if len(block) < 2 or not block[1].label or block[0].pattern != block[1].pattern:
        return False
    top, *rows = (np.array([v for v in row.values if v is not None]) for row in block[:4])
    corner = block[0].cells[block[1].cells.index(block[1].label)]
    is_named = is_corner(corner)
    rises = not np.iscomplexobj(top) and np.all(np.diff(top) > 0)
    signs = (
        len(top) > 1 and _is_whole(top) and not any(map(_is_whole, rows)),
        top[0] == 0 and all(row[0] for row in rows) and (is_named or not _is_whole(rows[0])),
        ticks(top) and not ticks(rows[0]),
        len(top) >= _BEYOND_CHANCE and not np.all(np.diff(rows[0].real) > 0),
    )
    is_header = not corner or (rises and any(signs)) or (is_named and signs[0])
    is_sure = rises and (not corner or (is_named and any(signs)))
    if not is_sure and (is_header or (is_named and rises)):
        reading = "a header, and not as data" if is_header else "data, and not as a header"
        warn(f"{block[0]} could head the rows under it. It was read as {reading}")
    return bool(is_header)


def headers_of(above: list[Row], block: list[Row], first_column: Array | None) -> list[list[str]]:
    """The lines above the block that have a name for each of its cells.

    `first_column` has the block's, if that holds numbers. np.savetxt puts its header behind a #.
    """
    width = max(len(row.kinds) for row in block)
    margin = min(len(row.kinds) - len(row.kinds.lstrip()) for row in block)
    is_quoted = block[0].text.startswith('"') and not block[0].text.rstrip().endswith('"')
    has_row_names = first_column is None or is_quoted or _numbers_the_rows(first_column)
    headers: list[list[str]] = []
    for row in ([row for row in above if not row.is_comment] or above)[::-1][:_MOST_HEADER_LINES]:
        cells = _as_names(row.cells) if row.is_spaced and len(row.cells) > width else row.cells
        if len(cells) == width - 1 and has_row_names and not headers:
            cells = ["", *cells]  # as R writes it, with no name for the column of row names
        fits = len(cells) == width or (len(cells) >= width - 1 and not row.is_spaced)
        is_filled = 2 * sum(map(bool, cells[margin:width])) >= width - margin
        is_setting = bool(headers) and (row.pattern or len(cells) < len(headers[0]) - 1)
        if fits and is_filled and not is_setting:
            headers.insert(0, [*cells, ""])
    return headers


def _as_names(words: list[str]) -> list[str]:
    """A number, or a unit in brackets, belongs to the word before it."""
    names = re.split(r"\n(?![(\[]|\d+$)", "\n".join(words), flags=re.MULTILINE)
    return [name.replace("\n", " ") for name in names]


def clock_columns(values: Array, names: dict[int, list[str]], is_spaced: bool) -> dict[int, bool]:
    """The clocks and counters among the columns of numbers, each with whether it names the rows.

    `names` has each such column's cells in the headers. With `is_spaced`, a header may as well be
    a sentence.
    """
    numbered = {k for k, own in names.items() if any(map(_NUMBERED_CLOCK.fullmatch, own))}
    if 2 * len(numbered) > len(names):  # they name the samples
        numbered = set()
    found: dict[int, bool] = {}
    for position, (k, own) in enumerate(names.items()):
        column = values[:, k].real
        is_leading = position == len(found)
        is_unnamed = is_leading and bool(own) and all(map(_UNNAMED.fullmatch, own))
        is_clock = k in numbered or any(map(_CLOCK.fullmatch, own))
        is_counter = any(map(_COUNTER.fullmatch, own))
        is_channel = any(map(_CHANNEL_COUNTER.fullmatch, own)) and _is_whole(column)
        if not (is_unnamed or is_clock or is_counter or is_channel) or values[:, k].imag.any():
            continue
        if (is_unnamed and _is_whole(column)) or _surely_counts(column, is_spaced):
            found[k] = not is_clock
        elif is_unnamed or _may_count(column) or (k == 0 and not is_clock and _are_ids(values, k)):
            is_left_out = _is_likely_to_count(values, k, any("time" in n.lower() for n in own))
            if is_left_out:
                found[k] = not is_clock
            outcome = "was left out" if is_left_out else "was read as data"
            warn(f"column {k + 1} ({own[0]}) could be a clock or a counter, or not. It {outcome}")
    if len(found) == len(names):  # a table of nothing but counters is its own data
        return {k: found[k] for k in list(found)[:-1] if not any(names[k])}
    return found


def _surely_counts(column: Array, is_spaced: bool) -> bool:
    """Whether it rises, perhaps starting again, or numbers the rows, as no chance would have it."""
    steps = np.diff(column)
    rises = np.count_nonzero(steps > 0)
    new_starts = column[1:][steps < 0]
    if len(column) < 3:
        return bool(not len(new_starts) and (not is_spaced or column[0] == 0))
    if len(new_starts):
        repeats = np.count_nonzero(column == column.min()) > 1 and rises > len(new_starts)
        has_epochs = repeats and np.all(new_starts == column.min()) and steps.all()
        is_shuffled = _numbers_the_rows(column) or (len(column) > 4 and ticks(np.sort(column)))
        return bool(has_epochs or is_shuffled)
    is_by_one = _is_whole(column) and steps.max() == 1
    is_exact = ticks(column) and (len(column) > 3 or np.ptp(steps) < 1e-6 * steps[0])
    is_steady = rises >= _BEYOND_CHANCE - 1 and np.std(steps) < steps.mean() / 2
    return bool(is_by_one or is_exact or is_steady or column[0] > _UNIX_TIMES)


def _may_count(column: Array) -> bool:
    """Whether it rises, but for a few steps, as a clock with jitter or uneven epochs does."""
    steps = np.diff(column[~np.isnan(column)])
    most_falls = len(steps) // 5 if len(steps) >= _BEYOND_CHANCE else 0
    return bool(column.any() and np.count_nonzero(steps < 0) <= most_falls)


def _is_likely_to_count(values: Array, k: int, is_named_time: bool) -> bool:
    """Of a column in doubt: it is long, or nearly even, or the only one of whole numbers."""
    column = values[:, k].real
    steps = np.diff(column)
    is_nearly_even = (k == 0 or is_named_time) and len(steps) > 2 and steps.max() < 2 * steps.min()
    is_long = len(column) >= _BEYOND_CHANCE and _may_count(column)
    starts_at_zero = k == 0 and column[0] == 0 and _may_count(column)
    return bool(is_nearly_even or is_long or starts_at_zero or _are_ids(values, k))


def _are_ids(values: Array, k: int) -> bool:
    """Whether a column has distinct whole numbers, and the next one fractions."""
    column = values[:, k]
    is_distinct = len(np.unique(column)) == len(column)
    return is_distinct and _is_whole(column) and not _is_whole(values[:, k + 1 : k + 2])


def _numbers_the_rows(column: Array) -> bool:
    """Whether it holds 0, 1, 2 and so on, or the same from 1, in some order."""
    return any(np.array_equal(np.sort(column), first + np.arange(len(column))) for first in (0, 1))


def _is_whole(values: Array) -> bool:
    return bool(np.all(values == values.round()))


def ticks(values: Array) -> bool:
    """Whether three or more real numbers rise in even steps, up to the rounding of their text."""
    if len(values) < 3 or np.iscomplexobj(values) or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps.min() > 0 and np.ptp(steps) <= 0.03 * steps.mean())


def are_markers(cells: Sequence[str]) -> bool:
    """Whether a column could hold events: its numbers, if any, are a few whole ones."""
    codes = np.array([value for value in map(as_number, set(cells)) if value is not None])
    return _is_whole(codes) and 2 * len(codes) <= len(cells)


def is_no_channel(names: Sequence[str]) -> bool:
    """Whether a column of text has a name that says what it is."""
    return any(NO_CHANNEL.fullmatch(name) or _CLOCK.fullmatch(name) for name in names)


def is_total(row: Array, data: Array) -> bool:
    """Whether it is, as far as its digits show, a sum or the like of each column of the data."""
    totals = [
        reduce(data, axis=0) for reduce in (np.sum, np.mean, np.median, np.min, np.max, np.std)
    ]
    totals += [np.std(data, axis=0, ddof=len(data) > 1), len(data)]
    return any(np.allclose(row, total, 0.02, 0.005 * np.abs(data).max()) for total in totals)
