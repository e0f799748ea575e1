"""MAT-files of versions 6 and 7.

SciPy is handed the wanted variables and nothing else. A plain matrix does not need it: checking
its tags has already found its numbers.
"""

import contextlib
import io
import math
import struct
import warnings
import zlib
from typing import IO, Any, NamedTuple

import numpy as np
from scipy.io import loadmat

from ..common.types import Array
from .convert import Node, convert
from .elements import COMPRESSED, MATRIX, Elements
from .model import NUMERIC_CLASSES, Budget, Header, Limits, damaged

_PREAMBLE = 128
_HEADING = 512  # enough for a variable's flags, shape and name
_PACKED_HEADING = 2048


class _Span(NamedTuple):
    start: int
    stored_bytes: int
    plain_bytes: int
    is_compressed: bool


class Level5Reader:
    def __init__(self, stream: IO[bytes], size: int, limits: Limits, path: str) -> None:
        self._stream, self._limits, self._path = stream, limits, path
        self._preamble = stream.read(_PREAMBLE)
        self._order = "<" if self._preamble.endswith(b"IM") else ">"
        self._spans: dict[str, _Span] = {}
        self.headers: dict[str, Header] = {}
        start = _PREAMBLE
        while start < size:
            start = self._index(start, size)

    def _index(self, start: int, size: int) -> int:
        """Note the variable that starts here, and return where the next one does."""
        self._stream.seek(start)
        head = self._stream.read(_PACKED_HEADING)
        code, stored = struct.unpack_from(f"{self._order}II", head.ljust(8, b"\0"))
        if code == COMPRESSED:
            head = zlib.decompressobj().decompress(head[8 : 8 + stored], _HEADING)
        inner, plain = struct.unpack_from(f"{self._order}II", head.ljust(8, b"\0"))
        if inner != MATRIX:
            raise damaged(f"no variable starts at byte {start}")
        elements = Elements(memoryview(head)[8:], self._order)
        name, node, _ = elements.heading()
        if code == MATRIX and node.kind == "char" and 0 < math.prod(node.shape) <= 4:
            elements.numbers()  # Octave overstates the size of a tiny char matrix
            stored = plain = elements.at
        if start + 8 + stored > size:
            raise damaged(f"it ends at byte {size}, inside {name or 'its objects'}")
        self._spans[name] = _Span(start, 8 + stored, 8 + plain, code == COMPRESSED)
        if name:  # the nameless one holds the objects' data
            self.headers[name] = Header(node.shape, node.kind.removesuffix(" logical"))
        return start + 8 + stored

    def load(self, names: list[str]) -> dict[str, Any]:
        nodes, values, for_scipy = {}, {}, []
        for name in names:
            data = self._plain_bytes(name)
            elements = Elements(memoryview(data), self._order)
            node = nodes[name] = elements.matrix(Budget(name, self._limits))
            if node.kind in NUMERIC_CLASSES:
                values[name] = _assembled(elements.parts, node)
            elif not node.is_opaque:  # SciPy would lose its name
                for offset, byte in elements.repairs.items():
                    data = data[:offset] + bytes([byte]) + data[offset + 1 :]
                for_scipy.append(data)
        if for_scipy:
            codec = "utf_16_le" if self._order == "<" else "utf_16_be"
            values |= loadmat(
                io.BytesIO(b"".join([self._preamble, *for_scipy])), uint16_codec=codec
            )
        values |= self._with_objects(nodes)
        return {name: convert(values.get(name), node) for name, node in nodes.items()}

    def _plain_bytes(self, name: str) -> bytes:
        span = self._spans[name]
        Budget(name, self._limits).charge([span.plain_bytes - _HEADING])
        self._stream.seek(span.start)
        data = self._stream.read(span.stored_bytes)
        if span.is_compressed:
            inflater = zlib.decompressobj()
            data = inflater.decompress(memoryview(data)[8:], span.plain_bytes + 1)
            if len(data) > span.plain_bytes:
                raise damaged(f"{name} is larger than it declares")
        if data[4:8] != (size := struct.pack(f"{self._order}I", len(data) - 8)):
            data = data[:4] + size + data[8:]
        return data

    def _with_objects(self, nodes: dict[str, Node]) -> dict[str, Any]:
        """mat-io's reading of the variables that hold objects. If it fails, they stay undecoded."""
        names = [name for name, node in nodes.items() if any(n.is_opaque for n in node.walk())]
        if names:
            import matio

            with contextlib.suppress(Exception), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                Budget("objects", self._limits).charge([self._spans[""].plain_bytes])
                return dict(matio.load_from_mat(self._path, variable_names=names))
        return {}


def _assembled(parts: list[Array], node: Node) -> Array:
    dtype = NUMERIC_CLASSES[node.kind]
    if len(parts) == 2:
        dtype = np.dtype(np.complex64 if node.kind == "single" else np.complex128)
    values = parts[0].astype(dtype)
    if len(parts) == 2:
        values.imag = parts[1]
    return values.reshape(node.shape, order="F")
