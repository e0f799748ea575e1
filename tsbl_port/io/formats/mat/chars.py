"""The text in a v6 or v7 char array. MATLAB, Octave and SciPy each count its size another way."""

import math

import numpy as np

from ....utils.types import Array
from ..model import as_text, damaged

UINT16 = 4
UTF8 = 16
UTF16 = 17
UTF32 = 18
_MOST_BLANKS = 2**12  # MATLAB may store none of a blank text


def from_bytes(raw: bytes) -> str:
    """UTF-8, as Octave stores text and names, or else Latin-1."""
    try:
        return raw.decode()
    except UnicodeError:
        return raw.decode("latin-1")


def decode(units: Array, code: int, shape: tuple[int, ...]) -> str | Array:
    """Return the rows of a char array whose data element has this type code."""
    size = math.prod(shape)
    if not size:
        return ""
    if code == UTF8 and units.size != size:  # SciPy counts characters, and MATLAB 16-bit units
        text = units.tobytes().decode(errors="replace")
        width = 2 if len(text.encode("utf-16-le")) == 2 * size else 4
        units = np.frombuffer(text.encode(f"utf-{8 * width}-le"), f"<u{width}")
    elif units.size < size == units.nbytes:  # bytes, declared as wider units
        units = units.view("u1")
    if not units.size and size <= _MOST_BLANKS:
        return as_text(np.full(size // shape[1], " " * shape[1]))
    if 0 < units.size < size == shape[1]:  # one row, and this is all there is of it
        return _row(units, code)
    if units.size < size:
        raise damaged("a text is shorter than it declares")
    units = units[:size]
    if size == shape[1]:
        return _row(units, code).rstrip("\0")
    return as_text(np.array([_row(row, code) for row in rows_of(units, shape)]))


def rows_of(units: Array, shape: tuple[int, ...]) -> Array:
    """Return the rows of a char array stored in MATLAB's order. Text runs along the second axis."""
    return np.moveaxis(units.reshape(shape, order="F"), 1, -1).reshape(-1, shape[1])


def _row(units: Array, code: int) -> str:
    if units.itemsize == 1:
        return from_bytes(units.tobytes())
    width = 2 if units.itemsize == 2 else 4
    text = units.astype(f"<u{width}").tobytes().decode(f"utf-{8 * width}-le", errors="replace")
    return _unpacked(text) if code == UINT16 else text


def _unpacked(text: str) -> str:
    """On a UTF-8 system, MATLAB's -v6 packs a character's two bytes into one 16-bit unit.

    Such units read as Hangul, but as syllables so rare that Korean's own code page lacks them.
    """
    others = [character for character in text if character >= "\x80"]
    if min(others, default="") < "\uc280" or all(
        len(c.encode("euc-kr", "ignore")) == 2 for c in others
    ):
        return text
    try:
        return text.encode("utf-16-be").replace(b"\0", b"").decode()
    except UnicodeError:
        return text


def encode(text: str) -> tuple[int, bytes]:
    """A type code and content that Octave and SciPy both read whole, with one unit a character."""
    if text.isascii():
        return UTF8, text.encode()
    if max(text) <= "\uffff":
        return UTF16, text.encode("utf-16-le")
    return UTF32, text.encode("utf-32-le")
