"""What an array is inside a kernel: an address and a row stride.

Beside Numba's own arrays, views carry no shape, reference count or negative indices. That makes
them free to pass around and several times quicker to compile. Under NUMBA_DISABLE_JIT they are
NumPy arrays, with bounds checks.
"""

import ctypes
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from ...utils.types import Array
from .lanes import LaneIndex, Lanes
from .primitives import primitive

_INT = ir.IntType(32)
_WORD = ir.IntType(64)


def corner(matrix: Array, row: int, column: int) -> Array:
    """Return the part of a matrix that starts at the given element."""
    return matrix[row:, column:]


def row_of(matrix: Array, row: int) -> Array:
    """Return one row of a matrix as a vector."""
    return matrix[row]


def tail(vector: Array, start: int) -> Array:
    """Return a vector from the given element on."""
    return vector[start:]


def prefetch(matrix: Array, row: int, column: int) -> None:
    """Ask for an element's cache line. It may lie outside the matrix."""


def line_width(like: Array) -> int:
    """Return the number of elements in a cache line."""
    return 64 // like.itemsize


def store_view(table: Array, row: int, matrix: Array) -> None:
    """Write where a matrix lies into a row of an int64 table, for another thread to load."""
    table[row, :4] = matrix.ctypes.data, matrix.strides[0], *matrix.shape


def load_view(table: Array, row: int, like: Array) -> Array:
    """Return the matrix that `store_view` wrote into that row, with the dtype of `like`."""
    address, stride, rows, columns = map(int, table[row, :4])
    size = (rows - 1) * stride + columns * like.itemsize
    memory: Any = (ctypes.c_char * size).from_address(address)
    matrix = np.ndarray((rows, columns), like.dtype, memory, strides=(stride, like.itemsize))
    return matrix.view(type(like))


class View(types.Type):
    """The type of a row-major matrix or a vector."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"view({dtype})")


@register_model(View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("data", types.CPointer(kind.dtype)), ("stride", types.int64)]
        super().__init__(manager, kind, members)

    def load_from_data_pointer(self, builder: Any, pointer: Any, align: Any = None) -> Any:
        """A workspace's views never change, so loops need not read them again after each store."""
        view = self.get_value_type()(ir.Undefined)
        words = pointer_to(builder, pointer, _WORD)
        for member, kind in enumerate(view.type.elements):
            place = builder.gep(words, [_INT(member)], source_etype=_WORD)
            word = builder.load(pointer_to(builder, place, kind), typ=kind)
            word.set_metadata("invariant.load", builder.module.add_metadata([]))
            view = builder.insert_value(view, word, member)
        return view


def _element_type(view: Any, index: Any, _value: Any = None) -> Any:
    if not isinstance(view, View):
        return None
    *rows, last = index if isinstance(index, types.BaseTuple) else [index]
    is_whole = [isinstance(axis, types.Integer) for axis in rows]
    if len(rows) > 1 or not all(is_whole) or not isinstance(last, types.Integer | LaneIndex):
        return None
    return Lanes(view.dtype, last.count) if isinstance(last, LaneIndex) else view.dtype


def pointer_to(builder: Any, pointer: Any, kind: Any) -> Any:
    """Return the same address, for a value of that LLVM type.

    llvmlite's pointers still carry a type, which it plans to drop. So every load and offset here
    names its own type, and this cast does nothing once pointers have none.
    """
    return pointer if pointer.type.is_opaque else builder.bitcast(pointer, ir.PointerType(kind))


def _address(context: Any, builder: Any, kind: View, view: Any, row: Any, column: Any) -> Any:
    """Return the address of an element. `row` is None for a vector."""
    element = context.get_data_type(kind.dtype)
    data = builder.extract_value(view, 0)
    if row is not None:
        offset = builder.mul(row, builder.extract_value(view, 1))
        data = builder.gep(data, [offset], inbounds=True, source_etype=element)
    return builder.gep(data, [column], inbounds=True, source_etype=element)


def _indexed(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any]:
    """Return the address and the LLVM type of ``view[index]``, which is a number or lanes."""
    view, index = arguments[:2]
    row = None
    if isinstance(signature.args[1], types.BaseTuple):
        row, index = (builder.extract_value(index, axis) for axis in (0, 1))
    kind = context.get_value_type(_element_type(*signature.args))
    address = _address(context, builder, signature.args[0], view, row, index)
    return pointer_to(builder, address, kind), kind


@primitive(operator.getitem, lambda view, index: _element_type(view, index), View, types.Any)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, kind = _indexed(context, builder, signature, arguments)
    return builder.load(address, align=8, typ=kind)


@primitive(
    operator.setitem,
    lambda view, index, value: _element_type(view, index) and types.none,
    View,
    types.Any,
    types.Any,
)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[2], signature.args[2], _element_type(*signature.args))
    address, _ = _indexed(context, builder, signature, arguments)
    builder.store(value, address, align=8)
    return context.get_dummy_value()


@primitive(corner, lambda view, row, column: view)
def _corner(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature.args[0], *arguments)
    return builder.insert_value(arguments[0], address, 0)


@primitive(row_of, lambda view, row: view)
def _row_of(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view, row = arguments
    address = _address(context, builder, signature.args[0], view, row, row.type(0))
    return builder.insert_value(view, address, 0)


@primitive(tail, lambda view, start: view)
def _tail(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    view, start = arguments
    address = _address(context, builder, signature.args[0], view, None, start)
    return builder.insert_value(view, address, 0)


@primitive(prefetch, lambda view, row, column: types.none)
def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature.args[0], *arguments)
    pointer = pointer_to(builder, address, ir.IntType(8))
    prototype = ir.FunctionType(ir.VoidType(), [pointer.type, _INT, _INT, _INT])
    hints = [_INT(0), _INT(2), _INT(1)]  # for reading, into the second cache, of data
    function = declared(builder, "llvm.prefetch.p0", prototype)
    builder.call(function, [pointer, *hints])
    return context.get_dummy_value()


@primitive(line_width, lambda like: types.int64)
def _line_width(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return ir.IntType(64)(512 // signature.args[0].dtype.bitwidth)


@primitive(store_view, lambda table, row, matrix: types.none)
def _store_view(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, row, view = arguments
    address = _address(context, builder, signature.args[0], table, row, _WORD(0))
    builder.store(view, pointer_to(builder, address, view.type))
    return context.get_dummy_value()


@primitive(load_view, lambda table, row, like: like)
def _load_view(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, row, like = arguments
    address = _address(context, builder, signature.args[0], table, row, _WORD(0))
    return builder.load(pointer_to(builder, address, like.type), typ=like.type)


def declared(builder: Any, name: str, prototype: Any) -> Any:
    """Return the external function of that name."""
    return builder.module.globals.get(name) or ir.Function(builder.module, prototype, name)
