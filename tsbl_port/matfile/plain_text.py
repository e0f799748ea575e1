"""A table of numbers, as ``save -ascii`` or a spreadsheet writes it. It loads as one matrix."""

from typing import Any

import numpy as np

from ..errors import MatFileError, warn
from .model import Budget, Header, Limits, name_after
from .table_block import block_of
from .table_cells import Row, as_number, cells_of, check_decimal_marks
from .table_names import Layout, layout_of, ticks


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
        rows, comments, separator = cells_of(text)
        layout = layout_of(block_of(rows, is_sheet), comments, separator)
        budget.charge([len(layout.rows), len(layout.columns)], 8)
        data = [_data_cells(row, layout) for row in layout.rows]
        self._matrix = np.array([_numbers(row, layout.columns) for row in data])
        check_decimal_marks(data, separator)
        self.names = layout.names
        _warn_of_counting(self._matrix, layout, is_sheet)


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


def _data_cells(row: Row, layout: Layout) -> Row:
    if not any(row.cells):
        raise MatFileError(f"line {row.line} has only empty cells. Fill them, or delete the row")
    width = sum(column < len(row.cells) for column in layout.columns)
    if width < len(layout.columns):
        raise _uneven(layout)
    return Row(row.line, [row.cells[column] for column in layout.columns])


def _uneven(layout: Layout) -> MatFileError:
    """The error for the first row that is longer or shorter than the first."""
    widths = [sum(k < len(row.cells) for k in layout.columns) for row in layout.rows]
    odd = next(k for k, width in enumerate(widths) if width != widths[0])
    return MatFileError(
        f"line {layout.rows[odd].line} has {widths[odd]} numbers, but the first row has "
        f"{widths[0]}. A text file must be whole and hold one matrix; save several with save -v7"
    )


def _numbers(row: Row, columns: list[int]) -> Any:
    values = [as_number(cell) for cell in row.cells]
    if None in values:
        position = values.index(None)
        cell = row.cells[position]
        raise MatFileError(
            f"line {row.line} is not a row of numbers: cell {columns[position] + 1} is "
            f"{repr(cell[:30]) if cell else 'empty'}. Put a number there, or delete the row"
        )
    return np.array(values)


def _warn_of_counting(matrix: Any, layout: Layout, is_sheet: bool) -> None:
    """If the first row looks like a header, or the first column like an index or the time."""
    axes = {axis for _, axis in layout.names}
    first_row = matrix[0]
    counts = len(first_row) > 2 and first_row[0] in (0, 1) and np.all(np.diff(first_row) == 1)
    has_fractions = len(matrix) > 3 and np.any(matrix[1:] != matrix[1:].round())
    if is_sheet and 1 not in axes and counts and has_fractions:
        warn(
            f"line {layout.rows[0].line} counts the columns, like a header, but was read as data. "
            "If it is a header, delete it"
        )
    first_column = matrix[:, 0].real if not matrix[:, 0].imag.any() else matrix[:, 0]
    if len(matrix) > 3 and ticks(first_column) and not all(map(ticks, matrix.T[1:3])):
        warn(
            f"the first column (cell {layout.columns[0] + 1} of each line) rises in even steps, "
            "like an index or the time, but was read as data. If it is one, name it index or time "
            "in a header, or delete it"
        )
