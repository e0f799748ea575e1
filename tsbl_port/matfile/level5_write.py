"""Encodes a small file of doubles, ASCII text and structs, as a batch's results are.

SciPy spends about 60 microseconds on each value, however small, which adds up to more than a
solve of the paper's size. Anything else is left to it.
"""

import struct
from typing import Any

import numpy as np

from .elements import CLASSES, COMPLEX, MATRIX

TEXT_BYTES = 116  # of free text at the start of a MAT-file
_INT8, _INT32, _UINT32, _DOUBLE, _UTF8 = 1, 5, 6, 9, 16
_LARGEST = 2**14  # bytes in an array; larger ones are worth compressing


class _Unsupported(Exception):
    pass


def encode(variables: dict[str, Any], remark: bytes = b"") -> bytes | None:
    """The file's bytes, or None if a value is not of the plain, small kind.

    The remark ends the text of the file's header.
    """
    preamble = (
        b"MATLAB 5.0 MAT-file".ljust(TEXT_BYTES - len(remark)) + remark + bytes(8) + b"\0\1IM"
    )
    try:
        return preamble + b"".join(_matrix(name, value) for name, value in variables.items())
    except _Unsupported:
        return None


def _element(code: int, content: bytes) -> bytes:
    if 0 < len(content) <= 4:
        return struct.pack("<HH4s", code, len(content), content)
    return struct.pack("<II", code, len(content)) + content + bytes(-len(content) % 8)


def _matrix(name: str, value: Any) -> bytes:
    shape: tuple[int, ...] = (1, 1)
    flags = 0
    if isinstance(value, str) and value.isascii():
        kind, shape, parts = (
            "char",
            (min(1, len(value)), len(value)),
            [_element(_UTF8, value.encode())],
        )
    elif isinstance(value, dict):
        width = 1 + max(map(len, value), default=0)
        names = "".join(field.ljust(width, "\0") for field in value).encode()
        kind, parts = "struct", [_element(_INT32, struct.pack("<i", width)), _element(_INT8, names)]
        parts += [_matrix("", item) for item in value.values()]
    elif isinstance(value, np.ndarray) and value.dtype.char in "dD" and value.nbytes <= _LARGEST:
        kind, shape, flags = "double", value.shape, COMPLEX * (value.dtype.char == "D")
        halves = (value.real, value.imag) if flags else (value,)
        parts = [_element(_DOUBLE, half.astype("<f8", copy=False).tobytes("F")) for half in halves]
    else:
        raise _Unsupported
    heading = struct.pack("<4I", _UINT32, 8, flags | CLASSES.index(kind), 0)
    heading += _element(_INT32, struct.pack(f"<{len(shape)}i", *shape)) + _element(
        _INT8, name.encode()
    )
    return _element(MATRIX, heading + b"".join(parts))
