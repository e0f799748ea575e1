"""Splits the lines of a text table into cells, and reads the numbers in them."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import MatFileError

# What spreadsheets show in place of a value: #N/A, #DIV/0!, #NAME?, #NV, ####, Err:502.
_ERROR = r"#(?:N/[ADB]|NV|I/T|[\w/¡¿ ]{2,14}?(?<![a-z ])[!?])|Err:\d+"
ERROR_CELL = re.compile(rf"{_ERROR}|#+")
_STARTS_WITH_ERROR = re.compile(rf"(?:{_ERROR})(?:[\s,;]|$)|#+[,;\t]\s*[-+\d#]")
# After numbers, but not the % of 50% or the # of an error.
_TRAILING_COMMENT = re.compile(
    rf"(?:(?<=[\s,;])%|%(?= *[^\s,;\"\d+-])|(?<![,;\t])(?!{_ERROR})#+(?=.*\w))[^\"]*$"
)
_QUOTED = re.compile(r'"[^"]*"')
_SPACED = re.compile(r"[\d.] +[-+\d.]")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]  # none for a blank line
    first_cell: int = 1  # the number that the first of these has in the file

    def part(self, start: int, stop: int | None = None) -> "Row":
        """The same row with only those cells."""
        return Row(self.line, self.cells[start:stop], self.first_cell + start)


def rows_of(text: str) -> tuple[list[Row], str]:
    """The rows that are no comments, and what separates their cells."""
    lines = []
    for position, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        start = line.lstrip()
        if start[:1] in ("%", "#") and not _STARTS_WITH_ERROR.match(start):
            continue
        is_marked = ("%" in line or "#" in line) and start[0] in "+-.0123456789"
        lines.append((position, _TRAILING_COMMENT.sub("", line) if is_marked else line))
    separator = _separator([line for _, line in lines if re.search(r"\d", line)])
    return [Row(position, _cells(line, separator)) for position, line in lines], separator


def _separator(lines: Sequence[str]) -> str:
    """Judged by the last lines, which no title or header reaches."""
    numeric = [line for line in lines[-2:] if not re.search(r"[A-DF-Za-df-z]", line)]
    longest = max(
        numeric[::-1], key=lambda line: len(re.findall(r"[\s,;]+", line.strip())), default=""
    )
    last = _QUOTED.sub('""', longest or "".join(lines[-1:])).strip().rstrip(",;")
    if ";" in last:
        return ";"
    if "\t" in last:
        return " " if _SPACED.search(last) and not re.search(r"[A-DF-Za-df-z]", last) else "\t"
    if "," in last and not _SPACED.search(last):
        return "\n" if _is_one_column_with_commas(lines) else ","
    ending = lines[-1].strip()[-1:] if lines else ""
    if not re.search(r"\s", last):
        return ending if ending in (",", ";") else ","
    return "," if "," in last and re.search(r"[A-DF-Za-df-z:]", last) else " "


def _is_one_column_with_commas(lines: Sequence[str]) -> bool:
    """0,05 and -0,5 are no pairs of whole numbers."""
    numbers = [line.strip() for line in lines if re.match(r"\s*[-+]?\d", line)]
    return all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", n) for n in numbers) and any(
        re.search(r"^-0,|,0\d|^\d,\d{6}", number) for number in numbers
    )


def _cells(line: str, separator: str) -> list[str]:
    if not line.strip(" " if separator == "\t" else None):
        return []
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line.strip().rstrip(",;"))]
    if separator == "\n" or '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    ]


def as_number(cell: str) -> float | complex | None:
    """A cell's value, or None if it is no number. A comma counts as a decimal point."""
    if "_" in cell:
        return None
    try:
        return float(cell)
    except ValueError:
        cell = cell.replace(",", ".").replace("\u2212", "-")
    try:
        if cell[-1:] in ("i", "j") and cell[-2:-1].isdigit():
            return complex(cell[:-1] + "j")
        return float("nan" if cell == "NA" else cell)
    except ValueError:
        return None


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
