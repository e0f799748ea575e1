"""The third stage of reading a text table: the block's cells as columns of numbers and of text."""

from bisect import bisect
from collections.abc import Container, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ....utils.types import Array
from ..model import Budget
from .cells import NUMBER, ONE_COLUMN, Row

_CHUNK_BYTES = 2**18
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_MOST_DIGITS = 16
_SWAPPED_MARKS = bytes.maketrans(b",.", b".,")


class Span(NamedTuple):
    """A run of whole lines of a text that NumPy's reader is to parse."""

    text: bytes
    positions: range
    first_line: int
    line_count: int

    def chunks(self) -> Iterator[bytes]:
        """Yield the lines in pieces of a bounded size, each without its last line end."""
        start, end = self.positions.start, self.positions.stop
        while start < end:
            stop = self.text.index(b"\n", min(start + _CHUNK_BYTES, end - 1))
            yield self.text[start:stop]
            start = stop + 1


class Columns(NamedTuple):
    """`texts` has the cells of each column that is not all numbers. There, `values` is not read."""

    values: Array  # rows x columns, with each column contiguous
    texts: dict[int, list[str]]


def columns_of(block: list[Row], budget: Budget) -> Columns:
    width = max(len(row.cells) for row in block)
    budget.charge([len(block), width], 8)
    all_kinds = {row.kinds.ljust(width) for row in block}
    with_text = {k for kinds in all_kinds for k, kind in enumerate(kinds) if kind != NUMBER}
    padded = [row.values + [None] * (width - len(row.cells)) for row in block]
    is_complex = any(complex in set(map(type, row.values)) for row in block)
    values = np.array(padded, complex if is_complex else float, order="F")
    texts = {k: ["".join(row.cells[k : k + 1]) for row in block] for k in sorted(with_text)}
    return Columns(values, texts)


def with_middle(
    parsed: Columns, lines: list[int], spans: list[Span], marks: tuple[str, str], budget: Budget
) -> Columns:
    """Return the columns with the rows of the spans put in between those that are `parsed`.

    `lines` has the line number of each parsed row, and `marks` the separator and the decimal mark.
    A line of a span that is unlike the parsed rows raises ValueError.
    """
    if not lines[1:] or spans[0].first_line < lines[1] or lines[-2] < spans[-1].first_line:
        raise ValueError("the ends do not show the layout")
    count = sum(span.line_count for span in spans)
    width = parsed.values.shape[1]
    budget.charge([count, width], 8)
    values = np.empty((len(lines) + count, width), parsed.values.dtype, order="F")
    texts: dict[int, list[str]] = {k: [] for k in parsed.texts}
    groups = list(pairwise(sorted({0, width, *texts, *(k + 1 for k in texts)})))
    row = 0  # of the result
    taken = 0  # of the parsed rows
    for span in [*spans, None]:
        before = bisect(lines, span.first_line) if span else len(lines)
        values[row : row + before - taken] = parsed.values[taken:before]
        for k, cells in texts.items():
            cells += parsed.texts[k][taken:before]
        row += before - taken
        taken = before
        for chunk in span.chunks() if span else ():
            readable, separator = _with_points(chunk, *marks)
            records = _parsed(readable, separator, groups, texts.keys(), values.dtype)
            for a, b in groups:
                if a in texts:
                    texts[a] += _text_cells(records[f"{a}"], marks[1])
                else:
                    values[row : row + len(records), a:b] = records[f"{a}"]
            row += len(records)
    if row != len(values):
        raise ValueError("some lines are blank")
    return Columns(values, texts)


def _with_points(chunk: bytes, separator: str, decimal: str) -> tuple[bytes, str]:
    """Return the lines with decimal points and a separator of one character, and that separator.

    Commas and points are swapped, so that a number with the wrong mark fails to parse.
    """
    if separator == ONE_COLUMN:
        separator = ";"
    elif len(separator) > 1:
        if not separator.isascii() or decimal in separator:
            raise ValueError("NumPy cannot split these lines")
        single = " " if " " in separator else separator[0]
        chunk = chunk.translate(
            bytes.maketrans(separator.encode(), (single * len(separator)).encode())
        )
        separator = single
    if decimal == ".":
        return chunk, separator
    if separator != ",":
        return chunk.translate(_SWAPPED_MARKS), separator
    # Only the commas within quotes are decimal marks.
    codes = np.frombuffer(chunk.translate(_SWAPPED_MARKS), np.uint8).copy()
    is_quoted = np.logical_xor.accumulate(codes == ord('"'))
    codes[(codes == ord(".")) & ~is_quoted] = ord("\x1f")
    return codes.tobytes(), "\x1f"


def _text_cells(cells: Array, decimal: str) -> list[str]:
    """Return a column of text as the file has it, without the swap of `_with_points`."""
    stripped = [cell.strip(' "') for cell in cells]
    if decimal == ".":
        return stripped
    return "\n".join(stripped).encode().translate(_SWAPPED_MARKS).decode().split("\n")


def _parsed(
    text: bytes,
    separator: str,
    groups: list[tuple[int, int]],
    with_text: Container[int],
    dtype: Any,
) -> Array:
    """A record for each line, with a field for each group of columns, named after its first."""

    def parsed_as(number: Any) -> Array:
        fields = [
            (f"{a}", object) if a in with_text else (f"{a}", number, (b - a,)) for a, b in groups
        ]
        delimiter = None if separator == " " else separator
        return np.loadtxt(lines, fields, None, delimiter, ndmin=1, quotechar='"')

    lines = text.decode(errors="replace").split("\n")
    if b"." in text:
        return parsed_as(dtype)
    # Whole numbers are parsed several times faster as such, if they have few enough digits.
    shapes = text.translate(_DIGITS_AS_ZERO, b"-")
    are_whole = (
        not shapes.translate(None, b"0;\t \n" + separator.encode())
        and b"0" * _MOST_DIGITS not in shapes
    )
    return parsed_as(np.int64 if are_whole else dtype)


def distinct_shapes(cells: list[str]) -> set[str]:
    """The cells with 0 for every digit, which leaves their kinds, and few of a column of dates."""
    return set("\n".join(cells).encode().translate(_DIGITS_AS_ZERO).decode().split("\n"))


def kept_columns(values: Array, kept: list[int]) -> Array:
    """Return those columns. If they are most, they move in place, as a copy would double memory."""
    if kept != sorted(set(kept)) or 2 * len(kept) < values.shape[1]:
        return np.asfortranarray(values[:, kept])
    for target, source in enumerate(kept):
        if target != source:
            values[:, target] = values[:, source]
    return values[:, : len(kept)]
