"""The names around the numbers of a text table: its headers, and the words that mark no data."""

import re
from collections.abc import Sequence

import numpy as np

from ....utils.errors import warn
from ....utils.types import Array
from .cells import Row, as_number
from .layout import Layout

UNIT = r"(\s*[(\[/][^\d].*|[ _.](in[ _])?(s|sec|secs|seconds|ms|us|µs|no\.?|nr\.?|number|index))?"
TIME = r"(elapsed[ _]?)?(times?|zeit|temps|time[ _]?stamps?|latency)|date[ _]?(time)?|t|x[ _]?value"
CLOCK = re.compile(
    rf"({TIME}|m?s|sec|seconds?|samples?|frames?|sequence|counter|epoch|trial){UNIT}", re.I
)
COUNTER = re.compile(rf"#|(index|idx|row|id|no\.?|nr\.?){UNIT}", re.I)
UNNAMED = re.compile(r"|Unnamed: \d+")  # the second is what pandas makes of the first
CHANNEL = r"(ch|chan|channel|sensor|electrode|antenna|mic|microphone|element|lead)s?"
_CORNER = re.compile(rf"({CHANNEL}[ _]?)?(names?|labels?|id)?([/\\].*)?", re.I)
NO_CHANNEL = re.compile(
    r"(markers?|events?|triggers?|trig|stim|stimulus|status|annotations?|comments?|notes?|labels?"
    r"|condition|epoch|counter)([ _]?(id|code|type|name|value|\d+))?",
    re.I,
)
_MOST_HEADER_LINES = 3
BEYOND_CHANCE = 8  # random values rise in 1 of 40,320 such runs


def is_corner(cell: str) -> bool:
    """Return True if it is empty, or a name that stands over labels, an index or a clock."""
    return any(names.fullmatch(cell) for names in (_CORNER, CLOCK, COUNTER, UNNAMED))


def is_header_of_numbers(block: list[Row], layout: Layout) -> bool:
    """Return True if the first labelled row gives each column a time, an angle or a number."""
    if len(block) < 2 or not block[1].label or block[0].pattern != block[1].pattern:
        return False
    alike = [row for row in block[:4] if row.pattern == block[0].pattern]
    top, *rows = (np.array([v for v in row.values if v is not None]) for row in alike)
    corner = block[0].cells[block[1].cells.index(block[1].label)]
    is_named = is_corner(corner)
    rises = not np.iscomplexobj(top) and np.all(np.diff(top) > 0)
    signs = (
        len(top) > 1 and is_whole(top) and not any(map(is_whole, rows)),
        top[0] == 0 and all(row[0] for row in rows) and (is_named or not is_whole(rows[0])),
        ticks(top) and not ticks(rows[0]),
        len(top) >= BEYOND_CHANCE and not np.all(np.diff(rows[0].real) > 0),
    )
    is_header = not corner or (rises and any(signs)) or (is_named and signs[0])
    is_sure = rises and (not corner or (is_named and any(signs)))
    if not is_sure and (is_header or (is_named and rises)):
        reading = "a header, and not as data" if is_header else "data, and not as a header"
        line = block[0].line
        warn(
            f"{block[0]} could head the rows under it. It was read as {reading}. Pass "
            f"{layout.advice(skiprows=line)} for a header, or {layout.advice(skiprows=line - 1)} "
            "for data"
        )
    return bool(is_header)


def headers_of(above: list[Row], block: list[Row], has_row_names: bool) -> list[list[str]]:
    """Return the lines above the block that have a name for each of its cells.

    With `has_row_names`, the first column may lack a name, as R writes it. A comment, behind which
    np.savetxt puts its header, counts only if it names every column.
    """
    width = max(len(row.kinds) for row in block)
    margin = min(len(row.kinds) - len(row.kinds.lstrip()) for row in block)
    headers: list[list[str]] = []
    for row in ([row for row in above if not row.is_comment] or above)[::-1][:_MOST_HEADER_LINES]:
        cells = _as_names(row.cells) if row.is_spaced and len(row.cells) > width else row.cells
        if row.is_comment:  # np.savetxt leaves the header's separator to the user.
            cells = _as_names(re.split(r"[\s,;]+", cells[0])) if len(cells) == 1 < width else cells
            cells = [cell.rstrip(",;") for cell in cells]
        if len(cells) == width - 1 and has_row_names and not (headers or row.is_comment):
            cells = ["", *cells]
        may_be_sentence = row.is_spaced or (row.is_comment and len(row.cells) == 1)
        fits = len(cells) == width or (len(cells) >= width - 1 and not may_be_sentence)
        named = sum(map(bool, cells[margin:width]))
        is_filled = named == width - margin if row.is_comment else 2 * named >= width - margin
        is_setting = bool(headers) and (row.pattern or len(cells) < len(headers[0]) - 1)
        if fits and is_filled and not is_setting:
            headers.insert(0, [*cells, ""])
    return headers


def _as_names(words: list[str]) -> list[str]:
    """Join each number, and each unit in brackets, to the word before it."""
    names = re.split(r"\n(?![(\[]|\d+$)", "\n".join(words), flags=re.MULTILINE)
    return [name.replace("\n", " ") for name in names]


def is_whole(values: Array) -> bool:
    return bool(np.all(values == values.round()))


def ticks(values: Array) -> bool:
    """Return True if three or more real numbers rise in even steps, up to their rounding."""
    if len(values) < 3 or np.iscomplexobj(values) or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    return bool(steps.min() > 0 and np.ptp(steps) <= 0.03 * steps.mean())


def are_markers(cells: Sequence[str]) -> bool:
    """Return True if a column could hold events: its numbers, if any, are a few whole ones."""
    codes = np.array([value for value in map(as_number, set(cells)) if value is not None])
    return is_whole(codes) and 2 * len(codes) <= len(cells)


def is_no_channel(names: Sequence[str]) -> bool:
    """Return True if a column of text has a name that says what it is."""
    return any(NO_CHANNEL.fullmatch(name) or CLOCK.fullmatch(name) for name in names)


def is_total(row: Array, data: Array) -> bool:
    """Return True if the row is the sum, the mean or the like of each column of the data."""
    totals = [
        reduce(data, axis=0) for reduce in (np.sum, np.mean, np.median, np.min, np.max, np.std)
    ]
    totals += [np.std(data, axis=0, ddof=len(data) > 1), len(data)]
    return any(np.allclose(row, total, 0.02, 0.005 * np.abs(data).max()) for total in totals)
