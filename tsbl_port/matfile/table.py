"""One reading of a text table, through all its stages, with a word on all that it leaves out."""

from itertools import takewhile

import numpy as np

from ..common.types import Array
from ..errors import warn
from ..errors.diagnostics import Diagnostic, notice
from . import table_names as naming
from .model import Budget
from .table_block import SUMMARY, block_of, refusal
from .table_cells import (
    DAMAGED,
    EMPTY,
    NUMBER,
    ONE_COLUMN,
    WORD,
    Row,
    as_number,
    check_decimal_marks,
    kind_of,
    rows_of,
)
from .table_columns import Columns, columns_of, distinct_shapes, kept_columns, with_middle


class Table:
    """The `matrix` in a text, the `names` along its axes 0 and 1, and `notes` on the rest.

    With a `middle`, only the lines around that range are looked at for the layout. It then raises
    ValueError unless every line of the middle has the cells of the block.
    """

    def __init__(self, text: bytes, middle: range, is_sheet: bool, budget: Budget) -> None:
        head = text[: middle.start].decode(errors="replace").split("\n")[:-1]
        tail = text[middle.stop :].decode(errors="replace").split("\n")
        first_of_tail = 1 + text.count(b"\n", 0, middle.stop)
        rows, separator = rows_of([*enumerate(head, 1), *enumerate(tail, first_of_tail)])
        block = block_of(rows, is_sheet)
        above = [row for row in rows if row.line < block[0].line and row.kinds]
        has_words_above = any(len(row.cells) == len(block[0].cells) for row in above[-1:])
        is_headed = has_words_above and above[-1].kinds.count(WORD) >= block[0].kinds.count(NUMBER)
        if not (is_headed and len(above[-1].kinds) > 1) and naming.is_header_of_numbers(block):
            above.append(block.pop(0))
        self._block = block
        check_decimal_marks(block, separator)
        columns = columns_of(block, budget)
        if middle:
            in_head = sum(row.line <= len(head) for row in block)
            if not 1 < in_head < len(block) - 1 or separator == ONE_COLUMN:
                raise ValueError("the ends do not show the layout")
            columns = with_middle(columns, in_head, text, middle, separator, budget)

        values, texts = columns
        self._headers = naming.headers_of(above, block, None if 0 in texts else values[:, 0].real)
        numeric = {k: self._names_of(k) for k in range(values.shape[1]) if k not in texts}
        clocks = naming.clock_columns(values, numeric, separator == " ")
        kept = [k for k in numeric if k not in clocks]
        for k, cells in texts.items():
            self._check_text(k, cells, is_leading=bool(kept) and k < kept[0])
        if above and kept[0] == 0 and above[-1].kinds.strip(NUMBER) == EMPTY != above[-1].kinds[-1]:
            raise refusal(
                [above[-1], *block, *block], 0
            )  # no corner, as there is no index under it

        self.notes = self._notes(rows, [*clocks, *(k for k in texts if any(texts[k]))])
        row_names = _row_names(columns, clocks, kept[0])
        self.matrix = self._without_totals(kept_columns(values, kept))
        self.names = [(names[: len(self.matrix)], 0) for names in row_names]
        self.names += [([header[k] for k in kept], 1) for header in self._headers]
        self._warn_of_counting(kept[0])

    def _names_of(self, column: int) -> list[str]:
        return ["".join(header[column : column + 1]) for header in self._headers]

    def _title_of(self, column: int) -> str:
        name = next(filter(None, self._names_of(column)), "")
        return f"column {column + 1} ({name})" if name else f"column {column + 1}"

    def _check_text(self, column: int, cells: list[str], is_leading: bool) -> None:
        """Refuse a column that has numbers too, unless it holds markers. Warn of a dead channel."""
        names = self._names_of(column)
        if any(map(naming.NO_CHANNEL.fullmatch, names)) and naming.are_markers(cells):
            return
        kinds = {
            kind_of(cell) if as_number(cell) is None else NUMBER for cell in distinct_shapes(cells)
        }
        if NUMBER in kinds or (DAMAGED in kinds and WORD not in kinds):
            raise refusal(self._block, column)
        title = self._title_of(column)
        is_at_side = is_leading or all(len(row.kinds) <= column for row in self._block)
        is_setting = any(as_number(name) is not None for name in names[1:])
        if WORD in kinds and not (is_leading or naming.is_no_channel(names)):
            warn(f"{title} holds text such as {max(cells)[:30]!r}, so it was left out")
        elif WORD not in kinds and (any(names) or not is_at_side) and not is_setting:
            warn(f"{title} is empty, as a dead channel would be, so it was left out")

    def _notes(self, rows: list[Row], columns: list[int]) -> list[Diagnostic]:
        inside = {row.line for row in self._block}
        lines = [row.line for row in rows if row.kinds and row.line not in inside]
        parts = [f"line{'s' * (len(lines) > 1)} {_spans(lines)}"] if lines else []
        parts += map(self._title_of, sorted(columns))
        return [notice(f"left out of the table's numbers: {', '.join(parts)}")] if parts else []

    def _without_totals(self, matrix: Array) -> Array:
        """Last rows named Total, Mean or the like go if their values agree."""
        named = list(takewhile(lambda row: SUMMARY.fullmatch(row.label), self._block[:0:-1]))
        data = matrix[: len(matrix) - len(named)]
        if not all(naming.is_total(row, data) for row in matrix[len(data) :]):
            warn(f"{named[-1]} is named like a total, but is none, so it was read as data")
            return matrix
        for row in named[::-1]:
            warn(f"{row} sums up the others, so it was left out")
        return data

    def _warn_of_counting(self, first_cell: int) -> None:
        """If the first row looks like a header, or the first column like an index or the time."""
        matrix = self.matrix
        top = self._block[0]
        counts = top.cells == [str(k + (top.cells[0] == "1")) for k in range(len(top.cells))]
        if counts and len(matrix) > 1 and not self._headers:
            is_long = min(matrix.shape) > 2 and np.any(np.diff(matrix[1]) != 1)
            if is_long or (top.cells[0] == "0" and np.any(matrix[1] != matrix[1].round())):
                warn(
                    f"line {top.line} counts the columns, like a header, but was read as data. "
                    "If it is a header, delete it"
                )
        column = matrix[:, 0] if matrix[:, 0].imag.any() else matrix[:, 0].real
        if len(matrix) > 3 and naming.ticks(column) and not all(map(naming.ticks, matrix.T[1:3])):
            warn(
                f"the first column (cell {first_cell + 1} of each line) rises in even steps, like "
                "an index or the time, but was read as data. If it is one, name it index or time "
                "in a header, or delete it"
            )


def _row_names(columns: Columns, clocks: dict[int, bool], first: int) -> list[list[str]]:
    """The columns of labels, or of the rows' numbers, before the first column of data."""
    names = []
    for k in range(first):
        if clocks.get(k):
            names.append([f"{value:.15g}" for value in columns.values[:, k].real.tolist()])
        elif k in columns.texts and all(columns.texts[k]):
            names.append(columns.texts[k])
    return names


def _spans(lines: list[int]) -> str:
    """Ascending numbers, as in "1 to 3, 7"."""
    starts = [n for k, n in enumerate(lines) if not k or lines[k - 1] != n - 1]
    ends = [n for k, n in enumerate(lines) if lines[k + 1 : k + 2] != [n + 1]]
    return ", ".join(f"{a} to {b}" if a < b else str(a) for a, b in zip(starts, ends, strict=True))
