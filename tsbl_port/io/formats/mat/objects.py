"""Strings, tables and MATLAB's other objects, which mat-io decodes where it is installed."""

import contextlib
import io
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import IO, Any

import numpy as np

from ....utils.cells import is_cell
from ....utils.errors import MissingExtraError, require
from ..model import MatObject

_OPTION = "future.infer_string"


def _library() -> ModuleType:
    """mat-io without its side effect: it sets a global option of pandas, which also warns."""
    pandas = require("pandas", "objects", "Reading it")
    with contextlib.ExitStack() as restoring:
        with contextlib.suppress(KeyError):  # a pandas without the option
            restoring.callback(pandas.set_option, _OPTION, pandas.get_option(_OPTION))
        return require("matio", "objects", "Reading it")


class Decoder:
    """Fills in the placeholders of one open file.

    mat-io reads the data of all objects whenever it is called. So once a second variable needs it,
    it is also given all `others` that may hold some, and its answers are kept.
    """

    def __init__(self, stream: IO[bytes], others: Iterable[str]) -> None:
        self._stream = stream
        self._others = list(others)
        self._theirs: dict[str, Any] = {}

    def filled(self, value: Any, name: str) -> Any:
        """Return a variable with its placeholders decoded. If that fails, they stay."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                matio = _library()
            except MissingExtraError as missing:
                return _filled(value, None, str(missing))
            with contextlib.suppress(Exception):
                if name not in self._theirs:
                    names = dict.fromkeys([name, *(self._others if self._theirs else [])])
                    with self._as_plain_file() as path:
                        self._decode(matio, path, [n for n in names if n not in self._theirs])
                if self._theirs[name] is not None:
                    return _filled(value, self._theirs[name], "")
        return value

    def _decode(self, matio: ModuleType, path: Any, names: list[str]) -> None:
        """If one variable fails, the others are tried again in halves."""
        try:
            self._theirs |= dict.fromkeys(names) | matio.load_from_mat(path, variable_names=names)
        except Exception:
            if len(names) == 1:
                self._theirs[names[0]] = None
                return
            self._decode(matio, path, names[: len(names) // 2])
            self._decode(matio, path, names[len(names) // 2 :])

    @contextlib.contextmanager
    def _as_plain_file(self) -> Iterator[Any]:
        """Yield the file's path, or that of a copy if it is gzipped, archived or in memory."""
        path = getattr(self._stream, "name", None)
        if isinstance(self._stream, io.BufferedReader) and isinstance(path, str):
            yield path
            return
        with tempfile.TemporaryDirectory() as folder:
            self._stream.seek(0)
            with Path(folder, "plain.mat").open("wb") as plain:
                shutil.copyfileobj(self._stream, plain)
            yield Path(folder, "plain.mat")


def _filled(ours: Any, theirs: Any, remedy: str) -> Any:
    if isinstance(ours, MatObject):
        if isinstance(theirs, np.ndarray) and theirs.dtype.kind == "T":  # a string array
            text = np.array([item if isinstance(item, str) else "" for item in theirs.flat], str)
            return text.item() if text.size == 1 else text.reshape(theirs.shape)
        if ours.class_name == "function_handle" or ours.class_name.startswith("object of"):
            return ours
        is_decoded = theirs is not None and not type(theirs).__name__.startswith("Matlab")
        return theirs if is_decoded else MatObject(ours.class_name, remedy)
    fields = getattr(getattr(theirs, "dtype", None), "names", None) or ()
    if isinstance(ours, dict):
        return {
            k: _filled(v, theirs[k].item() if k in fields else None, remedy)
            for k, v in ours.items()
        }
    if is_cell(ours):
        for at in np.ndindex(ours.shape):
            ours[at] = _filled(ours[at], None if theirs is None else theirs[at], remedy)
    elif isinstance(ours, np.ndarray):
        for field in ours.dtype.names or ():
            _filled(ours[field], theirs[field] if field in fields else None, remedy)
    return ours
