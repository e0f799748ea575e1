"""The first stage of reading a text table: its lines as cells, and the numbers in those."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import MatFileError, warn

# What spreadsheets show in place of a value: #N/A, #DIV/0!, #NAME?, #NV, ####, Err:502.
_ERROR = r"#(?:N/[ADB]|NV|I/T|[\w/¡¿ ]{2,14}?(?<![a-z ])[!?])|Err:\d+"
_ERROR_CELL = re.compile(rf"{_ERROR}|#+")
_STARTS_WITH_ERROR = re.compile(rf"(?:{_ERROR})(?:[\s,;]|$)|#+[,;\t]\s*[-+\d#]")
_MISSING = re.compile(r"|-+|\?|n/?a|null|none|missing", re.IGNORECASE)
_WORD_OR_DATE = re.compile(r"[^\W\deE]|^[eE]|\d:\d|\d+([-/.])\d+\1\d|^[=*_~]+$")
# After numbers, but not the % of 50% or the # of an error.
_TRAILING_COMMENT = re.compile(
    rf"(?:(?<=[\s,;])%|%(?= *[^\s,;\"\d+-])|(?<![,;\t])(?!{_ERROR})#+(?=.*\w))[^\"]*$"
)
_SPACED_IMAGINARY = re.compile(r"(?<=[\d.]) *([-+]) +(?=[\d.][\d.,]*(?:[eE][-+]?\d+)?[ij]\b)")
_QUOTED = re.compile(r'"[^"]*"')
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_SEPARATORS = (";", "\t", ",", " ")  # in the order in which they win a tie
ONE_COLUMN = "\n"  # the separator of a table whose commas are decimal marks
_JUDGED_LINES = 5


class Row(NamedTuple):
    line: int
    cells: list[str]  # none for a blank line


class Cells(NamedTuple):
    """A text's rows, the comment lines above the first of them, and what separates the cells."""

    rows: list[Row]
    comments: list[str]
    separator: str


def cells_of(text: str) -> Cells:
    lines: list[tuple[int, str]] = []
    comments = []
    has_numbers = False
    for position, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        start = line.lstrip()
        if start[:1] in ("%", "#") and not _STARTS_WITH_ERROR.match(start):
            if not has_numbers:
                comments.append(start.lstrip("%#").strip())
            continue
        is_numeric = start[:1] in tuple("+-.(0123456789")
        has_numbers |= is_numeric
        if is_numeric and ("%" in line or "#" in line):
            line = _TRAILING_COMMENT.sub("", line)
        if "i" in line or "j" in line:
            line = _SPACED_IMAGINARY.sub(r"\1", line)
        lines.append((position, line))
    separator = _separator([line for _, line in lines], comments)
    return Cells(
        [Row(position, split(line, separator)) for position, line in lines], comments, separator
    )


def _separator(lines: Sequence[str], comments: Sequence[str]) -> str:
    """The one that parts the numbers of the last lines best."""
    last = [line for line in lines if re.search(r"\d", line)][-_JUDGED_LINES:]
    unquoted = _QUOTED.sub("", "".join(last))
    present = [mark for mark in _SEPARATORS if mark in unquoted] or [","]

    def unread(separator: str) -> int:
        """The numbers that are still joined, or have a comma at one end."""
        cells = [cell for line in last for cell in split(line, separator)]
        joined = (re.split(r"[\s,;]+", cell) for cell in cells if as_number(cell) is None)
        counts = [sum(as_number(part) is not None for part in parts) for parts in joined]
        return sum(count for count in counts if count > 1) + sum(c != c.strip(",") for c in cells)

    separator = min(present, key=lambda mark: (unread(mark), _splits_nothing(last, mark)))
    return ONE_COLUMN if separator == "," and _has_decimal_commas(lines, comments) else separator


def _splits_nothing(lines: Sequence[str], separator: str) -> bool:
    return all(sum(map(bool, split(line, separator))) < 2 for line in lines) and separator != ";"


def _has_decimal_commas(lines: Sequence[str], comments: Sequence[str]) -> bool:
    """Whether lines such as 0,05 are one column of numbers, and no pairs of whole ones."""
    filled = [line.strip() for line in lines if line.strip(" \t,")]
    numbers = [line for line in filled if re.match(r"[-+]?\d", line)]
    if not all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", line) for line in numbers):
        return False
    above = [*comments, *filled[: filled.index(numbers[0])]] if numbers else []
    names = split(above[-1], ",") if above else []
    if len(names) == 2 and all(names) and all("," in line for line in numbers):
        return False
    if any(re.search(r"^-0,|,0\d", line) for line in numbers):  # no whole number is written so
        return True
    is_likely = any(re.match(r"\d,\d{6}", line) for line in numbers)
    if is_likely and len(names) != 1:
        warn(
            f"lines such as {numbers[0]!r} were read as numbers with decimal commas. If they are "
            "two columns, put a line with two names above them"
        )
    return is_likely


def split(line: str, separator: str) -> list[str]:
    """A line's cells, without their quotes and the spaces around them."""
    if not line.strip(" " if separator == "\t" else None):
        return []
    if separator == ONE_COLUMN:
        return [line.strip()]
    if separator == " ":  # any run of white space, and a row may end as in MATLAB
        line = line.replace("\t", " ").strip().rstrip(",;").rstrip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell of over 128 KiB, as a long line is under the wrong separator
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def as_number(cell: str) -> float | complex | None:
    """A cell's value, or None if it is no number. A comma counts as a decimal point."""
    if "_" in cell:
        return None
    try:
        return float(cell)
    except ValueError:
        cell = cell.replace(",", ".").replace("\u2212", "-")
    if cell[:1] + cell[-1:] == "()" and cell[-2:-1] == "j":  # as Python writes a complex number
        cell = cell[1:-1]
    try:
        if re.search(r"(\d\.?|[-+](nan|inf))[ij]$", cell, re.IGNORECASE) and cell[-1].islower():
            return complex(cell[:-1].replace("+-", "-") + "j")
        return float("nan" if cell == "NA" else cell)
    except ValueError:
        return None


def is_text(cell: str) -> bool:
    """A word, a date or a time, and no number, damaged number or mark for a missing one."""
    is_mark = _ERROR_CELL.fullmatch(cell) or _MISSING.fullmatch(cell)
    return bool(_WORD_OR_DATE.search(cell)) and not is_mark and as_number(cell) is None


def check_decimal_marks(rows: Sequence[Row], separator: str) -> None:
    """Refuse commas that may as well group thousands."""
    commas = [(row.line, cell) for row in rows for cell in row.cells if "," in cell]
    if not commas:
        return
    has_points = any("." in cell for row in rows for cell in row.cells)
    if has_points or (separator != ";" and all(_GROUPED.fullmatch(cell) for _, cell in commas)):
        line, cell = commas[0]
        raise MatFileError(
            f"line {line} has {cell!r}, and this file does not show whether it uses decimal commas "
            "or groups thousands. Save it with decimal points and no grouping"
        )
