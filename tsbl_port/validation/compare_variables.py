"""Walks a MATLAB variable and its Python counterpart, down to their numbers and their text."""

import contextlib
import dataclasses
import keyword
import math
import os
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ..io.formats.model import MatObject, header_of
from ..io.formats.storable import Storable, stored_form
from ..utils.cells import cell_of, is_cell
from ..utils.checks import dense, describe, shape_text
from .compare_arrays import Gap, gap_of_numbers


class Finding(NamedTuple):
    """On a variable, or an entry of one. Without a `gap` it was not compared, for that `reason`."""

    path: str
    gap: Gap | None
    reason: str = ""


def python_name(name: str, names: Mapping[str, Any]) -> str | None:
    """The name among those that stands for MATLAB's. `lambda` may be `lambda_`."""
    spellings = (name, f"{name}_") if keyword.iskeyword(name) else (name,)
    return next((spelling for spelling in spellings if spelling in names), None)


class Walk(NamedTuple):
    """A comparison's settings. `ignore` has patterns for the paths to pass over."""

    atol: float
    ignore: tuple[str, ...]

    def is_ignored(self, path: str) -> bool:
        return any(fnmatchcase(path, pattern) for pattern in self.ignore)

    def findings(self, path: str, ours: Any, theirs: Any) -> Iterator[Finding]:
        """One for each array or text inside `theirs`, which is as `load_mat` gives it."""
        theirs = _plain(theirs)
        ours = _plain(ours)
        if self.is_ignored(path):
            yield Finding(path, None, "ignored")
        elif isinstance(theirs, Mapping):
            yield from self._of_struct(path, ours, theirs)
        elif is_cell(theirs):
            yield from self._of_cell(path, ours, theirs)
        elif not _is_data(ours) or isinstance(theirs, MatObject):
            yield Finding(path, None, "neither numbers nor text")
        elif isinstance(theirs, str):
            is_same = isinstance(ours, str) and ours.rstrip() == theirs.rstrip()
            yield Finding(path, Gap(True) if is_same else _unlike(ours, theirs))
        elif (reference := _numbers(theirs)) is None:
            yield Finding(path, None, "neither numbers nor text")
        elif (numbers := _numbers(ours)) is None:
            yield Finding(path, _unlike(ours, theirs))
        else:
            yield Finding(path, gap_of_numbers(numbers, reference, self.atol))

    def _of_struct(self, path: str, ours: Any, theirs: Mapping[str, Any]) -> Iterator[Finding]:
        fields = _fields(ours)
        if fields is None and isinstance(ours, list | tuple) and len(ours) == 1:
            fields = _fields(ours[0])
        if fields is None:
            yield _mismatch(path, ours, theirs)
            return
        for name, value in theirs.items():
            if own := python_name(name, fields):
                yield from self.findings(f"{path}.{name}", fields[own], value)
            else:
                yield Finding(f"{path}.{name}", None, "only in MATLAB")

    def _of_cell(self, path: str, ours: Any, theirs: Any) -> Iterator[Finding]:
        """Entries go by their subscripts. Lists may be nested, and an array gives its rows."""
        shape = theirs.squeeze().shape or (1,)
        is_only_entry = theirs.size == 1 and not (isinstance(ours, list | tuple) or is_cell(ours))
        entries = [ours] if is_only_entry else _entries(ours, shape)
        if entries is None:
            yield _mismatch(path, ours, theirs)
            return
        if not entries:
            yield Finding(path, Gap(True))
        for own, index in zip(entries, np.ndindex(theirs.shape), strict=True):
            number = np.ravel_multi_index(index, theirs.shape, order="F") + 1
            yield from self.findings(f"{path}{{{number}}}", own, theirs[index])


def _plain(value: Any) -> Any:
    """A table as a dict, and a struct array or several rows of text as a cell."""
    if hasattr(value, "columns") and all(isinstance(name, str) for name in value.columns):
        return {name: column.to_numpy() for name, column in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if isinstance(value, np.ndarray) and value.dtype.names:
        items = ({name: item[name] for name in value.dtype.names} for item in value.ravel("F"))
        return cell_of(items, value.shape)
    if isinstance(value, np.ndarray) and value.dtype.kind in "UT":
        return value.item() if value.size == 1 else value.astype(object)
    return dense(value)


def _is_data(value: Any) -> bool:
    """As opposed to a function, a module or a figure that happens to have the name."""
    containers = str | list | tuple | range | Mapping | np.ndarray
    return value is None or isinstance(value, containers) or np.isscalar(value)


def _numbers(value: Any) -> Any:
    """As an array, or None if they are not all numbers. None itself is MATLAB's []."""
    with contextlib.suppress(ValueError, TypeError):
        if np.ma.isMaskedArray(value):
            value = (1.0 * value).filled(np.nan)
        array = np.asarray([] if value is None else value.tolist() if is_cell(value) else value)
        if array.dtype.kind in "biufc":
            return array
    return None


def _fields(value: Any) -> Mapping[str, Any] | None:
    if isinstance(value, Storable):
        return stored_form(value)
    if hasattr(value, "_asdict"):
        return dict(value._asdict())
    if isinstance(value, SimpleNamespace) or dataclasses.is_dataclass(value):
        return {name: getattr(value, name) for name in dir(value) if name[0] != "_"}
    return value if isinstance(value, Mapping) else None


def _entries(value: Any, shape: tuple[int, ...]) -> list[Any] | None:
    """The entries of a container of that shape, row by row. None if it has another."""
    if not shape:
        return [value]
    if is_cell(value) and (value.squeeze().shape or (1,)) == shape:
        return list(value.flat)
    if not isinstance(value, list | tuple | range | np.ndarray) or getattr(value, "ndim", 1) == 0:
        return None
    if not math.prod(shape):
        return None if len(value) else []
    if isinstance(value, np.ndarray) and len(value) == 1 < shape[0]:
        return _entries(value[0], shape)
    rows = [_entries(row, shape[1:]) for row in value]
    if len(rows) != shape[0] or any(row is None for row in rows):
        return None
    return [entry for row in rows for entry in row or ()]


def _mismatch(path: str, ours: Any, theirs: Any) -> Finding:
    if _is_data(ours):
        return Finding(path, _unlike(ours, theirs))
    return Finding(path, None, "neither numbers nor text")


def _unlike(ours: Any, theirs: Any) -> Gap:
    own = describe(ours)
    if isinstance(ours, list | tuple):
        own = f"{len(ours)} entries"
    elif is_cell(ours):
        own = f"{shape_text(ours.shape)} entries"
    other = describe(theirs) if isinstance(theirs, str) else f"a {header_of(theirs)}"
    return Gap(False, math.inf, f"{own} in Python, {other} in MATLAB")
