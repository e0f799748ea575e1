"""The second stage of reading a text table: which of its rows are the block of data.

The block is the last run of lines with numbers in the same cells. What stands above it is a title,
settings or a header. A damaged line would end that run too, so the rows above it that can only be
data are taken into the block, where the damage is then refused.
"""

import re
from collections import Counter
from itertools import zip_longest

import numpy as np

from ..errors import MatFileError, warn
from .table_cells import DAMAGED, EMPTY, NUMBER, WORD, Row
from .table_names import is_corner, ticks

SUMMARY = re.compile(
    r"(grand |sub|column )?(totals?|totale|sum|summe|gesamt|somme|suma|mean|average|avg|median"
    r"|std|stdev|sd|min|max|count)\s*:?",
    re.IGNORECASE,
)


def block_of(rows: list[Row], is_sheet: bool) -> list[Row]:
    """In a sheet of one column, the block keeps its blank lines, which are empty cells."""
    filled = [row for row in rows if row.kinds and not row.is_comment]
    if not filled:
        raise MatFileError("the file holds no variables. Save it again")
    if not any(row.pattern for row in filled):
        raise MatFileError(
            f"this is not a MAT-file, and {filled[0]} is not a row of numbers, nor is any other. "
            "Save the data with save -v7"
        )
    while _ends_in_footer(filled):
        warn(f"{filled.pop()} stands under the numbers and is unlike them, so it was left out")
    last = max(k for k, row in enumerate(filled) if row.pattern)
    top = last
    while top and filled[top - 1].pattern == filled[last].pattern:
        top -= 1
    width = max(len(row.kinds) for row in filled[min(top + 2, last) :])
    while top < last and len(filled[top].kinds) > width and not _is_headed(filled, top):
        top += 1  # a title such as "12 sensors", with words where the later rows have no cell

    first = _Run(filled[top : last + 1]).first_row_of_data(filled[:top])
    inside = [row for row in rows if first.line <= row.line <= filled[-1].line]
    for row in rows:  # a label may start with a comment's mark
        is_like_data = row.is_comment and row.label and row.pattern == filled[last].pattern
        if (
            is_like_data
            and first.line - 1 <= row.line
            and not row.text.lstrip("%#").startswith(" ")
        ):
            warn(f"{row} is like the rows of data, but was taken for a comment")
    keeps_blanks = is_sheet and len(filled[last].cells) == 1
    return [row for row in inside if not row.is_comment and (row.cells or keeps_blanks)]


def _is_headed(rows: list[Row], k: int) -> bool:
    """Whether the row above has a word for each of its cells."""
    return k > 0 and rows[k - 1].kinds.lstrip() == WORD * len(rows[k].kinds.lstrip())


def _ends_in_footer(rows: list[Row]) -> bool:
    """Whether the last row is a remark or a total that cannot be one of the rows above it."""
    last = rows[-1]
    data = (row for row in rows[-2::-1] if row.pattern and not SUMMARY.fullmatch(row.label))
    before = next(data, None)
    if not (before and last.label):
        return False
    if SUMMARY.fullmatch(last.label):
        is_set_off = last.line - before.line > len(rows) - 1 - rows.index(before)
        return is_set_off or last.pattern != before.pattern
    is_remark = len(last.cells) != len(before.cells) and last.kinds.count(WORD) > bool(before.label)
    return not last.pattern or (is_remark and last.pattern != before.pattern)


class _Run:
    """The last run of lines, and the judge of those above it."""

    def __init__(self, rows: list[Row]) -> None:
        self._rows = rows
        self._last = rows[-1]
        self._columns = [k for k, kind in enumerate(self._last.pattern) if kind == NUMBER]

    def first_row_of_data(self, above: list[Row]) -> Row:
        """The run's first, unless one of the rows above is data too."""
        headers = [k for k, row in enumerate(above) if self._is_header(row)]
        nearest = max(headers, default=-1)
        twins = [k for k in range(nearest) if self._is_twin(above[k])]
        if self._last.label:
            corner = self._last.kinds.index(WORD)
            may_be_settings = bool(headers) and is_corner(above[nearest].cells[corner])
        else:
            may_be_settings = len(twins) == 1 and len(self._columns) > 1
        if twins and (headers[0] < twins[-1] or not may_be_settings):
            return above[twins[-1]]  # so what looked like a header is a line inside the data

        near = above[nearest + 1 :]
        bare = [row for row in near if self._is_bare(row)]
        are_long = any(2 * row.kinds.count(NUMBER) >= len(self._columns) for row in bare)
        are_bare_data = len(self._rows) == 1 or (len(bare) > 1 and are_long)
        for row in near:
            if self._is_twin(row) or self._is_damaged(row, is_under_header=bool(headers)):
                return row
            if are_bare_data and row in bare:
                return row

        is_alone = len(above) == 1 and not above[0].is_spaced and self._is_much_alike(above[0])
        if is_alone and above[0].kinds == WORD + self._last.kinds[1:]:
            return above[0]  # with no title or header, a word is likelier to be damage

        doubtful = [*(above[k] for k in twins), *bare, *filter(self._is_much_alike, near[-1:])]
        if sum(row.kinds.count(NUMBER) for row in above) > len(self._rows) * len(self._columns):
            doubtful += [row for row in above[:-1] if row.pattern]
        if doubtful:
            warn(
                f"{doubtful[0]} was taken for a title, settings or a header, so its numbers were "
                f"left out. The data start at line {self._rows[0].line}"
            )
        return self._rows[0]

    def _kinds(self, row: Row) -> str:
        """Of the row's cells above the run's numbers."""
        kinds = row.kinds.ljust(len(self._last.pattern))
        return "".join(kinds[k] for k in self._columns)

    def _is_header(self, row: Row) -> bool:
        """A word for each column of numbers, though one of three or more may lack it."""
        kinds = self._kinds(row)
        is_sentence = row.is_spaced and len(row.cells) > len(self._last.cells)
        least = len(kinds) - (len(kinds) > 2)
        return kinds.count(WORD) >= least and NUMBER not in kinds and not is_sentence

    def _is_twin(self, row: Row) -> bool:
        return row.pattern == self._last.pattern and len(row.kinds) <= len(self._last.cells)

    def _is_bare(self, row: Row) -> bool:
        """Fewer or more numbers than the run has, and no name that would make them a setting."""
        if self._last.label:
            return row.kinds.count(NUMBER) > len(self._columns)
        return bool(row.pattern) and WORD not in row.kinds and not _heads_columns(row)

    def _is_damaged(self, row: Row, is_under_header: bool) -> bool:
        """Whether it has an error or a gap. Under a header, a word or a cut is damage too."""
        kinds = self._kinds(row)
        if is_under_header and NUMBER in kinds:
            is_setting = row.label and not re.search(r"\d", row.label) and not self._last.label
            return not is_setting
        if WORD in kinds:
            return False
        return DAMAGED in kinds or (EMPTY in kinds.rstrip() and not _heads_columns(row))

    def _is_much_alike(self, row: Row) -> bool:
        """Whether a line that was passed over is much like a row, and no header of numbers."""
        numbers = self._kinds(row).count(NUMBER)
        is_as_long = len(row.kinds) == len(self._last.kinds) or numbers == len(self._columns)
        return is_as_long and 2 * numbers >= len(self._columns) and not _heads_columns(row)


def _heads_columns(row: Row) -> bool:
    """Whether a corner, empty or named, is followed by times, angles or other rising numbers."""
    if not re.fullmatch(f"({EMPTY}+|{WORD}){NUMBER}+", row.kinds):
        return False
    values = np.array([value for value in row.values if value is not None])
    return ticks(values) or (is_corner(row.cells[0]) and bool(np.all(np.diff(values.real) > 0)))


def refusal(block: list[Row], column: int) -> MatFileError:
    """For the first row that is unlike most, given a column that has numbers and other cells."""
    counts = Counter(row.pattern for row in block if row.pattern)
    usual = max(counts, key=lambda pattern: (counts[pattern], pattern.count(NUMBER)))
    row = next((row for row in block if row.pattern != usual), block[0])
    if not row.kinds:
        return MatFileError(f"line {row.line} has only empty cells. Fill them, or delete the row")
    pairs = zip_longest(row.pattern, usual, fillvalue=EMPTY)
    column = next((k for k, (own, other) in enumerate(pairs) if own != other), column)
    if column >= len(row.cells) or row.values[column] is not None:
        return MatFileError(
            f"line {row.line} has {row.kinds.count(NUMBER)} numbers, but most rows have "
            f"{usual.count(NUMBER)}. A text file must be whole and hold one matrix; save several "
            "with save -v7"
        )
    cell = row.cells[column]
    return MatFileError(
        f"line {row.line} is not a row of numbers: cell {column + 1} is "
        f"{repr(cell[:30]) if cell else 'empty'}. Put a number there, or delete the row"
    )
