"""A batch's summary, as a CSV file that is safe to open in a spreadsheet."""

import csv
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..utils.atomic import check_replaceable, replacing
from .outcome import FIGURES, SCORES, Outcome
from .sweep import value_text

_HEADER = ",".join(Outcome._fields).encode()
NOT_WRITTEN = "the summary could not be written"


def as_text(text: str) -> str:
    """Add a leading apostrophe if a spreadsheet would run the text as a formula."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") or text[:1] in tuple("\t\r") else text


def withdraw(path: str) -> None:
    """Remove an earlier run's summary. Raise FileExistsError if the file is not a summary."""
    try:
        check_replaceable(path, _HEADER)
        try:
            os.unlink(path)
        except PermissionError:
            os.truncate(path, 0)
    except FileExistsError:
        raise
    except OSError:  # there is none, or `write` will report the cause
        pass


def write(path: str, outcomes: Sequence[Outcome], has_truth: bool, keep: Sequence[str]) -> None:
    """Write one row for each outcome."""
    figures = (*FIGURES, *SCORES) if has_truth else FIGURES
    rows = [
        outcome._replace(kept={name: outcome.kept.get(name) for name in keep})._columns(figures)
        for outcome in outcomes
    ]
    for row in rows:
        row |= {name: _rounded(row[name]) for name in ("residual", *figures)}
        row["seconds"] = f"{row['seconds']:.4f}"
    check_replaceable(path, _HEADER)
    widest = max(rows, key=len)  # the row of an empty folder has no swept values
    write_csv(path, list(widest), rows)


def write_csv(path: str, header: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    with (
        replacing(path) as temporary,
        open(temporary, "w", newline="", encoding="utf-8", errors="backslashreplace") as stream,
    ):
        writer = csv.writer(stream)
        writer.writerow(header)
        writer.writerows([_cell(row.get(name)) for name in header] for row in rows)


def _rounded(value: float | None) -> str:
    return "" if value is None else f"{value:.6g}"


def _cell(value: Any) -> str:
    """Return a number with all its digits, or text that a spreadsheet will not run."""
    if value is None:
        return ""
    is_number = isinstance(value, int | float) and math.isfinite(value)
    return value_text(value) if is_number else as_text(value_text(value))
