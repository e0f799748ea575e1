"""One reading of a text table, through all its stages, with a word on all that it leaves out."""

import re
from itertools import takewhile

import numpy as np

from ....utils.diagnostics import Diagnostic, notice
from ....utils.errors import warn
from ....utils.types import Array
from ..model import Budget
from . import names as naming
from .block import SUMMARY, block_of, first_line_of, used_columns
from .cells import DAMAGED, EMPTY, NUMBER, WORD, Row, as_number, decimal_mark, kind_of, rows_of
from .clocks import Clocks, find_clocks, looks_like_a_clock, numbers_the_rows
from .columns import Columns, Span, columns_of, distinct_shapes, kept_columns, with_middle
from .layout import Layout
from .refusal import refusal

# A fraction or a negative number after text, or any number after a time of day.
_JOINED_NUMBER = re.compile(r".*\s(-?\d*[.,]\d+(e[-+]?\d+)?|-\d+)|.*\d:\d.*\s\d+", re.I)
_LEADING_NUMBER = re.compile(r"-?[\d.]+[,;|].*")  # as a wrong separator leaves it


class Table:
    """The `matrix` in a text, the `names` along its axes 0 and 1, and `notes` on the rest.

    The numbered `lines` decide the layout. The `spans` hold the other lines, if there are any; one
    that lacks the cells of the block raises ValueError. `first_line` is that of the first row of
    data, if it is known.
    """

    def __init__(
        self,
        lines: list[tuple[int, str]],
        spans: list[Span],
        layout: Layout,
        first_line: int | None,
        is_sheet: bool,
        budget: Budget,
    ) -> None:
        self._layout = layout
        rows, self._separator = rows_of(lines, layout)
        self._block = block_of(rows, first_line or first_line_of(rows, layout), layout, is_sheet)
        self._rows = self._block.rows
        used = used_columns(self._rows, layout) if layout.usecols else []
        columns = columns_of(self._rows, budget)
        width = columns.values.shape[1]
        decimal = decimal_mark(self._rows, set(used or range(width)), self._separator, layout)
        if spans:
            numbers = [row.line for row in self._rows]
            columns = with_middle(columns, numbers, spans, (self._separator, decimal), budget)

        clocks = self._clocks(columns)
        self._kept = used or [
            k for k in range(width) if k not in columns.texts and k not in clocks.left_out
        ]
        if used:
            self._check_used_columns(columns)
        else:
            self._check_other_columns(columns, clocks)
        left_out = [*clocks.left_out, *(k for k, cells in columns.texts.items() if any(cells))]
        self.notes = self._notes(rows, [] if used else left_out)
        row_names = _row_names(columns, clocks.left_out, min(self._kept))

        matrix = kept_columns(columns.values, self._kept)
        if used and not any(type(row.values[k]) is complex for row in self._rows for k in used):
            matrix = matrix if np.iscomplexobj(matrix) and matrix.imag.any() else matrix.real
        self.matrix = self._without_totals(matrix) if layout.max_rows is None else matrix
        self.names = [(names[: len(self.matrix)], 0) for names in row_names]
        self.names += [
            (["".join(header[k : k + 1]) for k in self._kept], 1) for header in self._headers
        ]
        self._warn_of_other_rows(rows)
        if layout.skiprows is None:
            self._warn_of_counting_row()
        if not used and self._kept[0] not in clocks.doubtful:
            self._warn_of_counting_column()

    def _clocks(self, columns: Columns) -> Clocks:
        """Find the headers, and by their names the clocks and counters."""
        values, texts = columns
        top = self._rows[0]
        above = self._block.above
        is_quoted = top.text.startswith('"') and not top.text.rstrip().endswith('"')
        self._headers = naming.headers_of(above, self._rows, 0 in texts or is_quoted)
        is_bare_index = False
        if 0 not in texts and not is_quoted and numbers_the_rows(values[:, 0].real):
            headers = naming.headers_of(above, self._rows, has_row_names=True)
            is_bare_index = headers != self._headers
            self._headers = headers
        numeric = {k: self._names_of(k) for k in range(values.shape[1]) if k not in texts}
        may_be_sentence = top.is_spaced or any(
            r.is_comment and len(r.cells) == 1 for r in above[-1:]
        )
        clocks = find_clocks(values, numeric, may_be_sentence)
        is_short = len(values) < 3 or (
            len(values) < naming.BEYOND_CHANCE and naming.is_whole(values)
        )
        if is_bare_index and is_short and 0 in clocks.left_out:  # The header may be a title.
            clocks.doubtful.insert(0, 0)
        return clocks

    def _names_of(self, column: int) -> list[str]:
        return ["".join(header[column : column + 1]) for header in self._headers]

    def _title_of(self, column: int) -> str:
        name = next(filter(None, self._names_of(column)), "")
        return f"column {column + 1} ({name})" if name else f"column {column + 1}"

    def _check_used_columns(self, columns: Columns) -> None:
        """Refuse a column of `usecols` that lacks a number in some row."""
        for k in self._kept:
            if k in columns.texts:
                complete = [other for other in self._kept if other not in columns.texts]
                raise refusal(self._rows, k, complete, self._layout)

    def _check_other_columns(self, columns: Columns, clocks: Clocks) -> None:
        """Refuse, or warn of, each column that is not certainly data or certainly none."""
        for k, cells in columns.texts.items():
            self._check_text(k, cells)
        above = self._block.above[-1:]
        if above and self._kept[0] == 0 and above[0].line > (self._layout.skiprows or 0):
            kinds = above[0].kinds
            if kinds.strip(NUMBER) == EMPTY != kinds[-1]:  # a gap, as no index is under it
                raise refusal(above + self._rows, 0, [], self._layout)
        for k in dict.fromkeys(clocks.doubtful):
            self._warn_of_column(k, "could be a clock or a counter, or data")

    def _check_text(self, column: int, cells: list[str]) -> None:
        """Refuse a column that has numbers too, unless it holds markers. Warn of a dead channel."""
        names = self._names_of(column)
        if (
            self._kept
            and any(map(naming.NO_CHANNEL.fullmatch, names))
            and naming.are_markers(cells)
        ):
            return
        shapes = distinct_shapes(cells)
        kinds = {kind_of(cell) if as_number(cell) is None else NUMBER for cell in shapes}
        if NUMBER in kinds or (DAMAGED in kinds and WORD not in kinds):
            raise refusal(self._rows, column, self._kept, self._layout)
        if not self._kept:
            return  # Another column will be refused.
        is_leading = column < self._kept[0]
        is_at_side = is_leading or all(len(row.kinds) <= column for row in self._rows)
        is_setting = any(as_number(name) is not None for name in names[1:])
        confirm = f"Pass {self._layout.advice(usecols=self._kept)} to confirm that"
        title = self._title_of(column)
        is_label = is_leading and not all(map(_LEADING_NUMBER.fullmatch, shapes))
        if all(map(_JOINED_NUMBER.fullmatch, shapes)) and len({c.split()[-1] for c in cells}) > 1:
            warn(
                f"{title} holds text and a number, as in {cells[0][:40]!r}, and was left out. "
                f"{confirm}, or {self._splitting_advice(column)} to read that number too"
            )
        elif WORD in kinds and not (is_label or naming.is_no_channel(names)):
            warn(f"{title} holds text such as {max(cells)[:30]!r}, so it was left out. {confirm}")
        elif WORD not in kinds and (any(names) or not is_at_side) and not is_setting:
            warn(f"{title} is empty, as a dead channel would be, so it was left out. {confirm}")

    def _splitting_advice(self, column: int) -> str:
        """Return the settings that split the cells at spaces too, and keep a column's last part."""
        ends = np.cumsum([len(cell.split()) for cell in self._rows[0].cells]) - 1
        columns = [int(ends[k]) for k in sorted([column, *self._kept])]
        delimiter = " " if self._separator.isspace() else f"{self._separator.strip()} "
        return self._layout.advice(delimiter=delimiter, usecols=columns)

    def _warn_of_column(self, column: int, doubt: str) -> None:
        """Say how a doubtful column was read, with the settings for both readings."""
        without = [k for k in self._kept if k != column]
        action = "was read as data" if column in self._kept else "was left out"
        advice = f"Pass {self._layout.advice(usecols=sorted([column, *without]))} to keep it"
        if without:
            advice += f", or {self._layout.advice(usecols=without)} to leave it out"
        title = re.sub(r"^column 1\b", "the first column", self._title_of(column))
        warn(f"{title} {doubt}. It {action}. {advice}")

    def _notes(self, rows: list[Row], columns: list[int]) -> list[Diagnostic]:
        inside = {row.line for row in self._rows}
        unskipped = (row for row in rows if row.line > (self._layout.skiprows or 0))
        lines = [row.line for row in unskipped if row.kinds and row.line not in inside]
        parts = [f"line{'s' * (len(lines) > 1)} {_spans(lines)}"] if lines else []
        parts += map(self._title_of, sorted(columns))
        return [notice(f"left out of the table's numbers: {', '.join(parts)}")] if parts else []

    def _without_totals(self, matrix: Array) -> Array:
        """Leave out last rows that are named Total, Mean or the like, if their values agree."""
        named = list(takewhile(lambda row: SUMMARY.fullmatch(row.label), self._rows[:0:-1]))
        data = matrix[: len(matrix) - len(named)]
        choice = (
            f"Pass {self._layout.advice(max_rows=len(data))} to stop above it, or "
            f"{self._layout.advice(max_rows=len(matrix))} to read it"
        )
        if not all(naming.is_total(row, data) for row in matrix[len(data) :]):
            warn(
                f"{named[-1]} is named like a total, but is none, so it was read as data. {choice}"
            )
            return matrix
        for row in named[::-1]:
            warn(f"{row} sums up the others, so it was left out. {choice}")
        return data

    def _warn_of_other_rows(self, rows: list[Row]) -> None:
        """Warn of a footer, of a comment that is like the data, and of a gap between two parts."""
        layout = self._layout
        confirm = f"Pass {layout.advice(max_rows=len(self.matrix))} to confirm that"
        for row in self._block.footer:
            warn(
                f"{row} stands under the numbers and is unlike them, so it was left out. {confirm}"
            )
        first, last = self._rows[0], self._rows[-1]
        for row in rows:  # A label may start with a comment's mark.
            is_like_data = row.is_comment and row.label and row.pattern == last.pattern
            is_near = row.line >= first.line - 1 and row.line > (layout.skiprows or 0)
            is_open = layout.max_rows is None and not row.text.lstrip("%#").startswith(" ")
            if is_like_data and is_near and is_open:
                warn(f"{row} is like the rows of data, but was taken for a comment. {confirm}")
        if layout.max_rows is None:
            self._warn_of_gap(confirm)

    def _warn_of_gap(self, confirm: str) -> None:
        """Warn if a blank line, or a comment that may be a header, follows several rows."""
        first, inside = self._rows[0], self._block.inside
        is_under_comment = any(row.is_comment for row in self._block.above[-1:])
        for position, row in enumerate(inside):
            is_header = row.kinds and (is_under_comment or len(row.cells) == len(first.cells) > 1)
            if row.is_comment and not is_header:
                continue
            rows_above = row.line - first.line - position
            if 1 < rows_above < len(self.matrix) - 1:
                warn(
                    f"line {row.line} is {'a comment' if row.is_comment else 'blank'}, as between "
                    f"two tables, but both sides were read as one. {confirm}, or "
                    f"{self._layout.advice(max_rows=rows_above)} to stop there"
                )
            return

    def _warn_of_counting_row(self) -> None:
        """Warn if the first row of data looks like a header of column numbers."""
        matrix = self.matrix
        top = self._rows[0]
        counts = top.cells == [str(k + (top.cells[0] == "1")) for k in range(len(top.cells))]
        may_be_chance = self._headers and len(top.cells) < naming.BEYOND_CHANCE
        if counts and len(matrix) > 1 and not may_be_chance:
            is_long = min(len(matrix), len(top.cells)) > 2 and np.any(np.diff(matrix[1]) != 1)
            if is_long or (top.cells[0] == "0" and np.any(matrix[1] != matrix[1].round())):
                warn(
                    f"line {top.line} counts the columns, like a header, but was read as data. "
                    f"Pass {self._layout.advice(skiprows=top.line)} for a header, or "
                    f"{self._layout.advice(skiprows=top.line - 1)} for data"
                )

    def _warn_of_counting_column(self) -> None:
        """Warn if the first column of data looks like an index or the time, whatever its name."""
        matrix = self.matrix
        column = matrix[:, 0] if matrix[:, 0].imag.any() else matrix[:, 0].real
        if len(matrix) > 3 and naming.ticks(column) and not all(map(naming.ticks, matrix.T[1:3])):
            self._warn_of_column(self._kept[0], "rises in even steps, like an index or the time")
        elif matrix.shape[1] > 1 and looks_like_a_clock(column):
            self._warn_of_column(self._kept[0], "looks like an index or the time")


def _row_names(columns: Columns, clocks: dict[int, bool], first: int) -> list[list[str]]:
    """Return the columns of labels, or of the rows' numbers, before the first column of data."""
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
