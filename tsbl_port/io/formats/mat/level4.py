"""MAT-files of version 4, read by SciPy once their headers have been checked."""

import io
import struct
from typing import IO, Any

from scipy.io import loadmat

from ..model import Budget, Header, Limits, as_class, as_sparse, as_text, damaged

_ITEM_BYTES = (8, 4, 4, 2, 2, 1)
_KINDS = ("double", "char", "sparse")


def read_header(raw: bytes) -> tuple[Header, int, int, int] | None:
    """Return a variable's header, name length, data length and parts, or None if it is not one."""
    for order, machine in (("<", 0), (">", 1)):
        code, rows, columns, imaginary, name_bytes = struct.unpack(f"{order}5I", raw.ljust(20))
        precision, kind = divmod(code - 1000 * machine, 10)
        if 0 <= precision < 6 and kind < 3 and imaginary < 2 and 0 < name_bytes < 4096:
            parts = 2 if imaginary and _KINDS[kind] != "sparse" else 1
            data_bytes = rows * columns * parts * _ITEM_BYTES[precision]
            return Header((rows, columns), _KINDS[kind]), name_bytes, data_bytes, parts
    return None


class Level4Reader:
    def __init__(self, stream: IO[bytes], size: int, limits: Limits) -> None:
        self._stream = stream
        self._limits = limits
        self._spans: dict[str, tuple[int, int, int]] = {}
        self.headers: dict[str, Header] = {}
        start = 0
        while start < size:
            stream.seek(start)
            if (fields := read_header(stream.read(20))) is None:
                raise damaged(f"no variable starts at byte {start}")
            header, name_bytes, data_bytes, parts = fields
            name = stream.read(name_bytes).strip(b"\0").decode("latin-1")
            length = 20 + name_bytes + data_bytes
            if start + length > size:
                raise damaged(f"it ends inside {name!r}")
            self._spans[name] = start, length, parts
            if header.kind == "sparse":  # the header has the shape of its list of entries
                header = header._replace(shape=self._parse(name).shape)
            self.headers[name] = header
            start += length

    def load(self, names: list[str]) -> dict[str, Any]:
        return {name: self._load(name) for name in names}

    def _load(self, name: str) -> Any:
        shape, kind = self.headers[name]
        stored = shape[1:] if kind == "sparse" else shape
        Budget(name, self._limits).charge(stored, 8 * self._spans[name][2])
        value = self._parse(name)
        if kind == "sparse":
            return as_sparse(value, "double")
        return as_text(value) if kind == "char" else as_class(value, "double")

    def _parse(self, name: str) -> Any:
        start, length, _ = self._spans[name]
        Budget(name, self._limits).charge([length])
        self._stream.seek(start)
        return loadmat(io.BytesIO(self._stream.read(length)), spmatrix=False)[name]
