"""Tells a file's format from its bytes, whatever its name, and picks the reader."""

import codecs
import contextlib
import gzip
import io
import re
from typing import IO

from ...utils.errors import MatFileError, require
from .mat.level4 import Level4Reader, read_header
from .mat.level5 import Level5Reader
from .model import Budget, Limits, Reader, damaged
from .numpy_files import MAGIC, NumpyReader
from .octave_text import OctaveTextReader
from .tables.layout import Layout
from .tables.reader import PlainTextReader

_RESAVE = "In Octave, load it and save it again with save -v7"
_FOREIGN = {
    b"version https://git-lfs": "this is a Git LFS pointer, not the data. Run git lfs pull",
    b"Octave-1-": f"this is Octave's binary format (save -binary). {_RESAVE}",
    b"\x89HDF\r\n": f"this is plain HDF5 (Octave's save -hdf5), not a v7.3 MAT-file. {_RESAVE}",
    b"\xd0\xcf\x11\xe0": "this is an Excel workbook, not a MAT-file. Save the sheet as CSV",
    b"BZh": "this is compressed with bzip2. Unpack it with bunzip2; only gzip is read as it is",
    b"\xfd7zXZ": "this is compressed with xz. Unpack it with unxz; only gzip is read as it is",
    b"\0\0\0\x64\0\0\0\x1f": (
        "this is a FIF file. Read it with MNE and call locate_dipoles, or save its arrays with "
        "save_mat"
    ),
}
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OCTAVE_TEXT = re.compile(rb"\A\s*# Created by Octave|^[#%] *name:.*\n\s*[#%] *type:", re.MULTILINE)


def open_reader(
    stream: IO[bytes], path: str, limits: Limits, layout: Layout, closing: contextlib.ExitStack
) -> Reader:
    """Return the reader for an open file. What it opens in turn is left to `closing`."""
    if stream.read(2) == b"\x1f\x8b":
        stream = _inflated(stream, limits)
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    head = stream.read(128)
    stream.seek(0)
    if not head:
        raise MatFileError("the file is empty. Copy or save it again")
    if head[124:] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI"):
        is_level_5 = 1 in head[124:126]  # the version, in either byte order
        if is_level_5:
            return Level5Reader(stream, size, limits)
        require("h5py", "hdf5", "reading a v7.3 MAT-file")
        from .mat.hdf5 import Hdf5Reader

        return Hdf5Reader(stream, limits, closing)
    if head.startswith(b"MATLAB"):
        raise damaged("its header is incomplete")
    if head.startswith((MAGIC, b"PK\x03\x04", b"PK\x05\x06")):
        return NumpyReader(stream, limits, path, is_archive=head.startswith(b"PK"))
    for start, message in _FOREIGN.items():
        if head.startswith(start):
            raise MatFileError(message)
    if read_header(head[:20]):
        return Level4Reader(stream, size, limits)
    return _text_reader(stream, head, size, path, limits, layout)


def _text_reader(
    stream: IO[bytes], head: bytes, size: int, path: str, limits: Limits, layout: Layout
) -> Reader:
    """Return the reader for a text file of `size` bytes that starts with `head`."""
    marked = (name for mark, name in _MARKS.items() if head.startswith(mark))
    encoding = layout.encoding or next(marked, None)
    if b"\0" in head and encoding is None and not head.startswith(b"#"):
        if any(head[0::2]) != any(head[1::2]):
            advice = layout.advice(encoding="utf-16-le" if any(head[0::2]) else "utf-16-be")
            raise MatFileError(
                f"the encoding seems to be UTF-16 without a byte-order mark. Pass {advice}"
            )
        raise MatFileError("this is not a MAT-file of any known version. Save it with save -v7")
    Budget("the text", limits).charge([size // 32])  # a number takes up to 32 characters
    text = stream.read()
    if encoding:
        text = _as_utf8(text, encoding, layout)
    if text.lstrip()[:1] == b"<" or re.search(rb"(?i)<(!doctype html|html)\b", text[:2048]):
        raise MatFileError("this is a web page or XML, not a MAT-file. Download the raw file")
    text = text.rstrip(b"\x1a")  # DOS's end of file
    if (line_end := re.search(rb"\r*\n|\r", text)) and line_end[0] != b"\n":
        text = text.replace(line_end[0], b"\n")
    if (b"name:" in text or b"Octave" in text) and _OCTAVE_TEXT.search(text):  # which is slower
        return OctaveTextReader(text, limits)
    return PlainTextReader(text, limits, path, layout)


def _as_utf8(text: bytes, encoding: str, layout: Layout) -> bytes:
    try:
        return text.decode(encoding).removeprefix("\ufeff").encode()
    except UnicodeDecodeError as error:
        if layout.encoding is None:
            raise
        raise MatFileError(
            f"the text is not {encoding} (byte 0x{text[error.start]:02X} at position "
            f"{error.start}). Name another encoding"
        ) from None


def _inflated(stream: IO[bytes], limits: Limits) -> IO[bytes]:
    stream.seek(0)
    plain = io.BytesIO()
    budget = Budget("the unzipped file", limits._replace(max_bytes=max(limits.max_bytes, 2**24)))
    with gzip.open(stream) as packed:
        while chunk := packed.read(2**20):
            budget.charge([len(chunk)])
            plain.write(chunk)
    return plain
