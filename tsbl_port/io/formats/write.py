"""Writes MAT-files, whole or not at all."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io.matlab import MatlabFunction, MatlabOpaque, mat_struct

from ...utils import checks
from ...utils.atomic import replacing
from ...utils.cells import cell_of
from ...utils.errors import MatFileError, require, warn
from ...utils.types import Array, PathLike
from .mat.level5_write import write_v7
from .model import struct_of
from .storable import Storable, are_indices, stored_form

V7_LIMIT = 2**31  # MATLAB cannot read a v7 variable of this many bytes
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")
# What scipy.io.loadmat adds to a file's variables.
_SCIPY_KEYS = ("__header__", "__version__", "__globals__", "__function_workspace__")


def save_mat(
    path: PathLike,
    variables: Mapping[str, Any] | Any,
    *,
    version: str | None = None,
    compress: bool | None = None,
) -> None:
    """Write a MAT-file. An existing file is replaced only once the new one is complete.

    Parameters
    ----------
    path : str or path
        The file, named exactly so.
    variables : mapping, or a result
        Values of the kinds that `load_mat` or ``scipy.io.loadmat`` returns. Python numbers and
        lists or ranges of them become doubles, vectors columns, other lists cells, and None
        becomes ``[]``. Masked entries become NaN, and a DataFrame a struct of its columns.
        A result of a solver, of `recover` or of `locate` gives the variables that `run_batch`
        stores, with 1-based indices. As one of the values, a solver's gives a cell of its outputs,
        and the others a struct.
    version : {'7', '7.3'}, optional
        By default v7, which Octave reads too, and v7.3 if a variable reaches 2 GiB.
    compress : bool, optional
        By default a variable is compressed if a sample of it shrinks by 15%.

    Examples
    --------
    >>> from tsbl_port import TMSBL, load_mat, make_problem, save_mat
    >>> problem = make_problem(K=5)
    >>> save_mat("result.mat", TMSBL(problem.Phi, problem.Y, noise="no"))
    >>> list(load_mat("result.mat"))
    ['X', 'gamma_ind', 'gamma_est', 'count', 'B_est', 'noise_variance']
    >>> save_mat("study.mat", {"Y": problem.Y, "info": {"fs": 250}})
    """
    compress = None if compress is None else checks.flag("compress", compress)
    if version is not None:
        version = checks.choice("version", str(version).removeprefix("v"), ("7", "7.3"))
    if isinstance(variables, Storable):
        variables = stored_form(variables)
    if not isinstance(variables, Mapping):
        raise TypeError(
            f"variables must be a dict of values or a result, got {checks.describe(variables)}"
        )
    prepared = {
        checked_name(name): writable(name, value)
        for name, value in variables.items()
        if name not in _SCIPY_KEYS
    }
    target = os.path.realpath(path)
    with replacing(target, sync=True) as temporary:
        write_prepared(temporary, prepared, version, compress=compress)
        with contextlib.suppress(OSError):
            shutil.copymode(target, temporary)


def write_prepared(
    path: str,
    variables: dict[str, Any],
    version: str | None = None,
    remark: bytes = b"",
    compress: bool | None = None,
) -> None:
    """Write values that have been through `writable`. The remark goes into the header."""
    too_large = [name for name, value in variables.items() if _stored_bytes(value) >= V7_LIMIT]
    if too_large and version == "7":
        raise MatFileError(f"{too_large[0]} takes 2 GiB or more, which needs version='7.3'")
    if too_large or version == "7.3":
        cause = f" for {too_large[0]}, which takes 2 GiB or more," if too_large else ""
        require("h5py", "hdf5", f"writing a v7.3 MAT-file{cause}")
        from .mat.hdf5_write import write_v73

        write_v73(path, variables, remark, compress)
        return
    with open(path, "wb", buffering=2**16) as file:
        write_v7(file, variables, remark, compress)


def checked_name(name: Any) -> str:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise ValueError(
            f"{name!r} is not a MATLAB name: a letter, then up to 62 letters, digits or underscores"
        )
    return name


def writable(name: str, value: Any) -> Any:
    """Return a value in the form that both writers store as MATLAB would."""
    if isinstance(value, str):
        return value
    if value is None:
        return np.empty((0, 0))
    if type(value) is np.ndarray:
        return _writable_array(name, value)
    if type(value) in (int, float):
        return np.array([[value]], float)
    if isinstance(value, Mapping):
        return {checked_name(key): writable(f"{name}.{key}", item) for key, item in value.items()}
    if sparse.issparse(value):
        return _writable_sparse(value)
    if np.ma.isMaskedArray(value):
        return writable(name, _unmasked(name, value))
    if _is_table(value):
        return writable(name, _table_as_struct(name, value))
    if isinstance(value, Storable):
        stored = stored_form(value)
        if isinstance(value, tuple):  # a solver's outputs make a cell
            return writable(name, cell_of(list(stored.values())[: len(value)], (1, len(value))))
        return writable(name, stored)
    if isinstance(value, mat_struct):  # loadmat's struct, with struct_as_record=False
        return writable(name, {field: getattr(value, field) for field in value._fieldnames})
    if isinstance(value, MatlabFunction | MatlabOpaque):
        raise TypeError(
            f"{name} is a function handle or an object that SciPy has not decoded, which save_mat "
            "cannot store. Leave it out"
        )
    array = _from_python(list(value) if isinstance(value, range) else value)
    if array.dtype == object and hasattr(value, "isna"):  # a Series, an Index or an array of pandas
        items = np.where(np.asarray(value.isna()), "", array)
        if all(isinstance(item, str) for item in items.flat):
            return _writable_array(name, items)
    if array.dtype == object and not isinstance(value, list | tuple | np.ndarray):
        raise _cannot_store(name, getattr(value, "dtype", type(value).__name__))
    return _writable_array(name, array)


def _cannot_store(name: str, kind: object) -> TypeError:
    return TypeError(f"{name} is of type {kind}, which save_mat cannot store")


def _writable_sparse(value: Any) -> Any:
    if value.dtype.kind in "iu":  # before duplicates are summed, which could overflow
        value = value.astype(float)
    matrix = sparse.csc_array(value.reshape(-1, 1) if value.ndim == 1 else value, copy=True)
    matrix = matrix.astype({"b": bool, "c": complex}.get(matrix.dtype.kind, float))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _writable_array(name: str, array: Array) -> Any:
    if are_indices(name, array):
        warn(
            f"{name} holds indices as integers, and MATLAB rounds arithmetic on integer arrays. "
            "The original returns doubles, so save it with .astype(float)"
        )
    if array.dtype.kind in "SUT":
        if array.ndim < 2:
            return _char_matrix(array.ravel().tolist())
        array = array.astype(object)
    if array.ndim < 2:
        array = array.reshape(-1, 1)
    if array.dtype.names == ():  # neither library writes a struct array without fields
        return cell_of(({} for _ in range(array.size)), array.shape)
    if array.dtype.names is not None:
        struct = np.empty(array.shape, [(checked_name(key), object) for key in array.dtype.names])
        for key in array.dtype.names:
            struct[key] = _field_as_cell(f"{name}.{key}", array[key], array.shape)
        return struct
    if _is_scipy_struct(array):
        return _from_scipy_struct(name, array)
    if array.dtype == object:
        return cell_of((writable(name, item) for item in array.ravel("F")), array.shape)
    if array.dtype.kind not in "biufc":
        raise _cannot_store(name, array.dtype)
    if array.dtype.char in "egG":  # half and extended precision
        return array.astype(complex if array.dtype.kind == "c" else float)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _is_scipy_struct(array: Array) -> bool:
    """Return True if loadmat made this of a struct array, with struct_as_record=False."""
    if array.dtype != object or not array.size:
        return False
    if not all(isinstance(item, mat_struct) for item in array.flat):
        return False
    return all(item._fieldnames == array.flat[0]._fieldnames for item in array.flat)


def _from_scipy_struct(name: str, array: Array) -> Any:
    items = [writable(name, item) for item in array.ravel("F")]
    fields = {field: cell_of((item[field] for item in items), array.shape) for field in items[0]}
    return struct_of(fields, array.shape)


def _char_matrix(rows: list[Any]) -> Array | str:
    """Return the rows, padded with blanks to one length."""
    if not rows:
        return ""
    rows = [row.decode() if isinstance(row, bytes) else row for row in rows]
    width = max(map(len, rows))
    return np.array([row.ljust(width) for row in rows])


def _field_as_cell(name: str, field: Array, shape: tuple[int, ...]) -> Array:
    """A structured array's field, element by element. Each keeps its class and any further axes."""
    cell = np.empty(shape, object)
    for index in np.ndindex(shape):
        cell[index] = writable(name, field[index])
    return cell


def _unmasked(name: str, value: Any) -> Array:
    """Masked entries become NaN, MATLAB's missing number."""
    if not np.ma.flatten_mask(np.ma.getmaskarray(value)).any():
        return np.asarray(value.data)
    if value.dtype.kind not in "biufc":
        raise ValueError(f"{name} has masked entries that NaN cannot stand for. Fill them first")
    if value.dtype.kind in "iu" and np.abs(value.filled(0).astype(float)).max() >= 2**53:
        raise ValueError(f"{name} has masked entries, and integers too large for a double")
    return np.asarray((value if value.dtype.kind in "fc" else value.astype(float)).filled(np.nan))


def _table_as_struct(name: str, table: Any) -> Any:
    """A DataFrame: a field for each column and for an index that says something, or a matrix."""

    def is_plain(labels: Any) -> bool:
        return labels.name is None and list(labels) == list(range(len(labels)))

    if is_plain(table.columns) and is_plain(table.index):
        return table.to_numpy()
    columns = list(table.items())
    if not is_plain(table.index):
        columns.insert(0, (table.index.name or "index", table.index))
    labels = [label for label, _ in columns]
    for label in labels:
        if labels.count(label) > 1 or not (isinstance(label, str) and _NAME.fullmatch(label)):
            raise ValueError(
                f"{name} would be saved as a struct, but its column {label!r} is repeated or no "
                "MATLAB name. Rename it, or save to_numpy()"
            )
    return {label: column.to_numpy() for label, column in columns}


def _without_masks(value: Any) -> Any:
    """Nested lists that NumPy can stack without losing anything."""
    if _is_table(value) or isinstance(value, Storable):
        raise TypeError("tables and results go into a cell")
    if isinstance(value, list | tuple):
        return [_without_masks(item) for item in value]
    return _unmasked("an item", value) if np.ma.isMaskedArray(value) else value


def _is_table(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "index")


def _from_python(value: Any) -> Array:
    if isinstance(value, list | tuple):
        with contextlib.suppress(ValueError, TypeError):
            array = np.array(_without_masks(value))
            if array.dtype.kind in "biufc":
                return array.astype(float) if array.dtype.kind in "iu" else array
        return cell_of(value, (1, len(value)))
    return np.asarray(value)


def _stored_bytes(value: Any) -> int:
    if isinstance(value, str):
        return 2 * len(value)
    if isinstance(value, dict):
        return 64 + sum(map(_stored_bytes, value.values()))
    if not isinstance(value, np.ndarray):
        return int(value.data.nbytes + 8 * (value.nnz + value.shape[1]))
    if value.dtype.names is not None:
        return sum(_stored_bytes(value[key]) for key in value.dtype.names)
    if value.dtype == object:
        return sum(64 + _stored_bytes(item) for item in value.flat)
    return value.nbytes
