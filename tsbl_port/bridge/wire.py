"""What passes between tsbl_call.m and the worker.

A message is a run of native doubles: their count, then values. A value is its kind, its number of
axes, its shape, and its entries in MATLAB's order. Imaginary parts follow the real ones, text is
its character codes, and a cell's entries are a message. A value that the port has no use for, such
as a struct, travels as the name of its class.
"""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ..common.types import Array

# What a folder asks of its worker. Those of the first version send no file to check.
UNCHECKED = "1"
PROTOCOL = "2"
ALWAYS_PORT = "2 always-port"
KEEP_NUMBERS = "2 keep-numbers"
_REAL, _COMPLEX, _TEXT, _CELL, _OTHER = range(5)


class Other(NamedTuple):
    """A value that is neither numbers nor text."""

    class_name: str


def read(stream: IO[bytes]) -> list[Any] | None:
    """The next message's values, or None once the other side has gone."""
    if len(head := stream.read(8)) < 8:
        return None
    size = 8 * int(np.frombuffer(head)[0])
    if len(body := stream.read(size)) < size:
        return None
    numbers = np.frombuffer(body)
    at = 0
    values: list[Any] = []
    while at < len(numbers):
        kind = numbers[at]
        start = at + 2 + int(numbers[at + 1])
        shape = tuple(map(int, numbers[at + 2 : start]))
        at = start + math.prod(shape) * (2 if kind == _COMPLEX else 1)
        entries = numbers[start:at]
        if kind in (_TEXT, _OTHER):
            text = "".join(map(chr, entries.astype(int).tolist()))
            values.append(text if kind == _TEXT else Other(text))
            continue
        if kind == _COMPLEX:
            entries = entries.reshape(2, -1).T.copy().view(complex)
        values.append(entries.reshape(shape, order="F"))
    return values


def path_of(text: str) -> Path:
    """The engine sends a path as its bytes in UTF-8."""
    return Path(os.fsdecode(text.encode("latin-1")))


def encode(values: Iterable[Any]) -> Array:
    """A message."""
    parts: list[Any] = []
    for value in values:
        if isinstance(value, str):  # ASCII, on which MATLAB and Octave agree
            codes = np.frombuffer(value.encode("ascii", "backslashreplace"), np.uint8)
            parts += [(_TEXT, 2, 1, len(codes)), codes]
            continue
        array = np.atleast_2d(value)
        kind = {"c": _COMPLEX, "O": _CELL}.get(array.dtype.kind, _REAL)
        flat = array.ravel("F")
        parts.append((kind, array.ndim, *array.shape))
        parts += [encode(flat)] if kind == _CELL else [flat.real, flat.imag] if kind else [flat]
    return np.concatenate([(sum(map(len, parts)),), *parts], dtype=float)
