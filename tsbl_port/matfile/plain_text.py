"""A table of numbers, as written by ``save -ascii``. It loads as one matrix."""

import re
from pathlib import PurePath
from typing import Any

import numpy as np

from ..errors import MatFileError
from .model import Budget, Header, Limits

_COMMENT = re.compile(r"[%#].*")
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_TIGHT_COMMA = re.compile(r"\d,\d")
_OTHER_SEPARATOR = re.compile(r";|[\d.]\s+[-+\d.]")


class PlainTextReader:
    def __init__(self, text: bytes, limits: Limits, path: str) -> None:
        name = re.sub(r"\W", "_", PurePath(path.removesuffix(".gz")).stem, flags=re.ASCII)
        name = name if name[:1].isalpha() else f"X{name}"  # MATLAB's own rule
        budget = Budget(name, limits)
        rows: list[Any] = []
        for number, line in enumerate(text.decode(errors="replace").splitlines(), 1):
            if line := _COMMENT.sub("", line).strip().rstrip(",; \t"):
                rows.append(_row(line, number))
                budget.charge(rows[-1].shape, 8)
                if len(rows[-1]) != len(rows[0]):
                    raise MatFileError(
                        f"line {number} has {len(rows[-1])} numbers, but the first row has "
                        f"{len(rows[0])}. A text file must be whole and hold one matrix; save "
                        "several with save -v7"
                    )
        if not rows:
            raise MatFileError("the file holds no variables. Save it again")
        self._matrix = np.array(rows)
        self.headers = {name: Header(self._matrix.shape, "double")}

    def load(self, names: list[str]) -> dict[str, Any]:
        return dict.fromkeys(names, self._matrix)


def _row(line: str, number: int) -> Any:
    if _TIGHT_COMMA.search(line) and _OTHER_SEPARATOR.search(line):
        raise MatFileError(
            f"line {number} seems to use decimal commas ({line[:30]!r}). Write decimal points"
        )
    try:
        return np.array([np.nan if w == "NA" else float(w) for w in _SEPARATOR.split(line)])
    except ValueError:
        raise MatFileError(
            f"this is not a MAT-file, and line {number} ({line[:30]!r}) is not a row of numbers. "
            "Save the data with save -v7, or start such lines with %"
        ) from None
