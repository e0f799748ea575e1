"""The one module that binds BLAS and LAPACK, from SciPy's builds.

Routines take Fortran's arguments, with three savings: the real or complex routine is picked from
the first array, a matrix stands for itself and its leading dimension, and `info` is dropped.
Fortran sees a row-major matrix as its transpose.

Kernels call the routines by symbol name, as an address in the code would defeat the cache. The
symbols are registered on import, in every process.
"""

import ctypes
import importlib
import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import get_cython_function_address

from .compiling import primitive
from .views import declared

NO_TRANSPOSE, CONJUGATE_TRANSPOSE, RIGHT, UPPER, NON_UNIT, VECTORS = b"NCRUNV"

_POINTER = ir.IntType(8).as_pointer()


def integer_bits(signature: str) -> int:
    """The width of a routine's integers, from the C signature that SciPy exports with it."""
    arguments = set(re.findall(r"([\w ]+?) \*", signature.partition("(")[2]))
    integers = {
        name.strip() for name in arguments if not re.search(r"char|complex|double|_[dz]$", name)
    }
    widths = {
        "int": 32,
        "int32_t": 32,
        "int64_t": 64,
        "npy_int64": 64,
        "long long": 64,
        "long": 8 * ctypes.sizeof(ctypes.c_long),
    }
    if len(integers) == 1 and (name := integers.pop()) in widths:
        return widths[name]
    if "blas_int" in signature:  # a typedef, whose meaning is in SciPy's build record
        import scipy

        blas = scipy.show_config("dicts")["Build Dependencies"]["blas"]
        if "cython blas ilp64" in blas:
            return 64 if blas["cython blas ilp64"] else 32
    raise ImportError(
        f"cannot tell the width of the integers in this SciPy's BLAS ({signature}). Install a "
        "SciPy wheel from PyPI"
    )


def _on_stack(builder: Any, value: Any) -> Any:
    with builder.goto_entry_block():
        slot = builder.alloca(value.type)
    builder.store(value, slot)
    return slot


def _bind(library: str, real: str, complex_: str, kinds: str) -> Callable[..., None]:
    """Bind a pair of routines. `kinds` has one letter an argument.

    c: character, i: integer, s: scalar, M: matrix, v: vector, z: vector that only the complex
    routine takes. LAPACK's routines also get a last argument for `info`.
    """
    names = (real, complex_)
    module = importlib.import_module(f"scipy.linalg.cython_{library}")
    addresses = [get_cython_function_address(module.__name__, name) for name in names]
    integer = f"int{integer_bits(repr(module.__pyx_capi__[real]))}"
    for name, address in zip(names, addresses, strict=True):
        binding.add_symbol(f"tsbl_port_{name}", address)
    first_array = kinds.index("M")
    has_info = library == "lapack"

    def routine(*arguments: Any) -> None:
        dtype = arguments[first_array].dtype
        is_complex = dtype.kind == "c"
        boxes = []
        for kind, value in zip(kinds, arguments, strict=True):
            if kind in "cis":
                boxes.append(np.array(value, {"c": np.uint8, "i": integer, "s": dtype}[kind]))
            elif kind == "M":
                boxes += [value, np.array(value.strides[0] // value.itemsize, integer)]
            elif kind == "v" or is_complex:
                boxes.append(value)
        boxes += [np.zeros(1, integer)] * has_info
        call = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(boxes))(addresses[is_complex])
        call(*(box.ctypes.data for box in boxes))

    def nothing(*arguments: Any) -> Any:
        return types.none

    slots = [
        inspect.Parameter(f"a{k}", inspect.Parameter.POSITIONAL_ONLY) for k in range(len(kinds))
    ]
    nothing.__dict__["__signature__"] = inspect.Signature(slots)

    @primitive(routine, nothing)
    def _(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        dtype = signature.args[first_array].dtype
        is_complex = isinstance(dtype, types.Complex)
        pointers = []
        whole = getattr(types, integer)
        for kind, given, value in zip(kinds, signature.args, arguments, strict=True):
            if kind in "cis":
                wanted = {"c": types.uint8, "i": whole, "s": dtype}[kind]
                value = context.cast(builder, value, given, wanted)
                pointers.append(_on_stack(builder, value))
            elif kind != "z" or is_complex:
                pointers.append(builder.extract_value(value, 0))
            if kind == "M":
                stride = context.cast(builder, builder.extract_value(value, 1), types.int64, whole)
                pointers.append(_on_stack(builder, stride))
        if has_info:
            pointers.append(_on_stack(builder, context.get_constant(whole, 0)))
        prototype = ir.FunctionType(ir.VoidType(), [_POINTER] * len(pointers))
        symbol = f"tsbl_port_{names[is_complex]}"
        function = declared(builder, symbol, prototype)
        builder.call(function, [builder.bitcast(pointer, _POINTER) for pointer in pointers])
        return context.get_dummy_value()

    routine.__name__ = routine.__qualname__ = complex_[1:]
    return routine


trsm = _bind("blas", "dtrsm", "ztrsm", "cccciisMM")
geqrf = _bind("lapack", "dgeqrf", "zgeqrf", "iiMvvi")
ungqr = _bind("lapack", "dorgqr", "zungqr", "iiiMvvi")
heev = _bind("lapack", "dsyev", "zheev", "cciMvviz")
