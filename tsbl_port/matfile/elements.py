"""Walks the tags of one variable of a v6 or v7 MAT-file, within the limits.

SciPy's reader takes sizes and type codes on trust, and fails on text past U+FFFF. The walk that
checks them finds every value on its way.
"""

import math
import struct
from typing import Any

import numpy as np
from scipy import sparse

from ..common.types import Array
from . import chars
from .convert import Node, as_sparse
from .model import NUMERIC_CLASSES, Budget, damaged

MATRIX, COMPRESSED = 14, 15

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
COMPLEX, LOGICAL = 0x800, 0x200


class Elements:
    """A cursor over the data elements in a stretch of bytes."""

    def __init__(self, data: memoryview, order: str) -> None:
        self._data, self._order, self.at = data, order, 0

    def take(self) -> tuple[int, memoryview]:
        """The next element's type code and content."""
        if self.at + 8 > len(self._data):
            raise damaged("a variable ends early")
        code, size = struct.unpack_from(f"{self._order}II", self._data, self.at)
        if code >> 16:  # up to four bytes are packed into the tag itself
            code, size, start, room = code & 0xFFFF, code >> 16, self.at + 4, 4
        else:
            start, room = self.at + 8, size + -size % 8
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
        dtype = np.dtype(self._order + _TYPES[code])
        if len(content) < at_least * dtype.itemsize and len(content) >= at_least:
            dtype = np.dtype("u1")  # MATLAB declares the bytes of a sparse logical as doubles
        return np.frombuffer(content, dtype, len(content) // dtype.itemsize)

    def heading(self) -> tuple[str, Node, bool]:
        """A matrix's name, its class and shape, and whether it is complex."""
        words = self.integers()
        if len(words) != 2 or not 0 < words[0] & 0xFF < len(CLASSES):
            raise damaged("a variable has an unknown class")
        flags, kind = words[0], CLASSES[words[0] & 0xFF]
        if kind == "opaque":
            name, _, kind = self.text(), self.text(), self.text()
            return name, Node((), kind, is_opaque=True), False
        if flags & LOGICAL and (kind == "sparse" or kind in NUMERIC_CLASSES):
            kind = "sparse logical" if kind == "sparse" else "logical"
        shape = self.integers()
        return self.text(), Node(shape, kind), bool(flags & COMPLEX)

    def matrix(self, budget: Budget, depth: int = 0) -> Node:
        """Read the next element, a matrix, and all that it contains."""
        # Like SciPy, go by the parts and not by the declared size, which Octave can overstate.
        code, size = struct.unpack_from(f"{self._order}II", self._data, self.at)
        self.at += 8
        if code != MATRIX:
            raise damaged(f"data of type {code} stand where a variable should")
        if not size:
            return Node((0, 0), "double")
        _, node, is_complex = self.heading()
        # Octave gives sparse logicals a wrong class; row indices follow.
        if node.kind == "logical" and self._next_type() == _INT32:
            node = node._replace(kind="sparse logical")
        kind, size = node.kind, math.prod(node.shape)
        if node.is_opaque or kind == "function_handle":
            budget.charge([], 0, depth)
            self.matrix(budget, depth + 1)
            return node
        if kind in NUMERIC_CLASSES:
            budget.charge(node.shape, NUMERIC_CLASSES[kind].itemsize * (1 + is_complex), depth)
            parts = [self.numbers() for _ in range(1 + is_complex)]
            if any(len(part) != size for part in parts):
                raise damaged("a matrix does not hold as many numbers as its shape says")
            return node._replace(value=_joined(parts, kind).reshape(node.shape, order="F"))
        if kind == "char":
            budget.charge(node.shape, 4, depth)
            code = self._next_type()
            return node._replace(value=chars.decode(self.numbers(), code, node.shape))
        if kind.startswith("sparse"):
            return node._replace(value=self._sparse(node, is_complex, budget, depth))
        if kind == "object":
            node = node._replace(kind=f"object of class {self.text()}")
        if kind != "cell":
            node = node._replace(fields=self._field_names())
        budget.charge(node.shape, 8 * max(1, len(node.fields)), depth)
        count = size if kind == "cell" else size * len(node.fields)
        return node._replace(children=[self.matrix(budget, depth + 1) for _ in range(count)])

    def _sparse(self, node: Node, is_complex: bool, budget: Budget, depth: int) -> Any:
        rows, starts = self.numbers(), self.numbers()[: node.shape[-1] + 1]
        count, kind = int(starts[-1]), "logical" if node.kind.endswith("logical") else "double"
        budget.charge([(2 + is_complex) * count + len(starts)], 8, depth)
        parts = [self.numbers(at_least=count)[:count] for _ in range(1 + is_complex)]
        indices = rows[:count].astype(np.int32), starts.astype(np.int32)
        return as_sparse(sparse.csc_array((_joined(parts, kind), *indices), node.shape), kind)

    def _field_names(self) -> list[str]:
        (width,), names = self.integers(), bytes(self.take()[1])
        cut = (names[at : at + width] for at in range(0, len(names), width or 1))
        return [chars.from_bytes(name.partition(b"\0")[0]) for name in cut]


def _joined(parts: list[Array], kind: str) -> Array:
    """Real parts, and imaginary ones if any, in their class."""
    if len(parts) == 1:
        return parts[0].astype(NUMERIC_CLASSES[kind])
    values = parts[0].astype(np.complex64 if kind == "single" else np.complex128)
    values.imag = parts[1]
    return values
