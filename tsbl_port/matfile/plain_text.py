"""A table of numbers, as ``save -ascii`` or a spreadsheet writes it. It loads as one matrix."""

import contextlib
from typing import Any

from ..errors import MatFileError, collecting_warnings, report
from .model import Budget, Header, Limits, name_after
from .table import Table

_END_BYTES = 2**15  # of a large table, at each end, from which its layout is decided
_END_LINES = 5  # and so many more


class PlainTextReader:
    """`names` has the first column with axis 0, and each line of the header with axis 1.

    `notes` names the rows and the columns that were left out.
    """

    def __init__(self, text: bytes, limits: Limits, path: str) -> None:
        name = name_after(path)
        is_sheet = path.removesuffix(".gz").lower().endswith((".csv", ".tsv"))
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        table = None
        if middle := _middle_of(text):
            with contextlib.suppress(ValueError), collecting_warnings() as doubts:
                table = Table(text, middle, is_sheet, Budget(name, limits))
        try:
            if table is None:  # small, or not plain enough; and an error must name its line
                with collecting_warnings() as doubts:
                    table = Table(text, range(0), is_sheet, Budget(name, limits))
        except MatFileError as error:
            raise MatFileError(f"{error}{_advice_on_encoding(text)}") from None
        for doubt in doubts:
            report(doubt)
        self._matrix, self.names, self.notes = table.matrix, table.names, table.notes
        self.headers = {name: Header(self._matrix.shape, "double")}

    def load(self, names: list[str]) -> dict[str, Any]:
        return dict.fromkeys(names, self._matrix)


def _middle_of(text: bytes) -> range:
    """The whole lines between the two ends of a large text. It is empty for a small one."""
    start = _END_BYTES
    stop = len(text) - _END_BYTES
    for _ in range(_END_LINES):
        start = text.find(b"\n", start) + 1 or len(text)
        stop = text.rfind(b"\n", 0, max(stop - 1, 0)) + 1
    return range(start, stop)


def _advice_on_encoding(text: bytes) -> str:
    """A sentence to follow a refusal, if the text is not UTF-8."""
    try:
        text.decode()
    except UnicodeDecodeError as error:
        line = text.count(b"\n", 0, error.start) + 1
        return (
            f". The encoding is not UTF-8 (byte 0x{text[error.start]:02X} on line {line}), but "
            "perhaps a code page such as Windows-1252. Save the file as UTF-8"
        )
    return ""
