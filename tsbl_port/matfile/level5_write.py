"""Writes MAT-files of version 7.

SciPy's writer is not used: Octave cuts its non-ASCII text short, and it spends about 60
microseconds on each value, which adds up to more than a solve of the paper's size.
"""

import struct
import zlib
from collections.abc import Sequence
from typing import IO, Any

import numpy as np

from ..common.types import Array
from ..errors import MatFileError
from . import chars
from .elements import CLASSES, COMPLEX, COMPRESSED, INT8, INT32, LOGICAL, MATRIX, TYPES, UINT32
from .model import cell_of, header_of

_CODES = {np.dtype(name): code for code, name in TYPES.items()} | {np.dtype(bool): 2}
_WORTH_COMPRESSING = 2**14  # bytes


def preamble(version: str, remark: bytes = b"") -> bytes:
    """A file's first 128 bytes. The remark ends their text."""
    text, number = (b"7.3", b"\0\2") if version == "7.3" else (b"5.0", b"\0\1")
    title = b"MATLAB " + text + b" MAT-file, written by tsbl_port"
    return title.ljust(116 - len(remark)) + remark + bytes(8) + number + b"IM"


def shrinks(pieces: Sequence[Any]) -> bool:
    """Whether compressing these bytes is worth its time, as a few samples of them show."""
    if (total := sum(map(len, pieces))) <= _WORTH_COMPRESSING:
        return False
    step = max(total // 16, _WORTH_COMPRESSING)
    at = 0
    samples = []
    for piece in pieces:
        for start in range(-(at % step), len(piece), step):
            samples.append(piece[max(start, 0) : max(start + _WORTH_COMPRESSING, 0)])
        at += len(piece)
    sample = b"".join(samples)
    return len(zlib.compress(sample, 1)) < 0.85 * len(sample)


def write_v7(
    stream: IO[bytes], variables: dict[str, Any], remark: bytes, compress: bool | None
) -> None:
    """Write values that have been through `writable`."""
    stream.write(preamble("7", remark))
    for name, value in variables.items():
        pieces = _matrix(name, value)
        if shrinks(pieces) if compress is None else compress:
            packer = zlib.compressobj()
            pieces = [*map(packer.compress, pieces), packer.flush()]
            stream.write(struct.pack("<II", COMPRESSED, sum(map(len, pieces))))
        stream.writelines(pieces)


def _element(code: int, content: Any) -> list[bytes]:
    """A data element: its tag and its padded bytes. Up to four bytes go into the tag."""
    if 0 < len(content) <= 4:
        return [struct.pack("<HH4s", code, len(content), bytes(content))]
    return [struct.pack("<II", code, len(content)), content, bytes(-len(content) % 8)]


def _numbers(values: Array) -> list[bytes]:
    pieces = []
    for part in (values.real, values.imag) if values.dtype.kind == "c" else (values,):
        little = part.astype(part.dtype.newbyteorder("<"), copy=False)
        pieces += _element(_CODES[part.dtype], little.ravel("F").view("u1").data)
    return pieces


def _matrix(name: str, value: Any) -> list[bytes]:
    """A variable or an item of a container, in pieces, so that large data are not copied."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "U":
        rows = value.tolist()
        if len(rows) == 1:
            value = rows[0]
        elif not "".join(rows).isascii():  # no char matrix holds such text for both readers
            value = cell_of((row.rstrip(" ") for row in rows), (len(rows), 1))
    shape, kind = header_of(value)
    flags = 0
    entries = 0
    if kind == "char":
        rows = [value] if isinstance(value, str) else value.tolist()
        shape = (len(rows) if rows[0] else 0, len(rows[0]))
        try:
            by_column = "".join(map("".join, zip(*rows, strict=True)))
            content = _element(*chars.encode(by_column))
        except UnicodeError:
            raise MatFileError(f"the text {rows[0][:30]!a} is not valid Unicode") from None
    elif kind == "cell":
        content = [piece for item in value.ravel("F") for piece in _matrix("", item)]
    elif kind == "struct":
        content = _fields(value)
    else:
        numbers = value
        content = []
        if kind == "sparse":
            numbers = value.data
            entries = max(1, value.nnz)
            content = _numbers(value.indices.astype("i4")) + _numbers(value.indptr.astype("i4"))
        content += _numbers(numbers)
        flags = {"c": COMPLEX, "b": LOGICAL}.get(numbers.dtype.kind, 0)
    index = CLASSES.index("uint8" if kind == "logical" else kind)
    heading = [struct.pack("<4I", UINT32, 8, flags | index, entries)]
    heading += _element(INT32, struct.pack(f"<{len(shape)}i", *shape))
    content = heading + _element(INT8, name.encode()) + content
    return [struct.pack("<II", MATRIX, sum(map(len, content))), *content]


def _fields(value: Any) -> list[bytes]:
    is_scalar = isinstance(value, dict)
    names = list(value if is_scalar else value.dtype.names)
    width = 1 + max(map(len, names), default=0)
    pieces = _element(INT32, struct.pack("<i", width))
    pieces += _element(INT8, "".join(name.ljust(width, "\0") for name in names).encode())
    for element in [value] if is_scalar else value.ravel("F"):
        for name in names:
            pieces += _matrix("", element[name])
    return pieces
