"""One allocation that holds all of a solve's numbers, for Python and for kernels alike.

A subclass declares its fields, and `w.gamma` or `w.count` then means the same memory on both
sides. A kernel receives a single pointer and allocates nothing. The block starts with a header
of two words a field: a scalar's value, or an array's offset and row stride.
"""

import ctypes
import functools
from typing import Any, ClassVar, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, unbox

from ..common.resources import require_memory
from .lanes import WIDTH, padded
from .views import View

_WORD = ir.IntType(64)
_ALIGNMENT = 64


class Field(NamedTuple):
    """A scalar or array field. `dtype` None means the problem's own, real or complex."""

    dtype: str | None
    axes: tuple[str, ...]


def scalar(kind: type) -> Any:
    """Declare an int, bool or float field."""
    return Field("float64" if kind is float else "int64", ())


def array(*axes: str, dtype: str | None = None) -> Any:
    """Declare a vector or matrix. Each axis names one of the sizes given to the constructor."""
    return Field(dtype, axes)


def reals(*axes: str) -> Any:
    """Declare an array that is real in complex problems too."""
    return Field("float64", axes)


class WorkspaceType(types.Type):
    """The Numba type of one workspace class, real or complex."""

    def __init__(self, name: str, fields: dict[str, Field], dtype: str) -> None:
        self.members = {}
        for position, (key, field) in enumerate(fields.items()):
            element = getattr(types, field.dtype or dtype)
            self.members[key] = (2 * position, View(element) if field.axes else element)
        super().__init__(f"{name}({dtype})")


class _Layout(NamedTuple):
    header: Any
    size: int
    arrays: dict[str, tuple[Any, ...]]
    numba_type: WorkspaceType


@functools.lru_cache(maxsize=256)
def _layout(cls: type["Workspace"], dtype: np.dtype, **sizes: int) -> _Layout:
    header = np.zeros(padded(2 * len(cls.fields)), np.int64)
    offset, arrays = header.nbytes, {}
    for position, (name, field) in enumerate(cls.fields.items()):
        if field.axes:
            *rows, columns = (max(1, sizes[axis]) for axis in field.axes)
            stride = padded(columns)
            stride += WIDTH * (stride % 32 == 0)  # or a column would fall in few cache sets
            element = np.dtype(field.dtype or dtype)
            header[2 * position : 2 * position + 2] = offset, stride
            arrays[name] = ((*rows, stride), element, offset)
            offset += (rows[0] if rows else 1) * stride * element.itemsize
    return _Layout(header, offset, arrays, WorkspaceType(cls.__name__, cls.fields, dtype.name))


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

    fields: ClassVar[dict[str, Field]] = {}

    def __init_subclass__(cls) -> None:
        declared = {name: value for name, value in vars(cls).items() if isinstance(value, Field)}
        cls.fields = cls.fields | declared
        for position, (name, field) in enumerate(cls.fields.items()):
            if field.axes:
                setattr(cls, name, _array_property(name))
            else:
                setattr(cls, name, _scalar_property(2 * position, field.dtype == "float64"))

    def __init__(self, dtype: np.dtype, **sizes: int) -> None:
        cls: type = type(self)
        self._layout = layout = _layout(cls, dtype, **sizes)
        require_memory(layout.size)
        block = np.zeros(layout.size + _ALIGNMENT, np.uint8)
        start = ctypes.addressof(ctypes.c_char.from_buffer(block.data))
        skip = -start % _ALIGNMENT
        self._memory = memory = block.data[skip : skip + layout.size]
        self._scalars: tuple[Any, Any] = (memory.cast("q"), memory.cast("d"))
        memory[: layout.header.nbytes] = layout.header.tobytes()
        self._address = start + skip
        self._numba_type_ = layout.numba_type


@register_model(WorkspaceType)
class _WorkspaceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(WorkspaceType)
def _unbox(kind: Any, workspace: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(workspace, "_address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(c.builder.bitcast(pointer, _WORD.as_pointer()))


@infer_getattr
class _Attributes(AttributeTemplate):
    key = WorkspaceType

    def generic_resolve(self, kind: WorkspaceType, name: str) -> Any:
        return kind.members[name][1]


def _scalar_address(context: Any, builder: Any, base: Any, word: int, member: Any) -> Any:
    pointer = context.get_value_type(member).as_pointer()
    return builder.bitcast(builder.gep(base, [_WORD(word)]), pointer)


@lower_getattr_generic(WorkspaceType)
def _get(context: Any, builder: Any, kind: Any, base: Any, name: str) -> Any:
    word, member = kind.members[name]
    if not isinstance(member, View):
        return builder.load(_scalar_address(context, builder, base, word, member))
    offset, stride = (builder.load(builder.gep(base, [_WORD(word + k)])) for k in (0, 1))
    for constant in (offset, stride):  # so that loops need not read them again after each store
        constant.set_metadata("invariant.load", builder.module.add_metadata([]))
    view = context.get_constant_undef(member)
    data = builder.gep(builder.bitcast(base, ir.IntType(8).as_pointer()), [offset])
    view = builder.insert_value(view, builder.bitcast(data, view.type.elements[0]), 0)
    return builder.insert_value(view, stride, 1)


@lower_setattr_generic(WorkspaceType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    word, member = signature.args[0].members[name]
    value = context.cast(builder, arguments[1], signature.args[1], member)
    builder.store(value, _scalar_address(context, builder, arguments[0], word, member))
