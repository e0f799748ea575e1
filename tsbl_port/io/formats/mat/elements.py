"""Walks the tags of one variable of a v6 or v7 MAT-file, within the limits.

SciPy's reader takes sizes and type codes on trust, accepts a compressed stream that never reaches
its checksum, and fails on text past U+FFFF. The walk that checks them finds every value on its way.
"""

import math
import struct
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import sparse

from ....utils.cells import cell_of
from ....utils.types import Array
from ..model import NUMERIC_CLASSES, Budget, Header, MatObject, as_sparse, damaged, struct_of
from . import chars

# Type codes of data elements.
INT8 = 1
INT32 = 5
UINT32 = 6
MATRIX = 14
COMPRESSED = 15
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
_DTYPES = {order: {code: np.dtype(order + name) for code, name in _TYPES.items()} for order in "<>"}

# A matrix's flags: the index of its class in the lowest byte, and these bits.
CLASSES = (
    *("", "cell", "struct", "object", "char", "sparse", "double", "single"),
    *("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"),
    *("function_handle", "opaque"),
)
COMPLEX = 0x800
LOGICAL = 0x200
_REAL_DOUBLE = CLASSES.index("double")
_CHAR = CLASSES.index("char")

_WORTH_SHARING = 2**20  # bytes from which a matrix stays in the variable's buffer
# A nameless 2-D matrix opens with 14 words: its own tag, and those of its flags, shape, name and
# data, with the flags and the shape themselves.
_OPENING_BYTES = 56
_OPENING = {order: struct.Struct(f"{order}14I") for order in "<>"}
_FIXED_WORDS = itemgetter(0, 2, 3, 6, 7, 10, 11)  # those that every such matrix shares ...
_FIXED_VALUES = (MATRIX, UINT32, 8, INT32, 8, INT8, 0)  # ... with these values
_OWN_WORDS = itemgetter(4, 8, 9, 12, 13)  # flags, rows, columns, the data's type and their size


class Elements:
    """A cursor over the data elements in a stretch of bytes."""

    def __init__(self, data: memoryview, order: str) -> None:
        self._data = data
        self._order = order
        self.at = 0
        self.has_objects = False
        self._dtypes = _DTYPES[order]

    def take(self) -> tuple[int, memoryview]:
        """Return the next element's type code and content."""
        if self.at + 8 > len(self._data):
            raise damaged("a variable ends early")
        code, size = struct.unpack_from(f"{self._order}II", self._data, self.at)
        if code >> 16:  # up to four bytes are packed into the tag itself
            size, code = divmod(code, 2**16)
            start = self.at + 4
            room = 4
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
        """Return the next element, as a view of the numbers it holds."""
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
        _, header, is_complex = self.heading()
        shape, kind = header
        if not shape or kind == "function_handle":
            budget.charge([], 0, depth)
            self.matrix(budget, depth + 1)  # only to pass over it
            self.has_objects |= not shape
            return MatObject(kind)
        if kind in NUMERIC_CLASSES:
            return self._numeric(header, is_complex, end, budget, depth)
        if kind == "char":
            code = self._next_type()
            units = self.numbers()
            budget.charge([len(units)], 4, depth)
            return chars.decode(units, code, shape)
        if kind.startswith("sparse"):
            return self._sparse(header, is_complex, budget, depth)
        return self._container(header, budget, depth)

    def _numeric(
        self, header: Header, is_complex: bool, end: int, budget: Budget, depth: int
    ) -> Any:
        """Return a full matrix, whose element ends at the byte `end`."""
        shape, kind = header
        start = self.at
        code = self._next_type()
        parts = [self.numbers(), self.numbers()] if is_complex else [self.numbers()]
        if kind == "logical" and code == INT32 and self.at < end:
            self.at = start  # those were the rows of a sparse one, to which Octave gives this class
            return self._sparse(Header(shape, "sparse logical"), is_complex, budget, depth)
        budget.charge(shape, NUMERIC_CLASSES[kind].itemsize * len(parts), depth)
        if any(len(part) != math.prod(shape) for part in parts):
            raise damaged("a matrix does not hold as many numbers as its shape says")
        return _joined(parts, kind).reshape(shape, order="F")

    def _container(self, header: Header, budget: Budget, depth: int) -> Any:
        """Return a cell, a struct or an object of an old-style class."""
        shape, kind = header
        class_name = self.text() if kind == "object" else ""
        fields = [""] if kind == "cell" else self._field_names()
        budget.charge(shape, 8 * len(fields), depth)
        items = self._items(math.prod(shape) * len(fields), budget, depth + 1)
        if kind == "cell":
            return cell_of(items, shape)
        if kind != "struct":
            return MatObject(f"object of class {class_name}")
        places = {field: fields.index(field) for field in dict.fromkeys(fields)}  # of the first
        if math.prod(shape) == 1:
            return {field: items[k] for field, k in places.items()}
        cells = {field: cell_of(items[k :: len(fields)], shape) for field, k in places.items()}
        return struct_of(cells, shape)

    def _items(self, count: int, budget: Budget, depth: int) -> list[Any]:
        """Return a container's values."""
        if 8 * count > len(self._data) - self.at:
            raise damaged("a variable ends early")
        if count:
            budget.charge([], 0, depth)
        items = []
        spent = 0
        for _ in range(count):
            item = self._simple_item()
            if item is None:
                item = self.matrix(budget, depth)
            else:
                spent += len(item) if isinstance(item, str) else item.nbytes
            items.append(item)
        budget.charge([spent])
        return items

    def _simple_item(self) -> Array | str | None:
        """Return the next matrix if it is a small real one or a row of bytes, and else None.

        Those are the bulk of any large container, and this reads them several times faster.
        """
        if self.at + _OPENING_BYTES > len(self._data):
            return None
        words = _OPENING[self._order].unpack_from(self._data, self.at)
        if _FIXED_WORDS(words) != _FIXED_VALUES:
            return None
        flags, rows, columns, code, size = _OWN_WORDS(words)
        start = self.at + _OPENING_BYTES
        end = start + size + -size % 8
        if code >> 16:  # the data are packed into their tag
            size, code = divmod(code, 2**16)
            end = start
            start -= 4
        dtype = self._dtypes.get(code)
        if dtype is None or size != rows * columns * dtype.itemsize:
            return None
        if not 0 < size <= end - start < _WORTH_SHARING:
            return None
        if flags == _REAL_DOUBLE:
            self.at = end
            return np.ndarray((rows, columns), dtype, self._data, start, None, "F").astype(float)
        if flags == _CHAR and rows == 1 and size == columns:
            self.at = end
            return chars.from_bytes(bytes(self._data[start : start + size])).rstrip("\0")
        return None

    def _sparse(self, header: Header, is_complex: bool, budget: Budget, depth: int) -> Any:
        rows = self.numbers()
        starts = self.numbers()[: header.shape[-1] + 1]
        count = int(starts[-1])
        kind = "logical" if header.kind.endswith("logical") else "double"
        part_count = 2 if is_complex else 1
        budget.charge([(1 + part_count) * count + len(starts)], 8, depth)
        parts = [self.numbers(at_least=count)[:count] for _ in range(part_count)]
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
