"""Writes MAT-files of version 7.3 with h5py."""

import io
from collections.abc import Callable
from typing import Any

import h5py
import numpy as np

from ....utils.cells import cell_of
from ....utils.types import Array
from ..model import header_of
from .level5_write import preamble, shrinks

_USER_BLOCK = 512


class _Writer:
    def __init__(self, file: Any, compress: bool | None) -> None:
        self._file = file
        self._compress = compress
        self._references = 0

    def put(self, parent: Any, name: str, value: Any) -> Any:
        shape, kind = header_of(value)
        if kind == "char":
            value = _code_units(value)
            shape = value.shape
        fields = (list(value) if isinstance(value, dict) else value.dtype.names) or ()
        if kind != "sparse" and (0 in shape or (kind == "struct" and not fields)):
            item = parent.create_dataset(name, data=np.array(shape, "u8"))
            item.attrs["MATLAB_empty"] = np.uint8(1)
        elif kind == "sparse":
            item = parent.create_group(name)
            kind = header_of(value.data).kind
            item.attrs["MATLAB_sparse"] = np.uint64(shape[0])
            self._numbers(item, "jc", value.indptr.astype("u8"))
            if value.nnz:
                self._numbers(item, "ir", value.indices.astype("u8"))
                self._numbers(item, "data", value.data)
        elif kind == "struct":
            item = parent.create_group(name)
            for field in fields:
                if isinstance(value, dict):
                    self.put(item, field, value[field])
                else:
                    self._cell(item, field, value[field])
        elif kind == "cell":
            item = self._cell(parent, name, value)
        else:
            item = self._numbers(parent, name, value)
        if fields:
            listed = cell_of((np.frombuffer(f.encode(), "S1") for f in fields), (len(fields),))
            item.attrs["MATLAB_fields"] = self._field_list(listed)
        if kind in ("logical", "char"):
            item.attrs["MATLAB_int_decode"] = np.int32(1 if kind == "logical" else 2)
        _set_class(item, kind)
        return item

    def _field_list(self, names: Array) -> Any:
        """An attribute holds at most 64 KiB, so MATLAB keeps a long list apart."""
        listed = np.empty(len(names), h5py.vlen_dtype(np.dtype("S1")))
        listed[:] = names
        if len(names) < 4000:
            return listed
        return self._file.require_group("#refs#").create_dataset(self._new_name(), data=listed).ref

    def _new_name(self) -> str:
        self._references += 1
        return f"r{self._references}"

    def _cell(self, parent: Any, name: str, value: Array) -> Any:
        store = self._file.require_group("#refs#")
        references = [self.put(store, self._new_name(), item).ref for item in value.ravel("F")]
        table = np.array(references, h5py.ref_dtype).reshape(value.shape[::-1])
        return parent.create_dataset(name, data=table)

    def _numbers(self, parent: Any, name: str, values: Array) -> Any:
        data = np.ascontiguousarray(values.T)
        if values.dtype.kind in "bc":
            part = values.real.dtype
            data = data.view("u1" if values.dtype == bool else [("real", part), ("imag", part)])
        is_packed = (
            shrinks([data.ravel().view("u1").data]) if self._compress is None else self._compress
        )
        return parent.create_dataset(name, data=data, compression="gzip" if is_packed else None)


def _code_units(text: Any) -> Array:
    rows = [row.encode("utf-16-le") for row in np.ravel(text).tolist()]
    width = max(map(len, rows)) // 2
    padded = b"".join(row + b" \0" * (width - len(row) // 2) for row in rows)
    return np.frombuffer(padded, "<u2").reshape(len(rows) if width else 0, width)


def _set_class(item: Any, name: str) -> None:
    """Null-terminated, as MATLAB has it. libmatio reads a null-padded class as empty."""
    text = np.array(np.bytes_(name))
    kind = h5py.h5t.C_S1.copy()
    kind.set_size(text.itemsize)
    space = h5py.h5s.create(h5py.h5s.SCALAR)
    h5py.h5a.create(item.id, b"MATLAB_class", kind, space).write(text, mtype=kind)


class _PatientFile(io.BufferedRandom):
    """Keeps a write error, such as a full disk, for later: HDF5 can crash when it meets one."""

    error: OSError | None = None

    def _attempt(self, method: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return None if self.error else method(*arguments)
        except OSError as error:
            self.error = error
            return None

    def write(self, data: Any) -> int:
        self._attempt(super().write, data)
        self._attempt(super().flush)
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._attempt(super().seek, offset, whence) or 0

    def flush(self) -> None:
        self._attempt(super().flush)

    def truncate(self, size: int | None = None) -> int:
        return self._attempt(super().truncate, size) or 0


def write_v73(path: str, variables: dict[str, Any], remark: bytes, compress: bool | None) -> None:
    """Write values that have been through `writable`."""
    with _PatientFile(io.FileIO(path, "w+")) as stream:
        try:
            with h5py.File(stream, "w", userblock_size=_USER_BLOCK) as file:
                writer = _Writer(file, compress)
                for name, value in variables.items():
                    writer.put(file, name, value)
            stream.seek(0)
            stream.write(preamble("7.3", remark))
        finally:
            if stream.error:
                raise stream.error
