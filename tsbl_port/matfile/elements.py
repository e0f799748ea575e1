"""Walks the tags of one variable of a v6 or v7 MAT-file, within the limits.

SciPy's reader takes sizes and type codes on trust, accepts a compressed stream that never reaches
its checksum, and fails on text past U+FFFF. The walk that checks them finds every value on its way.
"""

import math
import struct
from typing import Any

import numpy as np
from scipy import sparse

from ..common.types import Array
from . import chars
from .model import (
    NUMERIC_CLASSES,
    Budget,
    Header,
    MatObject,
    as_sparse,
    cell_of,
    damaged,
    struct_of,
)

MATRIX = 14
COMPRESSED = 15

CLASSES = (
    *("", "cell", "struct", "object", "char", "sparse", "double", "single"),
    *("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"),
    *("function_handle", "opaque"),
)
TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_TYPES = TYPES | {chars.UTF8: "u1", chars.UTF16: "u2", chars.UTF32: "u4"}
_INT32 = 5
COMPLEX = 0x800
LOGICAL = 0x200
_WORTH_SHARING = 2**20  # bytes from which a matrix stays in the variable's buffer
_PLAIN = {order: struct.Struct(f"{order}14I").unpack_from for order in "<>"}
# The words that open a nameless real matrix: its tag, flags and dimensions, and an empty name.
_PLAIN_WORDS = (MATRIX, 6, 8, _INT32, 8, 1, 0)


class Elements:
    """A cursor over the data elements in a stretch of bytes."""

    def __init__(self, data: memoryview, order: str) -> None:
        self._data = data
        self._order = order
        self.at = 0
        self.has_objects = False
        self._dtypes = {code: np.dtype(order + name) for code, name in _TYPES.items()}

    def take(self) -> tuple[int, memoryview]:
        """The next element's type code and content."""
        if self.at + 8 > len(self._data):
            raise damaged("a variable ends early")
        code, size = struct.unpack_from(f"{self._order}II", self._data, self.at)
        if code >> 16:  # up to four bytes are packed into the tag itself
            code, size, start, room = code & 0xFFFF, code >> 16, self.at + 4, 4
        else:
            start = self.at + 8
            room = size + -size % 8
        if size > room or start + size > len(self._data):
            raise damaged("a variable ends early")
        self.at = start + room
        return code, self._data[start : start + size]

    def _next_type(self) -> int:
        return int(struct.unpack_from(f"{self._order}I", self._data, self.at)[0]) & 0xFFFF

    def integers(self) -> tuple[int, ...]:
        content = self.take()[1]
        return struct.unpack_from(f"{self._order}{len(content) // 4}I", content)

    def text(self) -> str:
        return chars.from_bytes(bytes(self.take()[1]))

    def numbers(self, at_least: int = 0) -> Array:
        """The next element, as a view of the numbers it holds."""
        code, content = self.take()
        if code not in _TYPES:
            raise damaged(f"unknown data type {code}")
        dtype = self._dtypes[code]
        if len(content) < at_least * dtype.itemsize and len(content) >= at_least:
            dtype = np.dtype("u1")  # MATLAB declares the bytes of a sparse logical as doubles
        return np.frombuffer(content, dtype, len(content) // dtype.itemsize)

    def heading(self) -> tuple[str, Header, bool]:
        """A matrix's name, class and shape (an object has none), and whether it is complex."""
        words = self.integers()
        if len(words) != 2 or not 0 < words[0] & 0xFF < len(CLASSES):
            raise damaged("a variable has an unknown class")
        flags = words[0]
        kind = CLASSES[words[0] & 0xFF]
        if kind == "opaque":
            name = self.text()
            _ = self.text()
            kind = self.text()
            return name, Header((), kind), False
        if flags & LOGICAL and (kind == "sparse" or kind in NUMERIC_CLASSES):
            kind = "sparse logical" if kind == "sparse" else "logical"
        if len(shape := self.integers()) < 2:
            raise damaged("a variable has no shape")
        return self.text(), Header(shape, kind), bool(flags & COMPLEX)

    def matrix(self, budget: Budget, depth: int = 0) -> Any:
        """Read the next element, a matrix, and all that it contains."""
        # Like SciPy, go by the parts and not by the declared size, which Octave can overstate.
        code, size = struct.unpack_from(f"{self._order}II", self._data, self.at)
        self.at += 8
        if code != MATRIX:
            raise damaged(f"data of type {code} stand where a variable should")
        if not size:
            return np.empty((0, 0))
        end = self.at + size
        _, (shape, kind), is_complex = self.heading()
        if not shape or kind == "function_handle":
            budget.charge([], 0, depth)
            self.matrix(budget, depth + 1)
            self.has_objects |= not shape
            return MatObject(kind)
        if kind in NUMERIC_CLASSES:
            start = self.at
            code = self._next_type()
            parts = [self.numbers() for _ in range(1 + is_complex)]
            if kind != "logical" or code != _INT32 or self.at >= end:
                budget.charge(shape, NUMERIC_CLASSES[kind].itemsize * len(parts), depth)
                if any(len(part) != math.prod(shape) for part in parts):
                    raise damaged("a matrix does not hold as many numbers as its shape says")
                return _joined(parts, kind).reshape(shape, order="F")
            self.at = start
            kind = "sparse logical"  # Octave gives those a wrong class
        if kind == "char":
            code = self._next_type()
            units = self.numbers()
            budget.charge([len(units)], 4, depth)
            return chars.decode(units, code, shape)
        if kind.startswith("sparse"):
            return self._sparse(Header(shape, kind), is_complex, budget, depth)
        name = self.text() if kind == "object" else ""
        fields = [""] if kind == "cell" else self._field_names()
        budget.charge(shape, 8 * len(fields), depth)
        items = self._items(math.prod(shape) * len(fields), budget, depth + 1)
        if kind != "struct":
            return cell_of(items, shape) if kind == "cell" else MatObject(f"object of class {name}")
        first = {field: fields.index(field) for field in dict.fromkeys(fields)}  # of any repeated
        if math.prod(shape) == 1:
            return {field: items[k] for field, k in first.items()}
        return struct_of(
            {f: cell_of(items[k :: len(fields)], shape) for f, k in first.items()}, shape
        )

    def _items(self, count: int, budget: Budget, depth: int) -> list[Any]:
        """A container's values. Small real matrices and ASCII rows, the bulk, take a short cut."""
        if 8 * count > len(self._data) - self.at:
            raise damaged("a variable ends early")
        budget.charge([], 0, depth * (count > 0))
        data = self._data
        unpack = _PLAIN[self._order]
        dtypes = self._dtypes
        items = []
        last = len(data) - 56
        spent = 0
        for _ in range(count):
            if (at := self.at) <= last:
                tag, _, a, b, flags, _, c, d, rows, columns, e, f, code, size = unpack(data, at)
                if (tag, a, b, c, d, e, f) == _PLAIN_WORDS:
                    start = at + 56
                    end = at + 56 + size + -size % 8
                    if code >> 16:
                        code, size, start, end = code & 0xFFFF, code >> 16, at + 52, at + 56
                    dtype = dtypes.get(code)
                    if (
                        dtype is not None
                        and 0
                        < size
                        == rows * columns * dtype.itemsize
                        <= end - start
                        < _WORTH_SHARING
                    ):
                        if flags == 6:
                            value: Any = np.ndarray((rows, columns), dtype, data, start, None, "F")
                            items.append(value.astype(float))
                            self.at = end
                            spent = spent + 8 * rows * columns
                            continue
                        if flags == 4 and rows == 1 and size == columns:
                            items.append(
                                chars.from_bytes(bytes(data[start : start + size])).rstrip("\0")
                            )
                            self.at = end
                            spent = spent + size
                            continue
            items.append(self.matrix(budget, depth))
        budget.charge([spent])
        return items

    def _sparse(self, header: Header, is_complex: bool, budget: Budget, depth: int) -> Any:
        rows = self.numbers()
        starts = self.numbers()[: header.shape[-1] + 1]
        count = int(starts[-1])
        kind = "logical" if header.kind.endswith("logical") else "double"
        budget.charge([(2 + is_complex) * count + len(starts)], 8, depth)
        parts = [self.numbers(at_least=count)[:count] for _ in range(1 + is_complex)]
        indices = rows[:count].astype(np.int32), starts.astype(np.int32)
        return as_sparse(sparse.csc_array((_joined(parts, kind), *indices), header.shape), kind)

    def _field_names(self) -> list[str]:
        (width,) = self.integers()
        names = bytes(self.take()[1])
        cut = (names[at : at + width] for at in range(0, len(names), width or 1))
        return [chars.from_bytes(name.partition(b"\0")[0]) for name in cut]


def _joined(parts: list[Array], kind: str) -> Array:
    """Real parts, and imaginary ones if any, in their class."""
    if len(parts) == 1:
        return parts[0].astype(NUMERIC_CLASSES[kind], copy=parts[0].nbytes < _WORTH_SHARING)
    values = parts[0].astype(np.complex64 if kind == "single" else np.complex128)
    values.imag = parts[1]
    return values
