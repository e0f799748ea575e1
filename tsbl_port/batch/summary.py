"""A batch's summary, as a CSV file that is safe to open in a spreadsheet."""

import csv
import math
import os
from collections.abc import Sequence
from typing import Any

from ..utils.atomic import check_replaceable, replacing
from .outcome import Outcome
from .sweep import value_text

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


def write(path: str, outcomes: Sequence[Outcome], has_truth: bool, keep: Sequence[str]) -> None:
    """One row for each outcome. A kept value whose name a column has gets the prefix kept_."""
    swept = dict.fromkeys(name for outcome in outcomes for name in outcome.swept if name != "func")
    figures = ["noise_variance", "converged", *(["mse", "support_failed"] if has_truth else [])]
    header = [*Outcome._fields, "func"]
    # recover has an option called noise_variance.
    header += [f"swept_{name}" if name in figures else name for name in swept]
    header += figures
    header += [f"kept_{name}" if name in header else name for name in keep]
    check_replaceable(path, _HEADER)
    with (
        replacing(path) as temporary,
        open(temporary, "w", newline="", encoding="utf-8", errors="backslashreplace") as stream,
    ):
        writer = csv.writer(stream)
        writer.writerow(header)
        for outcome in outcomes:
            name, status, rows, iterations, residual, seconds, message = outcome
            row = [as_text(name), status, rows, iterations, _figure(residual), f"{seconds:.4f}"]
            row += [as_text(message), outcome.func]
            row += [_given(outcome.swept.get(name)) for name in swept]
            row += [_figure(getattr(outcome, name)) for name in figures]
            row += [_given(outcome.kept.get(name)) for name in keep]
            writer.writerow(row)


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.6g}"


def _given(value: Any) -> str:
    """A value of the user's, with all its digits."""
    if value is None:
        return ""
    is_number = isinstance(value, int | float) and math.isfinite(value)
    return value_text(value) if is_number else as_text(value_text(value))
