"""What passes between tsbl_call.m and the worker.

A message is a run of native doubles: their count, then values. A value is its kind, its number of
axes, its shape, and its entries in MATLAB's order. Imaginary parts follow the real ones, text is
its character codes, and a cell's entries are a message. A value that the port has no use for, such
as a struct, travels as the name of its class.
"""

import math
import os
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

# What a folder asks of its worker: its format, and then perhaps one of the two modes.
UNCHECKED = "1"  # it sends no file to check
FORMATS = (UNCHECKED, "2", "3")
PROTOCOL = "3"
ALWAYS_PORT = "always-port"
KEEP_NUMBERS = "keep-numbers"

# The kinds of values.
_REAL = 0
_COMPLEX = 1
_TEXT = 2
_CELL = 3
_OTHER = 4


class Other(NamedTuple):
    """A value that is neither numbers nor text."""

    class_name: str


def size_of(head: bytes) -> int:
    """Return the bytes in a message that starts with these eight."""
    return 8 + 8 * int(memoryview(head).cast("d")[0])


def read(stream: IO[bytes]) -> list[Any] | None:
    """Return the next message's values, or None once the other side has gone."""
    head = stream.read(8)
    if len(head) < 8:
        return None
    size = size_of(head) - 8
    body = stream.read(size)
    if len(body) < size:
        return None
    numbers = np.frombuffer(body)
    plain = numbers.data  # gives Python's floats, which are quicker than NumPy's one at a time
    at = 0
    values: list[Any] = []
    while at < len(plain):
        kind = plain[at]
        start = at + 2 + int(plain[at + 1])
        shape = tuple(map(int, plain[at + 2 : start]))
        at = start + math.prod(shape) * (2 if kind == _COMPLEX else 1)
        if kind in (_TEXT, _OTHER):
            text = "".join(map(chr, map(int, plain[start:at])))
            values.append(text if kind == _TEXT else Other(text))
            continue
        entries = numbers[start:at]
        if kind == _COMPLEX:
            entries = entries.reshape(2, -1).T.copy().view(complex)
        values.append(entries.reshape(shape, order="F"))
    return values


def path_of(text: str, is_in_bytes: bool) -> Path:
    """Octave's characters are the bytes of UTF-8, and MATLAB's are the units of UTF-16."""
    if is_in_bytes:
        return Path(os.fsdecode(text.encode("latin-1")))
    return Path(text.encode("utf-16", "surrogatepass").decode("utf-16"))


def encode(values: Iterable[Any]) -> bytes:
    """Encode the values as one message."""
    parts: list[bytes] = []
    for value in values:
        if isinstance(value, str):  # ASCII, on which MATLAB and Octave agree
            codes = value.encode("ascii", "backslashreplace")
            parts.append(_doubles(_TEXT, 2, 1, len(codes), *codes))
            continue
        array = np.array(value, copy=None, ndmin=2)
        kind = {"c": _COMPLEX, "O": _CELL}.get(array.dtype.kind, _REAL)
        parts.append(_doubles(kind, array.ndim, *array.shape))
        if kind == _CELL:
            parts.append(encode(array.ravel("F")))
        elif kind == _COMPLEX:
            parts += [part.astype(float).tobytes("F") for part in (array.real, array.imag)]
        else:
            parts.append(array.astype(float, copy=False).tobytes("F"))
    return b"".join([_doubles(sum(map(len, parts)) // 8), *parts])


def _doubles(*numbers: int) -> bytes:
    return struct.pack(f"{len(numbers)}d", *numbers)
