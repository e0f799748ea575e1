"""Walks the tags of one variable of a v6 or v7 MAT-file, without building its values.

The walk finds each value's class, enforces the limits, and checks the sizes and type codes that
SciPy's compiled reader takes on trust.
"""

import math
import struct

import numpy as np

from ..common.types import Array
from .convert import Node
from .model import NUMERIC_CLASSES, Budget, damaged

MATRIX, COMPRESSED = 14, 15

CLASSES = (
    *("", "cell", "struct", "object", "char", "sparse", "double", "single"),
    *("int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64"),
    *("function_handle", "opaque"),
)
_TYPES = {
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
_TYPES |= {16: "u1", 17: "u2", 18: "u4"}  # text
_UINT16, _INT32 = 4, 5
COMPLEX, _LOGICAL = 0x800, 0x200


class Elements:
    """A cursor over the data elements in a stretch of bytes."""

    def __init__(self, data: memoryview, order: str) -> None:
        self._data, self._order, self.at = data, order, 0
        self.parts: list[Array] = []  # the real and imaginary parts of the last numeric matrix
        self.repairs: dict[int, int] = {}  # by offset: Octave gives sparse logicals a wrong class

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
        return str(self.take()[1], "latin-1")

    def numbers(self) -> Array:
        """The next element, as a view of the numbers it holds."""
        code, content = self.take()
        if code not in _TYPES:
            raise damaged(f"unknown data type {code}")
        dtype = np.dtype(self._order + _TYPES[code])
        # MATLAB declares the bytes of a sparse logical as doubles, so the size may not divide.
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
        if flags & _LOGICAL and (kind == "sparse" or kind in NUMERIC_CLASSES):
            kind = "sparse logical" if kind == "sparse" else "logical"
        shape = self.integers()
        return self.text(), Node(shape, kind), bool(flags & COMPLEX)

    def matrix(self, budget: Budget, depth: int = 0) -> Node:
        """Check the next element, a matrix, and all that it contains."""
        # Like SciPy, go by the parts and not by the declared size, which Octave can overstate.
        code, size = struct.unpack_from(f"{self._order}II", self._data, self.at)
        self.at += 8
        if code != MATRIX:
            raise damaged(f"data of type {code} stand where a variable should")
        if not size:
            return Node((0, 0), "double")
        class_byte = self.at + (8 if self._order == "<" else 11)
        _, node, is_complex = self.heading()
        if node.kind == "logical" and self._next_type() == _INT32:  # row indices follow
            self.repairs[class_byte] = CLASSES.index("sparse")
            node = node._replace(kind="sparse logical")
        kind, size = node.kind, math.prod(node.shape)
        if node.is_opaque or kind == "function_handle":
            budget.charge([], 0, depth)
            self.matrix(budget, depth + 1)
            return node
        if kind in NUMERIC_CLASSES:
            budget.charge(node.shape, NUMERIC_CLASSES[kind].itemsize * (1 + is_complex), depth)
            self.parts = [self.numbers() for _ in range(1 + is_complex)]
            if any(len(part) != size for part in self.parts):
                raise damaged("a matrix does not hold as many numbers as its shape says")
            return node
        if kind == "char":
            budget.charge(node.shape, 4, depth)
            is_16_bit = self._next_type() == _UINT16
            self.numbers()
            return node._replace(is_v6_text=is_16_bit)
        if kind.startswith("sparse"):
            budget.charge([sum(len(self.numbers()) for _ in range(3 + is_complex))], 8, depth)
            return node
        if kind == "object":
            node = node._replace(kind=f"object of class {self.text()}")
        if kind != "cell":
            node = node._replace(fields=self._field_names())
        budget.charge(node.shape, 8 * max(1, len(node.fields)), depth)
        count = size if kind == "cell" else size * len(node.fields)
        return node._replace(children=[self.matrix(budget, depth + 1) for _ in range(count)])

    def _field_names(self) -> list[str]:
        (width,), names = self.integers(), self.text()
        return [
            names[at : at + width].partition("\0")[0] for at in range(0, len(names), width or 1)
        ]
