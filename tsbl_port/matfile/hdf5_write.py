"""Writes MAT-files of version 7.3 with mat-io."""

import io
from collections.abc import Callable
from typing import Any

import h5py
import numpy as np

from ..common.types import Array
from .level5_write import preamble
from .library import MatWrite7

_USER_BLOCK = 512


class _Writer(MatWrite7):
    """Mends mat-io's classes: their text, complex singles, and an empty dict's shape."""

    def add_classname_attr(self, item: Any, name: str) -> None:
        """Null-terminated, as MATLAB has it. libmatio reads a null-padded class as empty."""
        text = np.array(np.bytes_(name))
        kind = h5py.h5t.C_S1.copy()
        kind.set_size(text.itemsize)
        item.attrs.pop("MATLAB_class", None)
        space = h5py.h5s.create(h5py.h5s.SCALAR)
        h5py.h5a.create(item.id, b"MATLAB_class", kind, space).write(text, mtype=kind)

    def write_numeric_dset(self, parent: Any, name: str, data: Array) -> Any:
        if data.dtype != np.complex64 or not data.size:
            return super().write_numeric_dset(parent, name, data)
        pairs = np.ascontiguousarray(data.T).view([("real", "f4"), ("imag", "f4")])
        dataset = parent.create_dataset(name, data=pairs)
        self.add_classname_attr(dataset, "single")
        return dataset

    def write_empty_struct(self, parent: Any, name: str, data: Array) -> Any:
        return super().write_empty_struct(parent, name, np.empty((1, 1)))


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


def write_v73(path: str, variables: dict[str, Any], remark: bytes) -> None:
    """Write values that have been through `writable`."""
    with _PatientFile(io.FileIO(path, "w+")) as stream:
        try:
            with h5py.File(stream, "w", userblock_size=_USER_BLOCK) as file:
                _Writer(file).put_variables(variables, [])
            stream.seek(0)
            stream.write(preamble("7.3", remark))
        finally:
            if stream.error:
                raise stream.error
