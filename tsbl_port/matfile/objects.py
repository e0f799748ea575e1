"""Strings, tables and MATLAB's other objects, which mat-io decodes where it is installed."""

import contextlib
import io
import shutil
import tempfile
import warnings
from pathlib import Path
from types import ModuleType
from typing import IO, Any

import numpy as np

from ..errors import MissingExtraError, require
from .model import MatObject, is_cell

_OPTION = "future.infer_string"


def _library() -> ModuleType:
    """mat-io without its side effect: it sets a global option of pandas, which also warns."""
    pandas = require("pandas", "objects", "Reading it")
    with contextlib.ExitStack() as restoring:
        with contextlib.suppress(KeyError):  # a pandas without the option
            restoring.callback(pandas.set_option, _OPTION, pandas.get_option(_OPTION))
        return require("matio", "objects", "Reading it")


def with_objects(value: Any, name: str, stream: IO[bytes]) -> Any:
    """A variable with its placeholders decoded. If that fails, they stay."""
    with warnings.catch_warnings(), contextlib.ExitStack() as closing:
        warnings.simplefilter("ignore")
        try:
            matio = _library()
        except MissingExtraError as missing:
            return _filled(value, None, str(missing))
        with contextlib.suppress(Exception):
            path = getattr(stream, "name", None)
            if not (isinstance(stream, io.BufferedReader) and isinstance(path, str)):
                # It was gzipped, or is in an archive or in memory.
                path = Path(closing.enter_context(tempfile.TemporaryDirectory()), "plain.mat")
                stream.seek(0)
                with path.open("wb") as plain:
                    shutil.copyfileobj(stream, plain)
            return _filled(value, matio.load_from_mat(path, variable_names=[name])[name], "")
    return value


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
