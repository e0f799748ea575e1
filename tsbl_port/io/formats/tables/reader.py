"""Reads a table of numbers, as ``save -ascii`` or a spreadsheet writes it, as one matrix.

A large table is read in two parts. The lines at its two ends and its irregular lines, such as
comments, are parsed in Python and decide the layout. NumPy's compiled reader takes the rest.
"""

import contextlib
import re
from typing import Any

from ....utils.errors import MatFileError, collecting_warnings, report
from ..model import Budget, Header, Limits, name_after
from .block import first_line_of
from .cells import is_comment, rows_of
from .columns import Span
from .layout import Layout
from .table import Table

_END_BYTES = 2**15  # the size of each end of a large table
_END_LINES = 5  # the lines that are added to each end, for tables with very long lines
_SKIPPED_LINES = 100  # so many of the last skipped lines are always parsed

Line = tuple[int, str]  # its number, counted from 1, and its text


class PlainTextReader:
    """`names` has the first column with axis 0, and each line of the header with axis 1.

    `notes` names the rows and the columns that were left out.
    """

    def __init__(self, text: bytes, limits: Limits, path: str, layout: Layout) -> None:
        name = name_after(path)
        is_sheet = path.removesuffix(".gz").lower().endswith((".csv", ".tsv"))
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")

        def read(is_quick: bool) -> Table:
            kept, first_line = _up_to_max_rows(text, layout, is_quick)
            lines, spans = _sample(kept, layout, is_quick)
            return Table(lines, spans, layout, first_line, is_sheet, Budget(name, limits))

        table = None
        if len(text) > 2 * _END_BYTES:
            with contextlib.suppress(ValueError), collecting_warnings() as warnings:
                table = read(is_quick=True)
        try:
            if table is None:  # It is small or irregular, and an error must name its line.
                with collecting_warnings() as warnings:
                    table = read(is_quick=False)
        except MatFileError as error:
            raise MatFileError(_encoding_problem(text, layout) + str(error)) from None
        for warning in dict.fromkeys(warnings):
            report(warning)
        self._matrix, self.names, self.notes = table.matrix, table.names, table.notes
        self.headers = {name: Header(self._matrix.shape, "double")}

    def load(self, names: list[str]) -> dict[str, Any]:
        return dict.fromkeys(names, self._matrix)


def _sample(text: bytes, layout: Layout, is_quick: bool) -> tuple[list[Line], list[Span]]:
    """Return the lines to parse in Python, and the spans of plain lines between them."""
    skipped = layout.skiprows or 0
    start = _after_lines(text, 0, skipped)
    if start == len(text) and skipped:
        raise MatFileError(
            f"skiprows={skipped} leaves nothing, as the file has {len(text.splitlines())} lines"
        )
    lines = _possible_headers(_lines(text[:start], 1))

    spans = []
    number = skipped + 1
    for plain in _plain_ranges(text, start) if is_quick else ():
        lines += _lines(text[start : plain.start], number)
        number += text.count(b"\n", start, plain.start)
        spans.append(Span(text, plain, number, text.count(b"\n", plain.start, plain.stop)))
        number += spans[-1].line_count
        start = plain.stop
    return lines + _lines(text[start:], number), spans


def _possible_headers(skipped: list[Line]) -> list[Line]:
    """Leave out the lines of a long skipped part that are plainly rows of data, like most."""
    if len(skipped) <= _SKIPPED_LINES:
        return skipped
    letters = [len(re.findall(r"[^\W\deE]", line)) for _, line in skipped]
    usual = sorted(letters)[(len(letters) - 1) // 2]  # the median
    kept = {0, *range(len(skipped) - _SKIPPED_LINES, len(skipped))}
    for k, (_, line) in enumerate(skipped):
        if letters[k] > usual or not re.search(r"\d", line):
            kept |= {max(k - 1, 0), k}  # The line before it may end another table.
    return [skipped[k] for k in sorted(kept)]


def _lines(text: bytes, first_number: int) -> list[Line]:
    lines = text.removesuffix(b"\n").decode(errors="replace").split("\n") if text else []
    return list(enumerate(lines, first_number))


def _after_lines(text: bytes, start: int, count: int) -> int:
    """Return the position that lies `count` line ends after `start`, or the end of the text."""
    for _ in range(min(count, len(text))):
        start = text.find(b"\n", start) + 1
        if not start:
            return len(text)
    return start


def _plain_ranges(text: bytes, start: int) -> list[range]:
    """Return the runs of whole lines between the two ends that hold no comment or blank line."""
    start = _after_lines(text, start + _END_BYTES, _END_LINES)
    stop = len(text) - _END_BYTES
    for _ in range(_END_LINES):
        stop = text.rfind(b"\n", 0, max(stop - 1, 0)) + 1
    irregular = set()
    for mark in (b"#", b"%", b"\n\n"):
        found = text.find(mark, start - len(mark) + 1, stop)
        while found >= 0:
            line_start = text.rfind(b"\n", 0, found + len(mark) - 1) + 1
            line_stop = text.index(b"\n", line_start) + 1
            irregular.add((line_start, line_stop))
            found = text.find(mark, line_stop - len(mark) + 1, stop)
    ranges = []
    for line_start, line_stop in [*sorted(irregular), (stop, stop)]:
        ranges.append(range(start, line_start))
        start = line_stop
    return [plain for plain in ranges if plain]


def _up_to_max_rows(text: bytes, layout: Layout, is_quick: bool) -> tuple[bytes, int | None]:
    """Cut the text after `max_rows` rows. Also return the line of the first, if that was needed."""
    if layout.max_rows is None:
        return text, None
    part = text
    if layout.skiprows is not None:  # What follows the stated rows must not affect the guesses.
        start = _after_lines(text, 0, layout.skiprows)
        count = layout.max_rows
        part = text[: _after_rows(text, start, count)]
        while len(part) < len(text) and not _has_numbers(part, layout):
            count *= 2
            part = text[: _after_rows(text, start, count)]
        part = text[: _after_rows(text, start, max(count, 2))]
    lines, spans = _sample(part, layout, is_quick)
    with collecting_warnings():  # The table itself gives these.
        rows, _ = rows_of(lines, layout)
    first_line = first_line_of(rows, layout)
    if spans and spans[0].first_line < first_line:
        raise ValueError("the table does not start in the first lines")
    start = _after_lines(text, 0, first_line - 1)
    return text[: _after_rows(text, start, layout.max_rows)], first_line


def _has_numbers(text: bytes, layout: Layout) -> bool:
    with collecting_warnings():
        rows, _ = rows_of(_sample(text, layout, is_quick=True)[0], layout)
    skipped = layout.skiprows or 0
    return any(row.pattern and row.line > skipped and not row.is_comment for row in rows)


def _after_rows(text: bytes, start: int, count: int) -> int:
    """Return the position after `count` lines from `start` that are not blank or comments."""
    while count and start < len(text):
        stop = _after_lines(text, start, 1)
        line = text[start:stop].decode(errors="replace")
        count -= bool(line.strip()) and not is_comment(line)
        start = stop
    return start


def _encoding_problem(text: bytes, layout: Layout) -> str:
    """Return the sentences that go before a refusal if the text is not UTF-8."""
    try:
        text.decode()
    except UnicodeDecodeError as error:
        line = text.count(b"\n", 0, error.start) + 1
        return (
            f"the encoding is not UTF-8 (byte 0x{text[error.start]:02X} on line {line}). Name the "
            f"file's code page, as in {layout.advice(encoding='cp1252')}. Read as UTF-8, "
        )
    return ""
