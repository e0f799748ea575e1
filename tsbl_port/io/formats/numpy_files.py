"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import contextlib
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ...utils.errors import MatFileError
from .model import Budget, Header, Limits, header_of, name_after
from .write import writable

MAGIC = b"\x93NUMPY"


class NumpyReader:
    """An .npz has a variable for each array. An .npy has one, named after the file."""

    def __init__(self, stream: IO[bytes], limits: Limits, path: str, is_archive: bool) -> None:
        self._limits = limits
        self._open: dict[str, Callable[[], Any]] = {name_after(path): partial(_rewound, stream)}
        if is_archive:
            archive = zipfile.ZipFile(stream)
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            if not names:
                raise MatFileError(
                    "this is a zip archive or a workbook, not a MAT-file. Unpack it, or save the "
                    "sheet as CSV"
                )
            self._open = {name[:-4]: partial(archive.open, name) for name in names}
        self._layouts = {name: self._layout(name) for name in self._open}
        self.headers = {name: _header(*layout) for name, layout in self._layouts.items()}

    def _layout(self, name: str) -> tuple[tuple[int, ...], np.dtype[Any]]:
        with self._open[name]() as member:
            is_first = npy.read_magic(member)[0] == 1
            read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, _, dtype = read(member)
        return shape, dtype

    def load(self, names: list[str]) -> dict[str, Any]:
        return {name: self._load(name) for name in names}

    def _load(self, name: str) -> Any:
        shape, dtype = self._layouts[name]
        if dtype.hasobject:
            raise MatFileError(
                f"{name} holds pickled Python objects, which are never loaded because they can "
                "run code. Save it as a plain array"
            )
        Budget(name, self._limits).charge(shape, dtype.itemsize)
        with self._open[name]() as member:
            array = npy.read_array(member, allow_pickle=False)
        if dtype.kind in "SU" and not shape:
            return str(array.astype(str))
        return writable(name, array) if dtype.kind in "biufc" else array


def _rewound(stream: IO[bytes]) -> Any:
    stream.seek(0)
    return contextlib.nullcontext(stream)


def _header(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Header:
    if dtype.hasobject:
        return Header(shape, "pickled")
    if dtype.kind not in "biufc":
        return Header(shape, "char" if dtype.kind in "SU" else "object")
    at_least_2d = (*shape, 1, 1)[: max(2, len(shape))]
    return Header(at_least_2d, header_of(writable("", np.empty(0, dtype))).kind)
