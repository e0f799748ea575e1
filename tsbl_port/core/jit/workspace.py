"""One allocation that holds all of a solve's numbers, for Python and for kernels alike.

A subclass declares its fields, and `w.gamma` or `w.count` then means the same memory on both
sides. A kernel receives a single pointer and allocates nothing. The block starts with a header
of two words a field: a scalar's value, or an array's address and row stride.
"""

import ctypes
import functools
import zlib
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numba import types
from numba.extending import NativeValue, models, register_model, unbox

from ...utils.resources import require_memory
from .lanes import WIDTH, padded
from .views import View

_ALIGNMENT = 64


class Slot(NamedTuple):
    """A scalar or array field. `dtype` None means the problem's own, real or complex."""

    dtype: str | None
    axes: tuple[str, ...]


def scalar(kind: type) -> Any:
    """Declare an int, bool or float field."""
    return Slot("float64" if kind is float else "int64", ())


def array(*axes: str, dtype: str | None = None) -> Any:
    """Declare a vector or matrix. Each axis names one of the sizes given to the constructor."""
    return Slot(dtype, axes)


def reals(*axes: str) -> Any:
    """Declare an array that is real in complex problems too."""
    return Slot("float64", axes)


class WorkspaceType(types.Record):
    """The Numba type of one workspace class, real or complex: a record of its header."""

    def __repr__(self) -> str:
        return self.mangling_args[0]

    @property
    def is_complex(self) -> bool:
        return "complex" in self.name

    @property
    def dtype(self) -> Any:
        return np.dtype(f"V{self.size}")  # NumPy has no word for a view

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        """A record's own is a serial number, on which code cached by two processes could clash."""
        return f"Workspace{zlib.crc32(self.name.encode()):x}", ()


@functools.cache
def _record_type(cls: Any, dtype: str) -> WorkspaceType:
    members = []
    for position, (name, field) in enumerate(cls.fields.items()):
        element = getattr(types, field.dtype or dtype)
        members.append(
            (name, {"type": View(element) if field.axes else element, "offset": 16 * position})
        )
    return WorkspaceType(members, 16 * len(members), True)


class _MemoryMap(NamedTuple):
    header: Any
    is_address: Any
    size: int
    arrays: dict[str, tuple[Any, ...]]
    numba_type: WorkspaceType


@functools.lru_cache(maxsize=256)
def _layout(cls: Any, dtype: np.dtype, **sizes: int) -> _MemoryMap:
    header = np.zeros(padded(2 * len(cls.fields)), np.int64)
    offset = header.nbytes
    arrays = {}
    is_address = np.zeros_like(header)
    for position, (name, field) in enumerate(cls.fields.items()):
        if field.axes:
            *rows, columns = (max(1, sizes[axis]) for axis in field.axes)
            stride = padded(columns)
            if stride % 64 == 0:  # or a column would fall in few cache sets
                stride += WIDTH
            element = np.dtype(field.dtype or dtype)
            header[2 * position : 2 * position + 2] = offset, stride
            is_address[2 * position] = 1
            arrays[name] = ((*rows, stride), element, offset)
            offset += (rows[0] if rows else 1) * stride * element.itemsize
    return _MemoryMap(header, is_address, offset, arrays, _record_type(cls, dtype.name))


def _array_property(name: str) -> property:
    def get(self: "Workspace") -> Any:
        shape, dtype, offset = self._layout.arrays[name]
        return np.ndarray(shape, dtype, self._memory, offset)

    return property(get)


def _scalar_property(word: int, is_real: bool) -> property:
    def get(self: "Workspace") -> Any:
        return self._scalars[is_real][word]

    def put(self: "Workspace", value: Any) -> None:
        self._scalars[is_real][word] = value if is_real else int(value)

    return property(get, put)


class Workspace:
    """Zeroed, aligned memory with named fields. Arrays show their padding."""

    fields: ClassVar[dict[str, Slot]] = {}

    def __init_subclass__(cls) -> None:
        declared = {name: value for name, value in vars(cls).items() if isinstance(value, Slot)}
        cls.fields = cls.fields | declared
        for position, (name, field) in enumerate(cls.fields.items()):
            if field.axes:
                setattr(cls, name, _array_property(name))
            else:
                setattr(cls, name, _scalar_property(2 * position, field.dtype == "float64"))

    @classmethod
    def numba_type(cls, dtype: str) -> WorkspaceType:
        kind: type = cls
        return _record_type(kind, dtype)

    def __init__(self, dtype: np.dtype, **sizes: int) -> None:
        cls: type = type(self)
        self._layout = layout = _layout(cls, dtype, **sizes)
        require_memory(layout.size)
        block = np.zeros(layout.size + _ALIGNMENT, np.uint8)
        start = ctypes.addressof(ctypes.c_char.from_buffer(block.data))
        skip = -start % _ALIGNMENT
        self._memory = memory = block.data[skip : skip + layout.size]
        self._scalars: tuple[Any, Any] = (memory.cast("q"), memory.cast("d"))
        self._address = start + skip
        memory[: layout.header.nbytes] = (
            layout.header + self._address * layout.is_address
        ).tobytes()
        self._numba_type_ = layout.numba_type


register_model(WorkspaceType)(models.RecordModel)


@unbox(WorkspaceType)
def _unbox(kind: Any, workspace: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(workspace, "_address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(c.builder.bitcast(pointer, c.context.get_value_type(kind)))
