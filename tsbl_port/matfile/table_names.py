"""The third stage of reading a text table: the names above and beside its numbers.

Where there are names, they decide which columns are data.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import warn
from .table_block import Block
from .table_cells import Row, as_number, is_text, split

_UNIT = r"(\s*[(\[/].*|[ _.](in[ _])?(s|sec|secs|seconds|ms|us|µs|no\.?|nr\.?|number|index))?"
_CLOCK = re.compile(
    rf"(elapsed[ _]?)?(times?|zeit|temps|time[ _]?stamps?|seconds|latency){_UNIT}", re.IGNORECASE
)
# These may name a channel too, so their column must also rise, or be of whole numbers.
_MAYBE_CLOCK = re.compile(rf"(t|time[\W_].*|sec|ms|samples?|frames?){_UNIT}", re.IGNORECASE)
_INDEX = re.compile(
    rf"|unnamed: \d+|#|(index|idx|row|id|no\.?|nr\.?|ch|chan|channels?|sensors?){_UNIT}",
    re.IGNORECASE,
)
_CORNER = re.compile(
    r"((ch|chan|channel|sensor|electrode|antenna|mic|microphone|element|lead)s?[ _]?)?"
    r"(names?|labels?|id)?([/\\].*)?",
    re.IGNORECASE,
)
NO_CHANNEL = re.compile(
    r"(markers?|events?|triggers?|trig|stim|stimulus|status|annotations?|comments?|notes?|labels?"
    r"|condition|epoch|counter)([ _]?(id|code|type|name|value|\d+))?",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    """The rows and columns of the matrix, and the lists of names along its axes 0 and 1."""

    rows: list[Row]
    columns: list[int]
    names: list[tuple[list[str], int]]


def layout_of(block: Block, comments: Sequence[str], separator: str) -> Layout:
    body = block.body
    above = [row.cells for row in block.headings]
    if _is_header_of_numbers(body, block.columns):
        above.append(body[0].cells)
        body = body[1:]
    is_labelled = all(is_text(cell) for cell in _column(body, block.columns.start))
    headers = _fitting(above, block.columns, is_labelled)
    if not headers:  # np.savetxt puts the header behind a #
        spelt = [split(line, mark) for line in comments[-2:] for mark in {separator, ",", " "}]
        headers = _fitting([cells for cells in spelt if all(cells)], block.columns, is_labelled)

    columns = []
    names = []
    beside = _columns_beside(body, block.columns, headers)
    for column in block.columns:
        if column not in beside:
            columns.append(column)
        elif not columns and beside[column] and all(cells := _column(body, column)):
            names.append((cells, 0))
    names += [([header[column] for column in columns], 1) for header in headers]
    return Layout(body, columns, names)


def _column(rows: Sequence[Row], column: int) -> list[str]:
    return [row.cells[column] if column < len(row.cells) else "" for row in rows if any(row.cells)]


def _fitting(lines: list[list[str]], columns: range, is_labelled: bool) -> list[list[str]]:
    """The lines that have a name for each column. The first may lack one, as R writes tables."""
    headers = []
    for cells in lines:
        if len(cells) == columns.stop - 1 and all(cells) and (is_labelled or len(cells) > 2):
            cells = ["", *cells] if is_labelled else [*cells, ""]
        names = cells[columns.start : columns.stop]
        if len(names) == len(columns) and 2 * sum(map(bool, names)) >= len(names):
            headers.append(cells)
    return headers


def _is_header_of_numbers(body: list[Row], columns: range) -> bool:
    """Whether the first row gives each column a time, an angle or a number.

    The rows under it then have labels or an index, and its own first cell is neither.
    """
    if len(body) < 2 or len(columns) < 2:
        return False
    top = body[0].cells[columns.start : columns.stop]
    labels = _column(body[1:], columns.start)
    has_labels = all(map(is_text, labels))
    if len(top) == len(columns) - 1 and _values(top) is not None:
        return has_labels and len(labels) > 1
    is_name = [is_text(cell) for cell in body[1].cells[columns.start : columns.stop]]
    first_value = max(1, [*is_name, False].index(False))
    corner, values = top[0] if top else "", _values(top[first_value:])
    if values is None or as_number(corner) is not None:
        return False
    is_corner = any(names.fullmatch(corner) for names in (_CORNER, _CLOCK, _INDEX))
    if not has_labels:
        return is_corner and _is_index(labels) and all(a < b for a, b in pairwise(values))
    if is_corner:
        return True
    second = _values(body[1].cells[columns.start + first_value : columns.stop])
    if second is None or not ticks(values) or ticks(second) or np.all(second == second.round()):
        return False
    warn(f"line {body[0].line} ({corner}) rises in even steps, so it was read as a header")
    return True


def _columns_beside(body: list[Row], columns: range, headers: list[list[str]]) -> dict[int, bool]:
    """The columns that are no data, each with whether it could name the rows."""
    beside = {}
    counters = {}
    for column in columns:
        names = [header[column] for header in headers]
        first = body[0].cells[column : column + 1]
        is_named_so = any(
            pattern.fullmatch(name)
            for name in names[:2]
            for pattern in (_CLOCK, _MAYBE_CLOCK, _INDEX, NO_CHANNEL)
        )
        if not is_named_so and first and as_number(first[0]) is not None:
            continue
        cells = _column(body, column)
        if _holds_no_data(cells, names):
            beside[column] = True
        elif any(map(_CLOCK.fullmatch, names)) and _values(cells) is not None:
            counters[column] = False
        elif column - columns.start == len(beside) + len(counters):  # only names precede it
            if names and _INDEX.fullmatch(names[0]) and _is_index(cells):
                counters[column] = True
            elif any(map(_MAYBE_CLOCK.fullmatch, names)) and _rises(cells):
                counters[column] = False
    # "time 1" and "time 2" name the samples, and a table of nothing but counters is its own data.
    numbered = sum(bool(_MAYBE_CLOCK.fullmatch(headers[0][k])) for k in columns) if headers else 0
    if numbered <= max(2, len(columns) / 2) and len(beside) + len(counters) < len(columns):
        beside |= counters
    return beside if len(beside) < len(columns) else {}


def _holds_no_data(cells: list[str], names: list[str]) -> bool:
    """Words, times of day or markers, with or without gaps."""
    if _values(cells) is not None:
        return False
    if any(map(NO_CHANNEL.fullmatch, names)):
        return True
    has_text = any(map(is_text, cells)) and len(cells) + len(names) > 1
    return has_text and not any(as_number(cell) is not None for cell in cells)


def _values(cells: Sequence[str]) -> np.ndarray | None:
    """The cells as real numbers, if they all are."""
    values = [as_number(cell) for cell in cells]
    return np.array(values) if all(isinstance(value, float) for value in values) else None


def _rises(cells: Sequence[str]) -> bool:
    values = _values(cells)
    return values is not None and bool(np.all(np.diff(values) > 0))


def _is_index(cells: Sequence[str]) -> bool:
    """Rising numbers, or distinct whole ones in any order."""
    values = _values(cells)
    if values is None:
        return False
    is_whole = np.all(values == values.round()) and len(set(values)) == len(values)
    return bool(is_whole) or _rises(cells)


def ticks(values: np.ndarray) -> bool:
    """Whether three or more real numbers rise in even steps, up to the rounding of their text."""
    if len(values) < 3 or np.iscomplexobj(values) or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps.min() > 0 and np.ptp(steps) <= 0.03 * steps.mean())
