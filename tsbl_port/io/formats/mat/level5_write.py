"""Writes MAT-files of version 7.

SciPy's writer is not used: Octave cuts its non-ASCII text short, and it spends about 60
microseconds on each value, which adds up to more than a solve of the paper's size.
"""

import functools
import struct
import zlib
from collections.abc import Sequence
from typing import IO, Any

import numpy as np

from ....utils.cells import cell_of
from ....utils.errors import MatFileError
from ....utils.types import Array
from ..model import header_of
from . import chars
from .elements import CLASSES, COMPLEX, COMPRESSED, INT8, INT32, LOGICAL, MATRIX, TYPES, UINT32

_CODES = {np.dtype(name): code for code, name in TYPES.items()} | {np.dtype(bool): 2}
_DOUBLE = np.dtype("<f8")
_DOUBLE_CODE = _CODES[np.dtype(float)]
_WORTH_COMPRESSING = 2**14  # bytes


def preamble(version: str, remark: bytes = b"") -> bytes:
    """Return a file's first 128 bytes. The remark ends their text."""
    text, number = (b"7.3", b"\0\2") if version == "7.3" else (b"5.0", b"\0\1")
    title = b"MATLAB " + text + b" MAT-file, written by tsbl_port"
    return title.ljust(116 - len(remark)) + remark + bytes(8) + number + b"IM"


def shrinks(pieces: Sequence[Any]) -> bool:
    """Return True if compressing these bytes is worth its time, as a few samples of them show."""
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
    """Return a data element: its tag and its padded bytes. Up to four bytes go into the tag."""
    if 0 < len(content) <= 4:
        return [struct.pack("<HH4s", code, len(content), bytes(content))]
    return [struct.pack("<II", code, len(content)), content, bytes(-len(content) % 8)]


def _numbers(values: Array) -> list[bytes]:
    pieces = []
    for part in (values.real, values.imag) if values.dtype.kind == "c" else (values,):
        little = part.astype(part.dtype.newbyteorder("<"), copy=False)
        pieces += _element(_CODES[part.dtype], little.ravel("F").view("u1").data)
    return pieces


@functools.lru_cache(maxsize=1024)  # a batch writes the same few again and again
def _heading(name: str, kind: str, flags: int, shape: tuple[int, ...], entries: int = 0) -> bytes:
    """A matrix's class and flags, shape and name. A sparse one has room for so many `entries`."""
    index = CLASSES.index("uint8" if kind == "logical" else kind)
    pieces = [struct.pack("<4I", UINT32, 8, flags | index, entries)]
    pieces += _element(INT32, struct.pack(f"<{len(shape)}i", *shape))
    pieces += _element(INT8, name.encode())
    return b"".join(pieces)


def _tagged(content: list[bytes]) -> list[bytes]:
    """Return a matrix with that content. A small one is one piece, which spares all later steps."""
    size = sum(map(len, content))
    pieces = [struct.pack("<II", MATRIX, size), *content]
    return [b"".join(pieces)] if size <= _WORTH_COMPRESSING else pieces


def _matrix(name: str, value: Any) -> list[bytes]:
    """Return a variable or an item of a container, in pieces, so that large data are not copied."""
    if isinstance(value, str):
        return _text(name, [value])
    if isinstance(value, dict):
        return _tagged([_heading(name, "struct", 0, (1, 1)), *_fields(value)])
    is_double = type(value) is np.ndarray and value.dtype == _DOUBLE
    if is_double and value.nbytes <= _WORTH_COMPRESSING:  # by far the commonest
        numbers = _element(_DOUBLE_CODE, value.tobytes("F"))
        return _tagged([_heading(name, "double", 0, value.shape), *numbers])

    shape, kind = header_of(value)
    if kind == "char":
        return _text(name, value.tolist())
    if kind == "cell":
        items = [piece for item in value.ravel("F") for piece in _matrix("", item)]
        return _tagged([_heading(name, kind, 0, shape), *items])
    if kind == "struct":
        return _tagged([_heading(name, kind, 0, shape), *_fields(value)])
    flags = {"c": COMPLEX, "b": LOGICAL}.get(value.dtype.kind, 0)
    if kind != "sparse":
        return _tagged([_heading(name, kind, flags, shape), *_numbers(value)])
    indices = _numbers(value.indices.astype("i4")) + _numbers(value.indptr.astype("i4"))
    heading = _heading(name, kind, flags, shape, max(1, value.nnz))
    return _tagged([heading, *indices, *_numbers(value.data)])


def _text(name: str, rows: list[str]) -> list[bytes]:
    """Return a char matrix with those rows, which are of one length."""
    if len(rows) == 1:
        by_column = rows[0]
    elif "".join(rows).isascii():
        by_column = "".join(map("".join, zip(*rows, strict=True)))
    else:  # no char matrix holds such text for both Octave and SciPy
        return _matrix(name, cell_of((row.rstrip(" ") for row in rows), (len(rows), 1)))
    shape = (len(rows) if rows[0] else 0, len(rows[0]))
    try:
        content = _element(*chars.encode(by_column))
    except UnicodeError:
        raise MatFileError(f"the text {rows[0][:30]!a} is not valid Unicode") from None
    return _tagged([_heading(name, "char", 0, shape), *content])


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
