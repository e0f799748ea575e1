"""The error for a block whose rows are not alike, with the settings that would read a part."""

from collections import Counter
from itertools import zip_longest

from ....utils.errors import MatFileError
from .block import runs_of
from .cells import DAMAGED, EMPTY, NUMBER, Row, settings_to_read
from .layout import Layout


def refusal(block: list[Row], column: int, complete: list[int], layout: Layout) -> MatFileError:
    """Return the error for a `column` that has both numbers and other cells.

    `complete` lists the columns of data that have a number in every row.
    """
    runs = runs_of(block)
    readable = [run for run in runs if _is_readable(run, block, column, layout)]
    longest = sorted([run for run in readable if len(run) > 1] or readable, key=len)[-2:]
    remedies = [
        f"{_selection(run, block, layout)} to read {_lines(run)}" for run in sorted(longest)
    ]
    is_only_top = len(runs) == 2 and len(runs[0]) == 1 and runs[0][0] is block[0]
    if complete and not is_only_top:
        remedies.append(f"{layout.advice(usecols=complete)} to read only the complete columns")
    cause = _cause_in_column(block, column) if layout.usecols else _cause(block, column)
    unread = [row.cells[column] for row in block if row.kinds[column : column + 1] == DAMAGED]
    if unread and (advice := settings_to_read(unread, layout)):
        remedies = [advice]
    if len(runs) > 1 and _starts_a_table(runs[-1], block):
        cause += f". A second table seems to start at line {runs[-1][0].line}"
    return MatFileError(f"{cause}. Pass {', or '.join(remedies)}" if remedies else cause)


def _is_readable(run: list[Row], block: list[Row], column: int, layout: Layout) -> bool:
    if layout.usecols:
        return run[0].kinds[column : column + 1] == NUMBER
    return len(run) < len(block) and not any(DAMAGED in row.kinds for row in run)


def _lines(run: list[Row]) -> str:
    return f"lines {run[0].line} to {run[-1].line}" if len(run) > 1 else f"line {run[0].line}"


def _selection(run: list[Row], block: list[Row], layout: Layout) -> str:
    is_last = run[-1] is block[-1] and layout.max_rows is None
    return layout.advice(skiprows=run[0].line - 1, max_rows=None if is_last else len(run))


def _starts_a_table(run: list[Row], block: list[Row]) -> bool:
    """Return True if a header, a title or a blank line separates the run from the rows above."""
    before = block[block.index(run[0]) - 1]
    return bool(before.label and not before.pattern) or before.line < run[0].line - 1


def _cause(block: list[Row], column: int) -> str:
    """Describe the first row that is unlike most."""
    counts = Counter(row.pattern for row in block if row.pattern)
    usual = max(counts, key=lambda pattern: (counts[pattern], pattern.count(NUMBER)))
    row = next((row for row in block if row.pattern != usual), block[0])
    if not row.kinds:
        return f"line {row.line} has only empty cells"
    if DAMAGED in row.kinds:
        return _bad_cell(row, row.kinds.index(DAMAGED))
    pairs = zip_longest(row.pattern, usual, fillvalue=EMPTY)
    column = next((k for k, (own, other) in enumerate(pairs) if own != other), column)
    if column >= len(row.cells) or row.values[column] is not None:
        return (
            f"line {row.line} has {row.kinds.count(NUMBER)} numbers, but most rows have "
            f"{usual.count(NUMBER)}. A text file must be whole and hold one matrix"
        )
    return _bad_cell(row, column)


def _cause_in_column(block: list[Row], column: int) -> str:
    """Describe the first row that has no number in a column that the user asked for."""
    row = next(row for row in block if row.kinds[column : column + 1] != NUMBER)
    return f"{_bad_cell(row, column)}, and usecols asks for it as {column}"


def _bad_cell(row: Row, column: int) -> str:
    cell = "".join(row.cells[column : column + 1])
    content = repr(cell[:30]) if cell else "empty"
    return f"line {row.line} is not a row of numbers: cell {column + 1} is {content}"
