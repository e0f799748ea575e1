"""A table of numbers, as ``save -ascii`` or a spreadsheet writes it. It loads as one matrix."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import MatFileError, warn
from .model import Budget, Header, Limits, name_after
from .table_cells import ERROR_CELL, Row, as_number, check_decimal_marks, rows_of

_MISSING = re.compile(r"|-+|\?|n/?a|null|none|missing", re.IGNORECASE)
_WORD_OR_DATE = re.compile(r"[^\W\deE]|^[eE]|\d:\d|\d+([-/.])\d+\1\d|^[=*_~]+$")
_COUNTER = re.compile(
    r"|t|time\b.*|time_.*|index|samples?|channels?|ch|sensors?|no\.?|id", re.IGNORECASE
)
_SUMMARY = re.compile(
    r"(grand |sub|column )?(totals?|totale|sum|summe|gesamt|somme|suma|mean|average|avg|median"
    r"|std|stdev|sd|min|max|count)\s*:?",
    re.IGNORECASE,
)


class PlainTextReader:
    """`names` has the first column with axis 0, and each line of the header with axis 1."""

    def __init__(self, text: bytes, limits: Limits, path: str) -> None:
        name = name_after(path)
        is_sheet = path.removesuffix(".gz").lower().endswith((".csv", ".tsv"))
        self.names: list[tuple[list[str], int]] = []
        try:
            self._read(text.decode(errors="replace"), is_sheet, Budget(name, limits))
        except MatFileError as error:
            raise MatFileError(f"{error}{_advice_on_encoding(text)}") from None
        self.headers = {name: Header(self._matrix.shape, "double")}

    def load(self, names: list[str]) -> dict[str, Any]:
        return dict.fromkeys(names, self._matrix)

    def _read(self, text: str, is_sheet: bool, budget: Budget) -> None:
        rows, separator = rows_of(text)
        headings, rows = _split(_without_margins(rows, is_sheet))
        header = headings[-1].cells if headings else []
        rows = _without_summaries(rows)
        has_row_labels = _has_row_labels(header, rows)
        if has_row_labels:
            self.names.append(([row.cells[0] for row in rows], 0))
            rows = [row.part(1) for row in rows]
        width = len(rows[0].cells)
        budget.charge([len(rows), width], 8)
        self._matrix = np.array([_numbers(row, width) for row in rows])
        check_decimal_marks(rows, separator)
        for heading in headings:  # a line of units may follow the names
            if len(heading.cells) in (width, width + has_row_labels):
                self.names.append((heading.cells[-width:], 1))
        if is_sheet and not header and _starts_by_counting(self._matrix):
            warn(
                f"line {rows[0].line} counts the columns, like a header, but was read as data. "
                "If it is a header, delete it"
            )


def _advice_on_encoding(text: bytes) -> str:
    """A sentence to follow a refusal, if the text is not UTF-8."""
    try:
        text.decode()
    except UnicodeDecodeError as error:
        line = text.count(b"\n", 0, error.start) + 1
        return (
            f". The encoding is not UTF-8 (byte 0x{text[error.start]:02X} on line {line}), but "
            "perhaps a code page such as Windows-1252. Save the file as UTF-8"
        )
    return ""


def _without_summaries(rows: list[Row]) -> list[Row]:
    """Drop last rows such as Total or Mean, and the empty rows that set them off."""
    if not _SUMMARY.fullmatch(rows[-1].cells[0]):
        return rows
    while len(rows) > 1:
        last = rows[-1]
        if _SUMMARY.fullmatch(last.cells[0]):
            warn(f"line {last.line} ({last.cells[0]}) sums up the others, so it was left out")
        elif any(last.cells):
            break
        rows = rows[:-1]
    return rows


def _without_margins(rows: list[Row], is_sheet: bool) -> list[Row]:
    """Drop blank lines, and the empty columns on either side."""
    while rows and not rows[-1].cells:
        rows.pop()
    body = [row.cells for row in rows if any(as_number(cell) is not None for cell in row.cells[:9])]
    if is_sheet and body and len(body[-1]) == 1:  # there, a blank line is an empty cell
        first = next(row.line for row in rows if row.cells and as_number(row.cells[0]) is not None)
        rows = [Row(row.line, [""]) if not row.cells and row.line > first else row for row in rows]
    rows = [row for row in rows if row.cells]
    filled = [[k for k, cell in enumerate(row.cells) if cell] for row in rows]
    left = min((places[0] for places in filled if places), default=0)
    right = max((places[-1] for places in filled if places), default=0)
    return [row.part(left, right + 1) for row in rows]


def _is_text(cell: str) -> bool:
    """A word or a date, and no number, damaged number or mark for a missing one."""
    is_mark = ERROR_CELL.fullmatch(cell) or _MISSING.fullmatch(cell)
    return bool(_WORD_OR_DATE.search(cell)) and not is_mark and as_number(cell) is None


def _split(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The title and header lines, and the data. Any line that could be data counts as such."""
    if not rows:
        raise MatFileError("the file holds no variables. Save it again")
    filled_rows = [row for row in rows if any(row.cells)] or rows
    width = max(sum(map(bool, row.cells)) for row in filled_rows[-3:])
    is_labelled = all(_is_text(row.cells[0]) for row in filled_rows[-2:])

    def is_heading(cells: list[str]) -> bool:
        filled = [cell for cell in cells if cell]
        if not filled or not _is_text(filled[0]):
            counted = [str(k) for k in range(len(cells) - 1)]
            return len(cells) > 1 and cells == ["", *counted]  # pandas' own header
        if all(as_number(cell) is None for cell in filled):
            return True
        # A title such as "rate, 250" is short. A labelled row with gaps is as long as the others.
        return len(filled) < width and not (is_labelled and len(cells) >= width and cells[0])

    start = 0
    for position, row in enumerate(rows):
        if is_heading(row.cells):
            start = position + 1
        elif any(row.cells):
            break
    if start == len(rows):
        raise MatFileError(
            f"this is not a MAT-file, and line {rows[0].line} ({' '.join(rows[0].cells)[:30]!r}) "
            "is not a row of numbers, nor is any other. Save the data with save -v7"
        )
    return rows[:start], rows[start:]


def _has_row_labels(header: list[str], rows: list[Row]) -> bool:
    """Whether the first column names or counts the rows: channel names, an index or the time."""
    first = [row.cells[0] for row in rows if any(row.cells)]
    if len(rows[0].cells) < 2 or len(first) < 2:
        return False
    if all(map(_is_text, first)):
        return True
    if len(header) != len(rows[0].cells) or not _COUNTER.fullmatch(header[0]):
        return False
    values: list[Any] = [as_number(cell) for cell in first]
    return all(isinstance(v, float) for v in values) and all(a < b for a, b in pairwise(values))


def _starts_by_counting(matrix: Any) -> bool:
    steps = matrix[0] - np.arange(matrix.shape[1])
    is_count = len(steps) > 2 and steps[0] in (0, 1) and (steps == steps[0]).all()
    return bool(is_count and (matrix[1:] != np.round(matrix[1:])).any() and len(matrix) > 3)


def _numbers(row: Row, width: int) -> Any:
    values = [as_number(cell) for cell in row.cells]
    if not any(row.cells):
        raise MatFileError(f"line {row.line} has only empty cells. Fill them, or delete the row")
    if None in values:
        column = values.index(None)
        cell = row.cells[column]
        raise MatFileError(
            f"line {row.line} is not a row of numbers: cell {row.first_cell + column} is "
            f"{repr(cell[:30]) if cell else 'empty'}. Put a number there, or delete the row"
        )
    if len(values) != width:
        raise MatFileError(
            f"line {row.line} has {len(values)} numbers, but the first row has {width}. A text "
            "file must be whole and hold one matrix; save several with save -v7"
        )
    return np.array(values)
