"""Writes MAT-files of version 7.3 with mat-io."""

import io
from collections.abc import Callable
from typing import Any

import h5py
import numpy as np
from matio.utils.matheaders import MAT_FILE_VERSIONS, MAT_HDF_USER_BLOCK_BYTES, write_file_header
from matio.v7.matwriter7 import MatWrite7

from ..common.types import Array


class _Writer(MatWrite7):
    """Keeps complex singles single and an empty dict 1 x 1, which mat-io does not."""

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


def write_v73(path: str, variables: dict[str, Any]) -> None:
    """Write values that have been through `writable`."""
    with _PatientFile(io.FileIO(path, "w+")) as stream:
        try:
            with h5py.File(stream, "w", userblock_size=MAT_HDF_USER_BLOCK_BYTES) as file:
                _Writer(file).put_variables(variables, [])
            stream.seek(0)
            write_file_header(stream, version=MAT_FILE_VERSIONS.HDF)
        finally:
            if stream.error:
                raise stream.error
