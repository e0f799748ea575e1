"""The second stage of reading a text table: which of its rows are the block of data.

The block is the last run of lines with numbers in the same cells. What stands above it is a title,
settings or a header. A damaged line would end that run too, so the rows above it that can only be
data are taken into the block, where the damage is then refused.
"""

import re
from collections import Counter
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ....utils.errors import MatFileError, warn
from .cells import DAMAGED, EMPTY, NUMBER, WORD, Row, settings_to_read
from .layout import Layout
from .names import headers_of, is_corner, is_header_of_numbers, ticks

SUMMARY = re.compile(
    r"(grand |sub|column )?(totals?|totale|sum|summe|gesamt|somme|suma|mean|average|avg|median"
    r"|std|stdev|sd|min|max|count)\s*:?",
    re.IGNORECASE,
)


class Block(NamedTuple):
    """The rows of data, and the rows around them."""

    above: list[Row]
    rows: list[Row]
    inside: list[Row]  # the comments and blank lines between the rows
    footer: list[Row]


def block_of(rows: list[Row], first_line: int, layout: Layout, is_sheet: bool) -> Block:
    """Sort the rows. In a sheet of one column, a blank line is an empty cell of the block."""
    filled = [row for row in _filled(rows, layout) if row.line >= first_line]
    data = _without_footer(filled) if layout.max_rows is None else filled
    keeps_blanks = is_sheet and len(data[-1].cells) == 1
    above = _own_heading([row for row in rows if row.line < first_line], data[0], layout)
    block = Block(above, [], [], filled[len(data) :])
    for row in rows:
        if first_line <= row.line <= data[-1].line:
            is_data = not row.is_comment and (row.cells or keeps_blanks)
            (block.rows if is_data else block.inside).append(row)
    return block


def _own_heading(above: list[Row], first: Row, layout: Layout) -> list[Row]:
    """Return the filled rows above the data, without skipped data and any table above those.

    The skipped data may include damaged rows and remarks, which is often why they are skipped.
    Only a row of names starts another table, so the search for the heading goes on above the rest.
    """
    skipped = layout.skiprows or 0
    heading: list[Row] = []
    for row in above[::-1]:
        if row.line > skipped or row.is_comment or row.pattern != first.pattern:
            heading.append(row)
        elif any(_has_names(other, first) for other in heading):
            break
        else:
            heading = [other for other in heading if other.line > skipped]
    filled = [row for row in heading[::-1] if row.kinds]
    if not skipped:
        return filled
    names_line = min((row.line for row in filled if _has_names(row, first)), default=skipped)

    def is_damage_under_names(row: Row) -> bool:
        has_few_words = 2 * row.kinds.count(WORD) < len(first.kinds)
        return names_line < row.line <= skipped and has_few_words and not _has_names(row, first)

    return [row for row in filled if not is_damage_under_names(row)]


def _has_names(row: Row, first: Row) -> bool:
    """Return True if the row is a header for rows of data such as `first`."""
    is_mostly_words = 2 * row.kinds.count(WORD) > len(first.kinds)
    has_index = bool(first.label) or first.cells[0].isdigit()
    has_corner = (has_index and _heads_columns(row)) or bool(row.label and is_corner(row.label))
    is_candidate = bool(row.kinds) and (row.is_comment or is_mostly_words or has_corner)
    return is_candidate and bool(headers_of([row], [first], has_row_names=True))


def used_columns(rows: list[Row], layout: Layout) -> list[int]:
    """Return `usecols`, with negative numbers counted from the end of the usual row."""
    widths = Counter(len(row.cells) for row in rows[::-1] if row.pattern)
    ((usual, _),) = widths.most_common(1)
    columns = []
    for k in layout.usecols or ():
        if not -usual <= k < max(widths):
            raise MatFileError(
                f"usecols has {k}, but the rows have {usual} cells, which are counted from 0"
            )
        columns.append(k + usual if k < 0 else k)
    return columns


def first_line_of(rows: list[Row], layout: Layout) -> int:
    """Return the number of the line on which the data start."""
    filled = _without_footer(_filled(rows, layout))
    if layout.skiprows is not None:
        return _first_after_names(filled, layout).line
    if layout.usecols:
        filled = _without_irregular_columns(filled, used_columns(filled, layout))
    last = max(k for k, row in enumerate(filled) if row.pattern)
    top = last
    while top and filled[top - 1].pattern == filled[last].pattern:
        top -= 1
    width = max(len(row.kinds) for row in filled[min(top + 2, last) :])
    while top < last and len(filled[top].kinds) > width and not _is_headed(filled, top):
        top += 1  # a title such as "12 sensors", with words where the later rows have no cell

    start = filled.index(_Run(filled[top : last + 1], layout).first_row_of_data(filled[:top]))
    numbers = filled[start].kinds.count(NUMBER)
    is_under_names = any(
        len(row.cells) == len(filled[start].cells) and row.kinds.count(WORD) >= max(numbers, 1)
        for row in [row for row in rows if row.line < filled[start].line and row.kinds][-1:]
        if len(row.kinds) > 1
    )
    if not is_under_names and is_header_of_numbers(filled[start:], layout):
        start += 1
    elif layout.usecols and filled[start].pattern != filled[last].pattern:
        line = filled[start].line
        warn(
            f"{filled[start]} is unlike the last row, but was read as data. Pass "
            f"{layout.advice(skiprows=line - 1)} to confirm that, or skip more lines"
        )
    return filled[start].line


def _filled(rows: list[Row], layout: Layout) -> list[Row]:
    """Return the rows that are not skipped, blank or comments. At least one has a number."""
    skipped = layout.skiprows or 0
    filled = [row for row in rows if row.kinds and not row.is_comment and row.line > skipped]
    if not filled:
        after = f" after line {skipped}" if skipped else ""
        raise MatFileError(f"the file holds no variables, and no numbers{after}")
    if any(row.pattern for row in filled):
        return filled
    cells = [cell for cell in filled[-1].cells if cell]
    remedy = "Save the data with save -v7"
    if advice := settings_to_read(cells, layout):
        remedy = f"If it is a table, pass {advice}"
    raise MatFileError(
        f"this is not a MAT-file, and {filled[0]} is not a row of numbers, nor is any other. "
        f"{remedy}"
    )


def _first_after_names(filled: list[Row], layout: Layout) -> Row:
    """Return the first row that could be data. Those before it have no number, or no corner."""
    columns = used_columns(filled, layout)
    for row, following in pairwise(filled):
        kinds = "".join(row.kinds[k : k + 1] for k in columns) if columns else row.kinds
        lacks_corner = not columns and row.kinds[0] == EMPTY != following.kinds[0]
        is_title = not row.pattern and WORD in row.kinds
        if not (is_title or (WORD in kinds and NUMBER not in kinds)) and not (
            lacks_corner and _heads_columns(row)
        ):
            return row
    return filled[-1]


def _without_irregular_columns(filled: list[Row], used: list[int]) -> list[Row]:
    """Blank the unused columns, but for those of numbers or labels, which help to find a header."""
    complete = [row for row in filled if all(row.kinds[k : k + 1] == NUMBER for k in used)]
    lower = complete[len(complete) // 2 :]
    if not lower:
        return filled
    regular = ({NUMBER}, {WORD}, {""} if lower[0].is_spaced else None)
    width = max(len(row.kinds) for row in filled)
    is_kept = [{row.kinds[k : k + 1] for row in lower} in regular for k in range(width)]

    def blanked(row: Row) -> Row:
        kinds = "".join(kind if is_kept[k] else EMPTY for k, kind in enumerate(row.kinds)).rstrip()
        values = [v if kinds[k : k + 1] == NUMBER else None for k, v in enumerate(row.values)]
        cells = [cell if kinds[k : k + 1].strip() else "" for k, cell in enumerate(row.cells)]
        return row._replace(cells=cells, values=values, kinds=kinds)

    return [row for row in map(blanked, filled) if row.kinds]


def _without_footer(filled: list[Row]) -> list[Row]:
    rows = list(filled)
    while _ends_in_footer(rows):
        rows.pop()
    return rows


def runs_of(rows: list[Row]) -> list[list[Row]]:
    """Return the runs of rows that have numbers in the same cells."""
    return [list(run) for pattern, run in groupby(rows, lambda row: row.pattern) if pattern]


def _is_headed(rows: list[Row], k: int) -> bool:
    """Return True if the row above has a word for each of its cells."""
    return k > 0 and rows[k - 1].kinds.lstrip() == WORD * len(rows[k].kinds.lstrip())


def _ends_in_footer(rows: list[Row]) -> bool:
    """Return True if the last row is a remark or a total, and cannot be a row of data."""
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

    def __init__(self, rows: list[Row], layout: Layout) -> None:
        self._rows = rows
        self._layout = layout
        self._last = rows[-1]
        self._columns = [k for k, kind in enumerate(self._last.pattern) if kind == NUMBER]

    def first_row_of_data(self, above: list[Row]) -> Row:
        """Return the run's first, unless one of the rows above is data too."""
        tables, small_tables = self._earlier_tables(above)
        if tables:
            return tables[0]  # so that the block holds both tables, and is refused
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
            if headers and self._continues_header(row, above[nearest]):
                continue
            if self._is_twin(row) or self._is_damaged(row, is_under_header=bool(headers)):
                return row
            if are_bare_data and row in bare:
                return row

        is_alone = len(above) == 1 and not above[0].is_spaced and self._is_much_alike(above[0])
        if is_alone and above[0].kinds == WORD + self._last.kinds[1:]:
            return above[0]  # with no title or header, a word is likelier to be damage

        doubtful = [*(above[k] for k in twins), *bare, *filter(self._is_much_alike, near[-1:])]
        doubtful += small_tables
        if sum(row.kinds.count(NUMBER) for row in above) > len(self._rows) * len(self._columns):
            doubtful += [row for row in above[:-1] if row.pattern]
        if doubtful:
            line = self._rows[0].line
            warn(
                f"{doubtful[0]} was taken for a title, settings or a header, so its numbers were "
                f"left out, and the data start at line {line}. Pass "
                f"{self._layout.advice(skiprows=line - 1)} to confirm that, or skip fewer lines"
            )
        return self._rows[0]

    def _earlier_tables(self, above: list[Row]) -> tuple[list[Row], list[Row]]:
        """Return the first row of each table above the run, and of each that may be settings.

        A table has its own header, or a line without numbers separates it from what follows.
        """
        tables: list[Row] = []
        small_tables: list[Row] = []
        position = {row.line: k for k, row in enumerate(above)}
        following = [*above[1:], self._rows[0]]
        for run in runs_of(above):
            top, end = position[run[0].line], position[run[-1].line]
            columns = run[0].kinds.count(NUMBER)
            has_header = top > 0 and _Run(run, self._layout)._is_header(above[top - 1])
            is_set_off = not following[end].pattern or following[end].line > run[-1].line + 1
            if _heads_columns(run[0]) and all(row.kinds[0] == EMPTY for row in run):
                continue
            if not any(WORD in row.kinds for row in run):
                is_candidate = is_set_off or (has_header and columns > 1)
                is_table = len(run) > 1 and len(run) * columns > 2
                is_candidate &= is_table or (has_header and columns > 1)
            else:  # Settings have labels too, and may have a value for each channel.
                is_larger = len(run) * columns > len(self._rows) * len(self._columns)
                is_table = bool(self._last.label) or is_larger
                is_candidate = has_header and is_set_off and min(len(run), columns) > 1
            if is_candidate:
                (tables if is_table else small_tables).append(run[0])
        return tables, small_tables

    def _continues_header(self, row: Row, header: Row) -> bool:
        """Return True if the row and the header both leave the cell over the index empty."""
        has_index = self._last.kinds[0] != EMPTY
        is_filled = EMPTY not in row.kinds.lstrip() and len(row.kinds) == len(header.kinds)
        return (
            has_index
            and row.kinds[0] == header.kinds[0] == EMPTY
            and is_filled
            and DAMAGED not in row.kinds
        )

    def _kinds(self, row: Row) -> str:
        """Return the kinds of the row's cells in the run's columns of numbers."""
        kinds = row.kinds.ljust(len(self._last.pattern))
        return "".join(kinds[k] for k in self._columns)

    def _is_header(self, row: Row) -> bool:
        """Return True if it has a word over each column. One of three or more may lack it."""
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
        """Return True for a row with an error or a gap, or under a header also with a word."""
        kinds = self._kinds(row)
        if is_under_header and NUMBER in kinds:
            is_setting = row.label and not re.search(r"\d", row.label) and not self._last.label
            return not is_setting
        if WORD in kinds:
            return False
        return DAMAGED in kinds or (EMPTY in kinds.rstrip() and not _heads_columns(row))

    def _is_much_alike(self, row: Row) -> bool:
        """Return True if a line that was left out resembles a row of data, and not a header."""
        numbers = self._kinds(row).count(NUMBER)
        is_as_long = len(row.kinds) == len(self._last.kinds) or numbers == len(self._columns)
        return is_as_long and 2 * numbers >= len(self._columns) and not _heads_columns(row)


def _heads_columns(row: Row) -> bool:
    """Return True if a corner cell is followed by rising numbers, such as times or angles."""
    if not re.fullmatch(f"({EMPTY}+|{WORD}){NUMBER}+", row.kinds):
        return False
    values = np.array([value for value in row.values if value is not None])
    return ticks(values) or (is_corner(row.cells[0]) and bool(np.all(np.diff(values.real) > 0)))
