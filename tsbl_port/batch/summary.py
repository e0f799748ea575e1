"""A batch's summary, as a CSV file that is safe to open in a spreadsheet."""

import csv
import os
from collections.abc import Iterable

from ..common.atomic import check_replaceable, replacing
from .job import Outcome

_HEADER = ",".join(Outcome._fields).encode()


def as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") or text[:1] in tuple("\t\r") else text


def withdraw(path: str) -> None:
    """Remove an earlier run's summary, which this run makes untrue. Refuse if it is no summary."""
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


def write(path: str, outcomes: Iterable[Outcome]) -> None:
    check_replaceable(path, _HEADER)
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
