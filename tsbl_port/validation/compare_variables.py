"""Walks a MATLAB variable and its Python counterpart, down to their numbers and their text."""

import contextlib
import dataclasses
import inspect
import keyword
import math
import os
import re
from collections.abc import Container, Iterator, Mapping, Sequence, Set, ValuesView
from fnmatch import fnmatchcase
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..io.formats.model import MatObject, header_of
from ..io.formats.storable import Storable, stored_form
from ..utils.cells import cell_of, is_cell
from ..utils.checks import describe, shape_text
from .compare_arrays import Gap, Tolerance, gap_of_numbers

IGNORED = "ignored"
ONLY_IN_MATLAB = "only in MATLAB"
# MATLAB keeps a figure, a file or a timer as a number, and a generator's state as a struct.
_HANDLES = (
    "matplotlib",
    "mpl_toolkits",
    "_io",
    "tqdm",
    "numpy.random",
    "tsbl_port.simulation.random",
)


class Finding(NamedTuple):
    """The result for a variable, or for an entry of one. Without a `gap`, it was not compared."""

    path: str
    gap: Gap | None
    reason: str = ""  # why it was not compared
    is_array: bool = False  # whether MATLAB has more than one number there


def python_name(
    name: str, ours: Mapping[Any, Any], theirs: Container[str], size: int
) -> str | None:
    """Return the Python name that stands for MATLAB's, whose value has `size` entries.

    `lambda` may be `lambda_`. An array of the same size may also differ in letter case, unless
    MATLAB has that spelling too.
    """
    spellings = (name, f"{name}_") if keyword.iskeyword(name) else (name,)
    exact = next((spelling for spelling in spellings if spelling in ours), None)
    if exact or size < 2:
        return exact
    others = (own for own in ours if str(own).lower() == name.lower() and own not in theirs)
    return next((own for own in others if _size(ours[own]) == size), None)


def _size(value: Any) -> int:
    value = _plain(value)
    numbers = _numbers(value)
    if numbers is not None:
        return math.prod(numbers.shape)
    return len(value) if isinstance(value, list | tuple) else getattr(value, "size", 1)


def has_array(value: Any) -> bool:
    """Return True if a loaded value holds an array of several numbers, at any depth."""
    value = _plain(value)
    if isinstance(value, Mapping):
        return any(map(has_array, value.values()))
    return not isinstance(value, str) and _size(value) > 1


def is_within(path: str, pattern: str) -> bool:
    """Return True if the pattern names this path, or a variable or field that holds it."""
    return _is_named(path, pattern) or _is_named(path, f"{pattern}[.{{]*")


def _is_named(path: str, pattern: str) -> bool:
    """Return True if the pattern fits. R.t, R(:).t and R{:}.t name that field of every entry."""
    pattern = re.sub(r"\((\d+)\)", r"{\1}", re.sub(r"\(:\)|\{:\}", "", pattern))
    return fnmatchcase(path, pattern) or fnmatchcase(re.sub(r"\{\d+\}", "", path), pattern)


class Walk(NamedTuple):
    """The settings of a comparison. Each names its variables or fields by patterns."""

    atol: Mapping[str, float]
    rtol: Mapping[str, float]
    ignore: tuple[str, ...]

    def is_ignored(self, path: str) -> bool:
        return any(_is_named(path, pattern) for pattern in self.ignore)

    def _tolerance(self, path: str) -> Tolerance:
        """The longest pattern that fits decides, so that '*' serves as a default."""

        def value_in(values: Mapping[str, float]) -> float | None:
            patterns = [pattern for pattern in values if is_within(path, pattern)]
            return values[max(patterns, key=lambda p: len(p.strip("*")))] if patterns else None

        return Tolerance(value_in(self.atol) or 0.0, value_in(self.rtol))

    def findings(self, path: str, ours: Any, theirs: Any) -> Iterator[Finding]:
        """Yield a finding for each array or text inside `theirs`, which `load_mat` returned."""
        theirs = _plain(theirs)
        if self.is_ignored(path):
            yield Finding(path, None, IGNORED)
            return
        if isinstance(ours, Set):
            ours, theirs = _sorted(ours), _plain(_sorted(theirs))
        ours = _plain(ours)
        if isinstance(theirs, Mapping):
            yield from self._of_struct(path, ours, theirs)
        elif is_cell(theirs):
            yield from self._of_cell(path, ours, theirs)
        elif _is_no_data(ours) or isinstance(theirs, MatObject):
            yield Finding(path, None, "neither numbers nor text")
        elif isinstance(theirs, str):
            is_same = isinstance(ours, str) and ours.rstrip() == theirs.rstrip()
            yield Finding(path, Gap(True) if is_same else _unlike(ours, theirs))
        elif (reference := _numbers(theirs)) is None:
            yield Finding(path, None, "neither numbers nor text")
        elif (numbers := _numbers(ours)) is None:
            yield Finding(path, _unlike(ours, theirs))
        else:
            gap = gap_of_numbers(numbers, reference, self._tolerance(path))
            yield Finding(path, gap, is_array=math.prod(reference.shape) > 1)

    def _of_struct(self, path: str, ours: Any, theirs: Mapping[str, Any]) -> Iterator[Finding]:
        fields = _fields(ours)
        if fields is None and isinstance(ours, list | tuple) and len(ours) == 1:
            fields = _fields(ours[0])
        if fields is None:
            yield _mismatch(path, ours, theirs)
            return
        for name, value in theirs.items():
            if own := python_name(name, fields, theirs, _size(value)):
                yield from self.findings(f"{path}.{name}", fields[own], value)
            else:
                yield Finding(f"{path}.{name}", None, ONLY_IN_MATLAB)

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
            for finding in self.findings(f"{path}{{{number}}}", own, theirs[index]):
                yield finding._replace(is_array=finding.is_array or theirs.size > 1)


def _plain(value: Any) -> Any:
    """Turn a table into a dict, and a struct array or several rows of text into a cell."""
    if hasattr(value, "columns") and all(isinstance(name, str) for name in value.columns):
        return {name: column.to_numpy() for name, column in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "to_numpy") and not isinstance(value, type):
        value = value.to_numpy()
    if isinstance(value, Sequence | ValuesView) and not isinstance(
        value, str | bytes | list | tuple
    ):
        return list(value)
    if isinstance(value, np.ndarray) and value.dtype.names:
        items = ({name: item[name] for name in value.dtype.names} for item in value.ravel("F"))
        return cell_of(items, value.shape)
    if isinstance(value, np.ndarray) and value.dtype.kind in "UT":
        return value.item() if value.size == 1 else value.astype(object)
    return value


def _sorted(value: Any) -> Any:
    """Return the entries of a set, or of its MATLAB counterpart, in order if they have one."""
    items = list(value.flat) if isinstance(value, np.ndarray) else value
    with contextlib.suppress(TypeError, ValueError):
        return np.array(sorted(items)) if not isinstance(value, str | Mapping) else value
    return value


def _is_no_data(value: Any) -> bool:
    """Return True for a function, a module, a figure or the like that happens to have the name."""
    if isinstance(value, list) and value:  # as plot returns its lines
        return all(map(_is_no_data, value))
    is_code = inspect.ismodule(value) or (callable(value) and not hasattr(value, "__array__"))
    return is_code or type(value).__module__.startswith(_HANDLES)


def _numbers(value: Any) -> Any:
    """Return the value as an array, or None if it is not all numbers. Python's None gives []."""
    with contextlib.suppress(ValueError, TypeError):
        if sparse.issparse(value):
            return value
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
    if isinstance(value, Mapping):
        return value
    return None if _is_no_data(value) else getattr(value, "__dict__", None)


def _entries(value: Any, shape: tuple[int, ...]) -> list[Any] | None:
    """Return the entries of a container of that shape, row by row. None if it has another."""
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
    if _is_no_data(ours):
        return Finding(path, None, "neither numbers nor text")
    return Finding(path, _unlike(ours, theirs))


def _unlike(ours: Any, theirs: Any) -> Gap:
    own = describe(ours)
    if isinstance(ours, list | tuple):
        own = f"{len(ours)} entries"
    elif is_cell(ours):
        own = f"{shape_text(ours.shape)} entries"
    other = describe(theirs) if isinstance(theirs, str) else f"a {header_of(theirs)}"
    return Gap(False, math.inf, f"{own} in Python, {other} in MATLAB")
