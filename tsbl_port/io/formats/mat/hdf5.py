"""MAT-files of version 7.3, read with h5py within the limits."""

import contextlib
import io
import math
from functools import cached_property
from typing import IO, Any

import h5py
import numpy as np
from scipy import sparse

from ....utils.cells import cell_of
from ....utils.errors import MatFileError
from ..model import (
    NUMERIC_CLASSES,
    Budget,
    Header,
    Limits,
    MatObject,
    as_class,
    as_sparse,
    damaged,
    struct_of,
)
from . import chars
from .objects import Decoder

_OPAQUE = 3  # the value of MATLAB_object_decode for strings, tables and their kin


class _HeapCheckingFile(io.RawIOBase):
    """Checks each heap that HDF5 reads, since a damaged one sends it into an endless loop."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def seek(self, offset: int, whence: int = 0) -> int:
        return int(self._stream.seek(offset, whence))

    def tell(self) -> int:
        return int(self._stream.tell())

    def readinto(self, buffer: Any) -> int:
        count: int = self._stream.readinto(buffer)
        if bytes(memoryview(buffer)[:8]) == b"GCOL\1\0\0\0":
            end = self.tell()
            self._check_heap(end - count)
            self.seek(end)
        return count

    def _number(self, at: int, size: int) -> int:
        self.seek(at)
        return int.from_bytes(self._stream.read(size), "little")

    def _check_heap(self, start: int) -> None:
        at = start + 16
        end = start + self._number(start + 8, 8)
        while at + 16 <= end:
            size = self._number(at + 8, 8)
            is_free_space = self._number(at, 2) == 0  # whose size counts its heading
            step = size if is_free_space else 16 + size + -size % 8
            at += step
            if not step or at > end:
                raise damaged("a heap's entries do not add up")


class Hdf5Reader:
    def __init__(self, stream: IO[bytes], limits: Limits, closing: contextlib.ExitStack) -> None:
        self._file = closing.enter_context(h5py.File(_HeapCheckingFile(stream), "r"))
        self._stream = stream
        self._limits = limits
        self._has_objects = False
        names = (name for name in self._file if not name.startswith("#"))
        self.headers = {name: _heading(_member(self._file, name)) for name in names}

    def load(self, names: list[str]) -> dict[str, Any]:
        return {name: self._load(name) for name in names}

    def _load(self, name: str) -> Any:
        self._has_objects = False
        value = self._value(self._file[name], Budget(name, self._limits), ())
        if self._has_objects and self._decoder:
            return self._decoder.filled(value, name)
        return value

    @cached_property
    def _decoder(self) -> Decoder | None:
        """Return the objects' decoder, or None if their data are missing or too large."""
        try:
            self._cell(self._file["#subsystem#/MCOS"], Budget("objects", self._limits), ())
        except (MatFileError, KeyError):
            return None
        objects = [name for name, header in self.headers.items() if not header.shape]
        return Decoder(self._stream, objects)

    def _value(self, item: Any, budget: Budget, parents: tuple[Any, ...]) -> Any:
        shape, kind = _heading(item)
        attributes = item.attrs
        budget.charge([], 0, len(parents))
        if not shape or kind not in (*NUMERIC_CLASSES, "sparse", "char", "cell", "struct"):
            self._has_objects |= not shape
            return MatObject(kind)
        if kind == "sparse":
            return _sparse(item, shape, budget)
        if kind == "struct":
            return self._struct(item, shape, budget, parents)
        if attributes.get("MATLAB_empty"):
            return "" if kind == "char" else np.empty(shape, NUMERIC_CLASSES.get(kind, object))
        if kind == "cell":
            return self._cell(item, budget, parents)
        values = _numbers(item, budget)
        if kind == "char":
            return chars.decode(values.ravel("F"), chars.UTF16, shape)
        return as_class(values, kind)

    def _cell(self, item: Any, budget: Budget, parents: tuple[Any, ...]) -> Any:
        if item.id in parents:
            raise damaged(f"{item.name} contains itself")
        references = _numbers(item, budget)
        items = (self._file[reference] for reference in references.ravel("F"))
        values = (self._value(each, budget, (*parents, item.id)) for each in items)
        return cell_of(values, references.shape)

    def _struct(
        self, item: Any, shape: tuple[int, ...], budget: Budget, parents: tuple[Any, ...]
    ) -> Any:
        is_group = isinstance(item, h5py.Group)
        fields = {}
        is_array = is_group and bool(_struct_array_shape(item))
        for name in _field_names(item):
            if not (is_group and item.id.links.exists(name.encode())):  # listed, but not stored
                budget.charge(shape, 128)
                fields[name] = cell_of((np.empty((0, 0)) for _ in range(math.prod(shape))), shape)
            elif is_array:
                fields[name] = self._cell(_member(item, name), budget, parents)
            else:
                value = self._value(_member(item, name), budget, (*parents, item.id))
                fields[name] = cell_of([value], shape)
        return struct_of(fields, shape)


def _numbers(dataset: Any, budget: Budget) -> Any:
    if dataset.external or dataset.is_virtual:
        raise _points_outside(dataset.name)
    budget.charge(dataset.shape, dataset.dtype.itemsize)
    if dataset.chunks is None and dataset.id.get_storage_size() < dataset.nbytes:
        raise damaged(f"{dataset.name} holds less than its shape says")
    values = dataset[()]
    if values.dtype.names:
        part = values.dtype["real"]
        if values.dtype != np.dtype([("real", part), ("imag", part)]) or part not in ("f4", "f8"):
            return (values["real"] + 1j * values["imag"]).T
        values = values.view(f"c{2 * part.itemsize}")
    return values.T


def _sparse(group: Any, shape: tuple[int, ...], budget: Budget) -> Any:
    parts = ("data", "ir", "jc")
    data, rows, starts = (
        _numbers(_member(group, k), budget) if k in group else np.empty(0) for k in parts
    )
    matrix = sparse.csc_array((data, np.asarray(rows, "i8"), np.asarray(starts, "i8")), shape)
    return as_sparse(matrix, "logical" if _class(group) == "logical" else "double")


def _points_outside(name: str) -> MatFileError:
    return MatFileError(f"{name} links to data elsewhere, which MATLAB never does. Save it again")


def _member(group: Any, name: str) -> Any:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise _points_outside(name)
    return group[name]


def _field_names(item: Any) -> list[str]:
    listed = item.attrs.get("MATLAB_fields")
    if isinstance(listed, h5py.Reference):
        listed = item.file[listed]
    stored = list(item) if isinstance(item, h5py.Group) else []
    names = stored if listed is None else [name.tobytes().decode() for name in listed]
    if not set(stored) <= set(names):
        raise damaged(f"{item.name} has a field that it does not list")
    return names


def _struct_array_shape(group: Any) -> tuple[int, ...]:
    """Return the shape of a struct array, or () for any other group."""
    first: Any = next((_member(group, name) for name in group), None)
    is_table = isinstance(first, h5py.Dataset) and "MATLAB_class" not in first.attrs
    return first.shape[::-1] if is_table and h5py.check_ref_dtype(first.dtype) else ()


def _class(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "unknown")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    return "double" if kind == "canonical empty" else kind


def _heading(item: Any) -> Header:
    """Return its header. An object that mat-io might decode has no shape."""
    attributes = item.attrs
    kind = _class(item)
    names = set(attributes)
    if "MATLAB_object_decode" in names and attributes["MATLAB_object_decode"] == _OPAQUE:
        return Header((), kind)
    if "MATLAB_sparse" in names:
        return Header((int(attributes["MATLAB_sparse"]), _member(item, "jc").size - 1), "sparse")
    if isinstance(item, h5py.Group):
        return Header(_struct_array_shape(item) or (1, 1), kind)
    if "MATLAB_empty" in names and attributes["MATLAB_empty"]:
        shape = tuple(np.ravel(item[:32]).tolist())
        if max(shape) >= 2**48 or math.prod(shape) > (1e6 if kind == "struct" else 0):
            raise damaged(f"{item.name} is marked as empty but has the shape {shape}")
        return Header(shape, kind)
    return Header((*item.shape[::-1], 1, 1)[: max(2, item.ndim)], kind)
