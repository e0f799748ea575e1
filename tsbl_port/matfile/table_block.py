"""The second stage of reading a text table: which of its rows hold numbers, and which head them."""

import re
from typing import NamedTuple

from ..errors import MatFileError, warn
from .table_cells import Row, as_number, is_text

_SUMMARY = re.compile(
    r"(grand |sub|column )?(totals?|totale|sum|summe|gesamt|somme|suma|mean|average|avg|median"
    r"|std|stdev|sd|min|max|count)\s*:?",
    re.IGNORECASE,
)


class Block(NamedTuple):
    """The rows of data, the titles and headers above them, and the columns that either uses."""

    headings: list[Row]
    body: list[Row]
    columns: range


def block_of(rows: list[Row], is_sheet: bool) -> Block:
    filled = [k for k, row in enumerate(rows) if any(row.cells)]
    if not filled:
        raise MatFileError("the file holds no variables. Save it again")
    rows = _without_summaries(rows[filled[0] : filled[-1] + 1])
    start = _first_of_body(rows)
    headings = [row for row in rows[:start] if any(row.cells)]
    body = rows[start:]
    if is_sheet and len(body[-1].cells) == 1:  # there, a blank line is an empty cell
        body = [Row(row.line, row.cells or [""]) for row in body]
    body = [row for row in body if row.cells]
    spans = [_filled_span(row) for row in body if any(row.cells)]
    return Block(headings, body, range(min(s.start for s in spans), max(s.stop for s in spans)))


def _filled_span(row: Row) -> range:
    """From the row's first cell that is not empty to its last."""
    is_filled = list(map(bool, row.cells))
    return range(is_filled.index(True), len(is_filled) - is_filled[::-1].index(True))


def _first_filled(row: Row) -> str:
    return next(filter(None, row.cells), "")


def _without_summaries(rows: list[Row]) -> list[Row]:
    """Drop last rows such as Total or Mean, and the empty rows that set them off."""
    while len(rows) > 1:
        last = rows[-1]
        if _SUMMARY.fullmatch(name := _first_filled(last)):
            warn(f"line {last.line} ({name}) sums up the others, so it was left out")
        elif name:
            break
        rows = rows[:-1]
    return rows


def _first_of_body(rows: list[Row]) -> int:
    """Any row that could be data counts as such."""
    last_rows = [row for row in rows if any(row.cells)][-3:]
    most_numbers = max(map(_count_of_numbers, last_rows))
    has_labels = all(is_text(_first_filled(row)) for row in last_rows[-2:])

    def is_heading(row: Row) -> bool:
        numbers = _count_of_numbers(row)
        if not any(map(is_text, row.cells)):
            return False
        if not numbers:
            return True
        # A title such as "rate, 250" is short. A labelled row with gaps is as long as the others.
        is_labelled_row = has_labels and len(row.cells) > most_numbers
        is_short = sum(map(bool, row.cells)) < most_numbers + has_labels
        return is_text(_first_filled(row)) and is_short and not is_labelled_row

    for position, row in enumerate(rows):
        if any(row.cells) and not is_heading(row):
            return position
    raise MatFileError(
        f"this is not a MAT-file, and line {rows[0].line} ({' '.join(rows[0].cells)[:30]!r}) "
        "is not a row of numbers, nor is any other. Save the data with save -v7"
    )


def _count_of_numbers(row: Row) -> int:
    return sum(as_number(cell) is not None for cell in row.cells)
