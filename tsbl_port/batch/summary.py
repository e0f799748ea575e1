"""A batch's summary, as a CSV file that is safe to open in a spreadsheet."""

import csv
from collections.abc import Iterable

from ..common.atomic import check_replaceable, replacing
from .job import Outcome

NAME = "summary.csv"
_HEADER = ",".join(Outcome._fields).encode()


def as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") or text[:1] in tuple("\t\r") else text


def check(path: str) -> None:
    """Refuse if something other than an earlier summary is in the way."""
    check_replaceable(path, _HEADER)


def write(path: str, outcomes: Iterable[Outcome]) -> None:
    check(path)
    with (
        replacing(path) as temporary,
        open(temporary, "w", newline="", encoding="utf-8", errors="backslashreplace") as stream,
    ):
        writer = csv.writer(stream)
        writer.writerow(Outcome._fields)
        for name, status, rows, iterations, residual, seconds, message in outcomes:
            fit = "" if residual is None else f"{residual:.6g}"
            writer.writerow(
                [as_text(name), status, rows, iterations, fit, f"{seconds:.4f}", as_text(message)]
            )
