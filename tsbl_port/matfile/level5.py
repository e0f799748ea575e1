"""MAT-files of versions 6 and 7. Only the wanted variables are read; objects go to mat-io."""

import contextlib
import math
import struct
import warnings
import zlib
from typing import IO, Any, NamedTuple

from .convert import Node, convert
from .elements import COMPRESSED, MATRIX, Elements
from .model import Budget, Header, Limits, damaged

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
        nodes = {}
        for name in names:
            elements = Elements(memoryview(self._plain_bytes(name)), self._order)
            nodes[name] = elements.matrix(Budget(name, self._limits))
        objects = self._with_objects(nodes)
        return {name: convert(objects.get(name), node) for name, node in nodes.items()}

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
        return data

    def _with_objects(self, nodes: dict[str, Node]) -> dict[str, Any]:
        """mat-io's reading of the variables that hold objects. If it fails, they stay undecoded."""
        names = [name for name, node in nodes.items() if any(n.is_opaque for n in node.walk())]
        if names:
            from .library import matio

            with contextlib.suppress(Exception), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                Budget("objects", self._limits).charge([self._spans[""].plain_bytes])
                return dict(matio.load_from_mat(self._path, variable_names=names))
        return {}
