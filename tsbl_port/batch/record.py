"""The struct `tsbl_info`, which marks a file as a result and records how it was made."""

import contextlib
import hashlib
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from ..dispatch.function_table import FUNCTIONS
from ..io.formats.model import DamagedFileError
from ..io.formats.read import MatFile
from ..io.inputs.problem import FileProblem
from ..utils.atomic import check_replaceable, is_blank, not_ours
from ..utils.cells import is_cell
from ..utils.checks import dense
from ..utils.errors import MatFileError
from .request import Request

RECORD = "tsbl_info"
LOCATIONS = "row_location"
SUMMARY = "summary.csv"
MEANS = "means.csv"
MEANS_MARK = b",rows,converged,residual,scored,rated,failed_inputs"  # the end of its header
FORMAT_VERSION = 1
SIGNATURE = b" result of tsbl run"  # in the header, so that even a damaged result is known as one


def fingerprint(*values: Any) -> str:
    """Return a SHA-256 digest of the values, which does not depend on their file format."""
    digest = hashlib.sha256()
    pending = list(values)
    while pending:
        value = dense(pending.pop())
        if is_cell(value):
            digest.update(f"cell{value.shape}".encode())
            pending.extend(value.ravel("F"))
        elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            numbers = np.asfortranarray(value, "<c16" if value.dtype.kind == "c" else "<f8")
            digest.update(f"{numbers.dtype.kind}{value.shape}".encode())
            digest.update(numbers.ravel("F").data)
        else:
            digest.update(repr(value).encode(errors="backslashreplace"))
    return digest.hexdigest()


def make_record(
    request: Request, problem: FileProblem, source: str, window: int | None, digest: str
) -> dict[str, Any]:
    """Return the contents of `tsbl_info`. docs/files.md describes the fields."""
    options = dict(problem.options)
    if window:
        options["window"] = window
    if request.reader.axes:
        options["axes"] = ",".join(request.reader.axes)
    for name, layout in request.reader.layouts.items():
        if layout.stated:
            options[name] = layout.as_words()
    record = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "func": request.function.name,
        "options": options,
        "input": source.encode(errors="backslashreplace").decode(),
        "variables": " ".join(problem.paths),
        "fingerprint": digest,
        "channels": problem.aligned.channels + 1.0,
        "dictionary_rows": problem.aligned.rows + 1.0,
        "reference": problem.reference,
    }
    if problem.aligned.labels:
        record["channel_labels"] = problem.aligned.labels
    return record


def options_in(record: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the options of a new or a loaded record."""
    options = record.get("options")
    return options if isinstance(options, dict) else {}


def is_result(path: str) -> bool:
    """Return True if the file contains `tsbl_info`."""
    if not os.path.isfile(path):  # opening a pipe would block
        return False
    try:
        with MatFile(path) as file:
            return RECORD in file.headers
    except (MatFileError, OSError):
        return False


def has_mark(path: str, mark: bytes) -> bool:
    """Return True if `path` is a table or a picture with this package's mark near its start."""
    if not os.path.isfile(path):
        return False
    with contextlib.suppress(OSError), open(path, "rb") as stream:
        return mark in stream.read(4096)
    return False


def remove_if_marked(path: str, mark: bytes) -> None:
    """Remove an outdated table or picture, but never a file that the user put there."""
    if has_mark(path, mark):
        with contextlib.suppress(OSError):
            os.unlink(path)


class Earlier(NamedTuple):
    """The result that is already at an output path. Both parts are empty if there is none."""

    record: dict[str, Any]
    outputs: dict[str, Any]  # only if they are current


def earlier_result(path: str, digest: str | None) -> Earlier:
    """Load the record at `path`, and also the outputs if their fingerprint is `digest`.

    Raises if a file is there that must not be replaced: one without the record, one that the
    user has added variables to, or one of a later format.
    """
    if not os.path.lexists(path):
        return Earlier({}, {})
    if not os.path.isfile(path) and os.path.exists(path):
        raise not_ours(path)
    try:
        with MatFile(path) as file:
            record = file.load([RECORD])[RECORD]
            outputs = {*FUNCTIONS[record["func"]].stored, LOCATIONS}
            if record["format_version"].item() <= FORMAT_VERSION:
                if record["fingerprint"] == digest:
                    return Earlier(record, file.load(outputs.intersection(file.headers)))
                if outputs.issuperset(file.headers.keys() - {RECORD}):
                    return Earlier(record, {})
    except DamagedFileError:
        check_replaceable(path, SIGNATURE)
        return Earlier({}, {})
    except (ValueError, LookupError, TypeError, AttributeError, IsADirectoryError):
        if is_blank(path):
            return Earlier({}, {})
    raise not_ours(path)
