"""MAT-files of versions 6 and 7. Only the wanted variables are read; objects go to mat-io."""

import math
import struct
import zlib
from functools import cached_property
from typing import IO, Any, NamedTuple

import numpy as np

from ....utils.errors import MatFileError
from ..model import Budget, Header, Limits, damaged
from .elements import COMPRESSED, MATRIX, Elements
from .objects import Decoder

_PREAMBLE = 128
_HEADING = 512  # enough for a variable's flags, shape and name
_PACKED_HEADING = 2048
_PIECE = 2**18  # bytes inflated at a time
_MOST_INFLATION = 1040  # of any zlib stream
_SMALL = 2**20  # bytes of a variable that may be decoded before it is asked for
_FLUSH_MARKER = b"\x00\x00\xff\xff"


class _Span(NamedTuple):
    start: int
    stored_bytes: int
    plain_bytes: int
    is_compressed: bool


class Level5Reader:
    def __init__(self, stream: IO[bytes], size: int, limits: Limits) -> None:
        self._stream = stream
        self._limits = limits
        self._order = "<" if stream.read(_PREAMBLE).endswith(b"IM") else ">"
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
        return {name: self._load(name) for name in names}

    def _load(self, name: str) -> Any:
        elements = Elements(self._plain_bytes(name), self._order)
        value = elements.matrix(Budget(name, self._limits))
        if elements.has_objects and self._decoder:
            return self._decoder.filled(value, name)
        return value

    @cached_property
    def _decoder(self) -> Decoder | None:
        """Return the objects' decoder, or None if their data are missing or too large."""
        try:
            Budget("objects", self._limits).charge([self._spans[""].plain_bytes])
        except (MatFileError, KeyError):
            return None
        containers = [
            name
            for name, header in self.headers.items()
            if header.kind in ("struct", "cell") or not header.shape
        ]
        small = [name for name in containers if self._spans[name].plain_bytes < _SMALL]
        return Decoder(self._stream, small)

    def _plain_bytes(self, name: str) -> memoryview:
        """Return the variable's bytes in one buffer, which its large matrices then share."""
        span = self._spans[name]
        Budget(name, self._limits).charge([span.plain_bytes - _HEADING])
        size = min(span.plain_bytes, _MOST_INFLATION * span.stored_bytes)
        data = np.empty(size, "u1").data
        if not span.is_compressed:
            self._stream.seek(span.start)
            return data[: self._stream.readinto(data)]  # type: ignore[attr-defined]
        self._stream.seek(span.start + 8)  # past the tag
        return self._inflate_into(data, name)

    def _inflate_into(self, data: memoryview, name: str) -> memoryview:
        """Inflate a variable from the stream's position, and return the part of `data` filled."""
        span = self._spans[name]
        inflater = zlib.decompressobj()
        unread = span.stored_bytes - 8
        filled = 0
        while not inflater.eof:
            packed = inflater.unconsumed_tail
            if not packed:
                packed = self._stream.read(min(unread, _PIECE // 4))
                unread -= len(packed)
            piece = inflater.decompress(packed, _PIECE)
            if not piece and not packed:
                if filled == span.plain_bytes and self._ends_with_flush_marker(span):
                    break
                raise damaged(f"{name} ends before its checksum")
            if filled + len(piece) > len(data):
                raise damaged(f"{name} is larger than it declares")
            data[filled : filled + len(piece)] = piece
            filled += len(piece)
        return data[:filled]

    def _ends_with_flush_marker(self, span: _Span) -> bool:
        """MATLAB sometimes flushes a whole variable and leaves its zlib stream unfinished."""
        self._stream.seek(span.start + span.stored_bytes - len(_FLUSH_MARKER))
        return self._stream.read(len(_FLUSH_MARKER)) == _FLUSH_MARKER
