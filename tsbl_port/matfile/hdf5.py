"""MAT-files of version 7.3, read by mat-io once their headers have been checked with h5py."""

import contextlib
import math
import warnings
from typing import IO, Any

import h5py
import numpy as np

from ..errors import MatFileError
from .convert import Node, convert
from .library import MatRead7, read_subsystem
from .model import NUMERIC_CLASSES, Budget, Header, Limits

_OPAQUE = 3  # the value of MATLAB_object_decode for strings, tables and their kin


class _NoObjects:
    """Stands in for mat-io's decoder, which reads every object in the file when it is made."""

    def load_opaque_object(self, *_: Any) -> None:
        return None


class _Values(MatRead7):
    def is_struct_matrix(self, group: Any) -> bool:
        """mat-io takes a struct that stores no field for an array."""
        return bool(_struct_array_shape(group))


class Hdf5Reader:
    def __init__(self, stream: IO[bytes], limits: Limits, closing: contextlib.ExitStack) -> None:
        self._file = closing.enter_context(h5py.File(stream, "r"))
        self._limits = limits
        self.headers = {}
        for name in self._file:
            if not name.startswith("#"):
                node = _heading(_member(self._file, name))
                self.headers[name] = Header(node.shape, node.kind.removesuffix(" logical"))

    def load(self, names: list[str]) -> dict[str, Any]:
        return {name: self._load(name) for name in names}

    def _load(self, name: str) -> Any:
        item = self._file[name]
        node = self._walk(item, Budget(name, self._limits), 0)
        if any(part.is_opaque for part in node.walk()):
            with contextlib.suppress(Exception), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._walk(self._file["#subsystem#/MCOS"], Budget("objects", self._limits), 0)
                objects = read_subsystem(self._file, "<", False, False)
                return convert(_Values(self._file, objects).read_h5_data(item), node)
        if node.is_opaque or node.kind == "function_handle":
            return convert(None, node)
        return convert(_Values(self._file, _NoObjects()).read_h5_data(item), node)

    def _walk(self, item: Any, budget: Budget, depth: int) -> Node:
        node = _heading(item)
        if isinstance(item, h5py.Dataset):
            if item.external or item.is_virtual:
                raise _points_outside(item.name)
            budget.charge(item.shape, item.dtype.itemsize, depth)
            refers = h5py.check_ref_dtype(item.dtype) is not None
            parts = [self._file[ref] for ref in item[()].flat] if refers else []
            return node._replace(children=[self._walk(part, budget, depth + 1) for part in parts])
        budget.charge([], 0, depth)
        fields = _field_names(item)
        is_array = bool(_struct_array_shape(item))
        empty = Node((0, 0), "double")  # for a field that is listed but not stored
        absent = Node(node.shape, "cell", [empty] * math.prod(node.shape)) if is_array else empty
        flat = is_array or node.kind.startswith("sparse")
        children = [
            self._walk(_member(item, name), budget, depth + (not flat))
            if item.id.links.exists(name.encode())
            else absent
            for name in fields
        ]
        if is_array:  # each field is a table of references
            by_element = zip(*(child.children for child in children), strict=True)
            children = [value for element in by_element for value in element]
        return node._replace(children=children, fields=fields)


def _points_outside(name: str) -> MatFileError:
    return MatFileError(f"{name} links to data elsewhere, which MATLAB never does. Save it again")


def _member(group: Any, name: str) -> Any:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise _points_outside(name)
    return group[name]


def _field_names(group: Any) -> list[str]:
    listed = group.attrs.get("MATLAB_fields")
    if isinstance(listed, h5py.Reference):
        listed = group.file[listed]
    return list(group) if listed is None else [name.tobytes().decode() for name in listed]


def _struct_array_shape(group: Any) -> tuple[int, ...]:
    """The shape of a struct array, or () for any other group."""
    first: Any = next((_member(group, name) for name in group), None)
    is_table = isinstance(first, h5py.Dataset) and "MATLAB_class" not in first.attrs
    return first.shape[::-1] if is_table and h5py.check_ref_dtype(first.dtype) else ()


def _heading(item: Any) -> Node:
    attributes = item.attrs
    kind = attributes.get("MATLAB_class", "unknown")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    kind = "double" if kind == "canonical empty" else kind
    if attributes.get("MATLAB_object_decode") == _OPAQUE:
        return Node((), kind, is_opaque=True)
    if "MATLAB_sparse" in attributes:
        shape = (int(attributes["MATLAB_sparse"]), _member(item, "jc").size - 1)
        return Node(shape, "sparse logical" if kind == "logical" else "sparse")
    if isinstance(item, h5py.Group):
        return Node(_struct_array_shape(item) or (1, 1), kind)
    if attributes.get("MATLAB_empty"):
        shape = tuple(np.ravel(item[:32]).tolist())
        if 0 not in shape and (kind in NUMERIC_CLASSES or np.prod(shape, dtype=float) > 1e6):
            raise ValueError(f"{item.name} is marked as empty but has the shape {shape}")
        return Node(shape, kind, fields=_field_names(item) if "MATLAB_fields" in attributes else ())
    return Node(item.shape[::-1], kind)
