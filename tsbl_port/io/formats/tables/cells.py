"""The first stage of reading a text table: its lines as cells, and the numbers in those."""

import csv
import re
from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

from ....utils.errors import MatFileError, warn
from .layout import Layout

# What spreadsheets show in place of a value: #N/A, #DIV/0!, #NAME?, #NV, ####, Err:502.
_ERROR = r"#(?:N/[ADB]|NV|I/T|[\w/¡¿ ]{2,14}?(?<![a-z ])[!?])|Err:\d+"
_ERROR_CELL = re.compile(rf"{_ERROR}|#+")
_STARTS_WITH_ERROR = re.compile(rf"(?:{_ERROR})(?:[\s,;]|$)|#+[,;\t]\s*[-+\d#]")
_MISSING = re.compile(r"-|\?|n/?a|null|none|missing", re.IGNORECASE)
_WORD_OR_DATE = re.compile(
    r"[^\W\deE]|^[eE]|\d:\d|\d{4}([-/.])\d+\1\d|^\d\d?([-/.])\d\d?\2\d\d|^[-=*_~]+$"
)
# After numbers, but not the % of 50% or the # of an error.
_TRAILING_COMMENT = re.compile(
    rf"(?:(?<=[\s,;])%|%(?= *[^\s,;\"\d+-])|(?<![,;\t])(?!{_ERROR})#+(?=.*\w))[^\"]*$"
)
_SPACED_IMAGINARY = re.compile(r"(?<=[\d.]) *([-+ ]) *(?=-?[\d.][\d.,]*(?:[eE][-+]?\d+)?[ij]\b)")
_IMAGINARY_END = re.compile(r"(\d\.?|[-+](nan|inf))[ij]$", re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# The marks that may group thousands under each decimal mark, with the two no-break spaces.
_GROUP_MARKS = {".": ", \u00a0\u202f", ",": ". \u00a0\u202f"}
_GROUPS_BY_DECIMAL = {
    decimal: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{marks}])\d{{3}}(\1\d{{3}})*([{decimal}]\d*)?")
    for decimal, marks in _GROUP_MARKS.items()
}
_SEPARATORS = (";", "\t", ",", " ")  # in the order in which they win a tie
ONE_COLUMN = "\n"  # the separator of a table whose commas are decimal marks
_JUDGED_LINES = 5
_JUDGED_CHARACTERS = 2000  # of each

# The kinds of cells.
NUMBER = "n"
WORD = "w"  # or a date, or a time of day
DAMAGED = "x"  # an error, a mark for a missing value, or a broken number
EMPTY = " "


class Row(NamedTuple):
    """A line of the file. `kinds` has a letter for each cell, up to the last that is not empty."""

    line: int
    text: str
    cells: list[str]  # none for a blank line
    values: list[float | complex | None]
    kinds: str
    is_comment: bool
    is_spaced: bool  # white space parts its cells, and so would the words of a sentence

    @property
    def pattern(self) -> str:
        """The kinds of its cells, with all but the numbers blanked."""
        return self.kinds.replace(WORD, EMPTY).replace(DAMAGED, EMPTY).rstrip()

    @property
    def label(self) -> str:
        """The first cell that is not empty, if that is a word."""
        return next(filter(None, self.cells)) if self.kinds.lstrip()[:1] == WORD else ""

    def __str__(self) -> str:
        return f"line {self.line} ({self.text.strip()[:30]!r})"


def rows_of(lines: Iterable[tuple[int, str]], layout: Layout) -> tuple[list[Row], str]:
    """Return a row for each of some numbered lines, and the separator of their cells."""
    cleaned = [(number, line, *_without_marks(line)) for number, line in lines]
    skipped = layout.skiprows or 0
    evidence = [  # A skipped line may be a header, so it counts as a comment does.
        (text, is_comment or number <= skipped)
        for number, _, text, is_comment in cleaned
        if number > skipped or not re.match(r"\s*[-+]?\d", text)
    ]
    separator = layout.delimiter or _separator(evidence, layout)
    rows = []
    for number, line, text, is_comment in cleaned:
        cells = split(text, separator)
        if layout.decimal:
            values = [_with_decimal_mark(cell, layout.decimal) for cell in cells]
        else:
            values = list(map(as_number, cells))
        kinds = "".join(
            NUMBER if v is not None else kind_of(c) for c, v in zip(cells, values, strict=True)
        )
        rows.append(Row(number, line, cells, values, kinds.rstrip(), is_comment, " " in separator))
    return rows, separator


def is_comment(line: str) -> bool:
    """Return True if the line starts with % or #, and not with an error such as #N/A."""
    start = line.lstrip()
    return start[:1] in ("%", "#") and not _STARTS_WITH_ERROR.match(start)


def _without_marks(line: str) -> tuple[str, bool]:
    """A line without a comment's mark or a comment after numbers, and whether it is a comment."""
    start = line.lstrip()
    if is_comment(start):
        return start.lstrip("%#").lstrip(" "), True
    if start[:1] in tuple("+-.(0123456789") and ("%" in line or "#" in line):
        line = _TRAILING_COMMENT.sub("", line)
    if "i" in line or "j" in line:
        line = _SPACED_IMAGINARY.sub(lambda sign: sign[1].strip() or "+", line)
    return line, False


def _separator(lines: Sequence[tuple[str, bool]], layout: Layout) -> str:
    """The one that parts the numbers of the last lines best. Each line says if it is a comment."""
    with_digits = [text for text, is_comment in lines if not is_comment and re.search(r"\d", text)]
    last = [text[:_JUDGED_CHARACTERS] for text in with_digits[-_JUDGED_LINES:]]
    words = [len(re.findall(r"[^\W\d]{2,}", text)) for text in last]
    last = [text for text, count in zip(last, words, strict=True) if count <= words[-1]]  # no title
    unquoted = _QUOTED.sub("", "".join(last))
    present = [mark for mark in _SEPARATORS if mark in unquoted] or [","]
    if layout.decimal == "," and '"' not in "".join(last):
        present = [mark for mark in present if mark != ","] or [ONE_COLUMN]

    def unread(separator: str) -> int:
        """Return the numbers that are still joined, or have a comma at one end."""
        cells = [cell for line in last for cell in split(line, separator)]
        joined = (re.split(r"[\s,;]+", cell) for cell in cells if as_number(cell) is None)
        counts = [sum(as_number(part) is not None for part in parts) for parts in joined]
        return sum(count for count in counts if count > 1) + sum(c != c.strip(",") for c in cells)

    separator = min(present, key=lambda mark: (unread(mark), _splits_nothing(last, mark)))
    if separator == "," and not layout.decimal and _has_decimal_commas(lines, layout):
        return ONE_COLUMN
    return separator


def _splits_nothing(lines: Sequence[str], separator: str) -> bool:
    return all(sum(map(bool, split(line, separator))) < 2 for line in lines) and separator != ";"


def _has_decimal_commas(lines: Sequence[tuple[str, bool]], layout: Layout) -> bool:
    """Return True if lines such as 0,05 are one column of numbers, and no pairs of whole ones."""
    filled = [(text.strip(), is_comment) for text, is_comment in lines if text.strip(" \t,")]
    numbers = [text for text, is_comment in filled if not is_comment and re.match(r"[-+]?\d", text)]
    if not numbers or not all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", n) for n in numbers):
        return False
    above = filled[: filled.index((numbers[0], False))]
    names = split(above[-1][0], ",") if above else []
    if len(names) == 2 and all(names) and all("," in line for line in numbers):
        return False
    if any(re.search(r"^-0,|,0\d", line) for line in numbers):  # no whole number is written so
        return True
    is_likely = any(re.match(r"\d,\d{6}", line) for line in numbers)
    choice = (
        f"Pass {layout.advice(decimal=',')} for one column with decimal commas, or "
        f"{layout.advice(delimiter=',')} for two columns"
    )
    if is_likely and len(names) != 1:
        warn(f"lines such as {numbers[0]!r} were read as one number each. {choice}")
    elif not names and len(numbers) > 2 and all(re.match(r"-?\d,\d{3}", line) for line in numbers):
        warn(f"lines such as {numbers[0]!r} were read as two whole numbers. {choice}")
    return is_likely


def split(line: str, separator: str) -> list[str]:
    """Return a line's cells, without their quotes and the spaces around them."""
    if not line.strip(" " if separator == "\t" else None):
        return []
    if separator == ONE_COLUMN:
        return [line.strip()]
    if len(separator) > 1:  # any run of these characters
        marks = separator + "\t" * (" " in separator)
        cells = re.split(f"[{re.escape(marks)}]+", line.strip().strip(marks))
        return [cell.strip(' "') for cell in cells]
    if separator == " ":  # any run of white space, and a row may end as in MATLAB
        line = line.replace("\t", " ").strip().rstrip(",;").rstrip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell of over 128 KiB, as a long line is under the wrong separator
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def as_number(cell: str) -> float | complex | None:
    """Return a cell's value, or None if it is no number. A comma counts as a decimal point."""
    if "_" in cell:
        return None
    try:
        return float(cell)
    except ValueError:
        cell = cell.replace(",", ".").replace("\u2212", "-")
    if cell[:1] + cell[-1:] == "()" and cell[-2:-1] == "j":  # as Python writes a complex number
        cell = cell[1:-1]
    try:
        if cell.endswith(("i", "j")) and _IMAGINARY_END.search(cell):
            return complex(cell[:-1].replace("+-", "-") + "j")
        return float("nan" if cell == "NA" else cell)
    except ValueError:
        return None


def _with_decimal_mark(cell: str, decimal: str) -> float | complex | None:
    """Return a cell's value under a decimal mark. The other mark, or a space, may group digits."""
    if grouped := _GROUPS_BY_DECIMAL[decimal].fullmatch(cell):
        return as_number(cell.replace(grouped[1], ""))
    return None if ("," if decimal == "." else ".") in cell else as_number(cell)


def settings_to_read(cells: Sequence[str], layout: Layout) -> str:
    """Return the advice for cells that another decimal mark or delimiter would make numbers.

    It is empty if there is no such setting.
    """
    for decimal in ".,":
        values = [_with_decimal_mark(cell, decimal) for cell in cells]
        if decimal != layout.decimal and None not in values:
            return layout.advice(decimal=decimal)
    text = "\n".join(cell for cell in cells if not _ERROR_CELL.fullmatch(cell))
    marks = re.findall(r'(?<=\w) *([^\w\s".,+-]|[\t ]) *(?=[-+.]?\d)', text)
    if not marks or marks[0] == layout.delimiter or (marks[0].isspace() and not layout.delimiter):
        return ""
    return layout.advice(delimiter=marks[0])


def kind_of(cell: str) -> str:
    """Return the kind of a cell that is not a number."""
    if not cell:
        return EMPTY
    is_mark = _ERROR_CELL.fullmatch(cell) or _MISSING.fullmatch(cell)
    return WORD if _WORD_OR_DATE.search(cell) and not is_mark else DAMAGED


def decimal_mark(
    rows: Sequence[Row], columns: Container[int], separator: str, layout: Layout
) -> str:
    """Return the decimal mark in those columns. Refuse commas that may as well group thousands."""
    has_commas = any("," in "".join(row.cells) for row in rows)
    if layout.decimal or not (has_commas or separator in (";", "\t")):
        return layout.decimal or "."
    numbers = [
        (row.line, k, row.cells[k])
        for row in rows
        for k, kind in enumerate(row.kinds)
        if kind == NUMBER and k in columns
    ]
    commas = [(line, cell) for line, _, cell in numbers if "," in cell]
    has_points = any("." in cell for *_, cell in numbers)
    may_be_groups = separator != ";" and all(_GROUPED.fullmatch(cell) for _, cell in commas)
    if commas and (has_points or may_be_groups):
        line, cell = commas[0]
        raise MatFileError(
            f"line {line} has {cell!r}, and the file does not show what that comma means. Pass "
            f"{layout.advice(decimal=',')} for decimal commas, or {layout.advice(decimal='.')} if "
            "commas group thousands"
        )
    if not commas:
        _warn_of_grouping_points([(k, cell) for _, k, cell in numbers], layout)
    return "," if commas else "."


def _warn_of_grouping_points(numbers: Sequence[tuple[int, str]], layout: Layout) -> None:
    """Warn if a column has numbers such as 785 and 1.537, whose point may group thousands.

    `numbers` has each cell with the index of its column.
    """
    with_point = [cell for _, cell in numbers if "." in cell]
    columns = {k for k, cell in numbers if "." in cell}
    without = [cell.lstrip("+-") for k, cell in numbers if k in columns and "." not in cell]
    are_grouped = all(map(_GROUPS_BY_DECIMAL[","].fullmatch, with_point))
    if are_grouped and max(map(len, without), default=0) == 3:
        warn(
            f"the point in {with_point[0]!r} was read as a decimal point, but it could group "
            f"thousands. Pass {layout.advice(decimal='.')} to confirm that, or "
            f"{layout.advice(decimal=',')} to read whole numbers"
        )
