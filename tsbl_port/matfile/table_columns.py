"""The third stage of reading a text table: the block's cells as columns of numbers and of text."""

from collections.abc import Container
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..common.types import Array
from .model import Budget
from .table_cells import NUMBER, Row

_CHUNK_BYTES = 2**18
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_MOST_DIGITS = 16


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
    ends: Columns, position: int, text: bytes, middle: range, separator: str, budget: Budget
) -> Columns:
    """The columns, with the lines in that range of the text put in before the row at `position`.

    NumPy's compiled reader takes them. It raises ValueError for any line that is not like the rest.
    """
    if any(text.find(mark, middle.start, middle.stop) >= 0 for mark in (b"#", b"%")):
        raise ValueError("there may be comments")
    count = text.count(b"\n", middle.start, middle.stop)
    width = ends.values.shape[1]
    budget.charge([count, width], 8)
    values = np.empty((len(ends.values) + count, width), ends.values.dtype, order="F")
    values[:position] = ends.values[:position]
    values[position + count :] = ends.values[position:]
    texts = {k: cells[:position] for k, cells in ends.texts.items()}
    edges = sorted({0, width, *texts, *(k + 1 for k in texts)})
    spans = list(pairwise(edges))
    start = middle.start
    row = position
    while start < middle.stop:
        stop = text.index(b"\n", min(start + _CHUNK_BYTES, middle.stop - 1)) + 1
        chunk = _parsed(text[start : stop - 1], separator, spans, texts.keys(), values.dtype)
        for a, b in spans:
            if a in texts:
                texts[a] += [cell.strip(' "') for cell in chunk[f"{a}"]]
            else:
                values[row : row + len(chunk), a:b] = chunk[f"{a}"]
        row += len(chunk)
        start = stop
    if row != position + count:
        raise ValueError("some lines are blank")
    return Columns(values, {k: cells + ends.texts[k][position:] for k, cells in texts.items()})


def _parsed(
    text: bytes, separator: str, spans: list[tuple[int, int]], with_text: Container[int], dtype: Any
) -> Array:
    """A record for each line, with a field for each span of columns, named after its first."""

    def parsed_as(number: Any) -> Array:
        fields = [
            (f"{a}", object) if a in with_text else (f"{a}", number, (b - a,)) for a, b in spans
        ]
        delimiter = None if separator == " " else separator
        return np.loadtxt(lines, fields, None, delimiter, ndmin=1, quotechar='"')

    lines = text.decode(errors="replace").split("\n")
    # Whole numbers are parsed several times faster as such, if they have few enough digits.
    shapes = text.translate(_DIGITS_AS_ZERO, b"-")
    are_whole = not shapes.translate(None, b"0,;\t \n") and b"0" * _MOST_DIGITS not in shapes
    return parsed_as(np.int64 if are_whole else dtype)


def distinct_shapes(cells: list[str]) -> set[str]:
    """The cells with 0 for every digit, which leaves their kinds, and few of a column of dates."""
    return set("\n".join(cells).encode().translate(_DIGITS_AS_ZERO).decode().split("\n"))


def kept_columns(values: Array, kept: list[int]) -> Array:
    """Those columns, moved together in place, since a copy would double the memory."""
    for target, source in enumerate(kept):
        if target != source:
            values[:, target] = values[:, source]
    return values[:, : len(kept)]
