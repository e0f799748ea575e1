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

from .primitives import primitive
from .views import declared, pointer_to

# Fortran's character arguments.
NO_TRANSPOSE = ord("N")
CONJUGATE_TRANSPOSE = ord("C")
RIGHT = ord("R")
UPPER = ord("U")
NON_UNIT = ord("N")
VECTORS = ord("V")


def integer_bits(signature: str) -> int:
    """Return the width of a routine's integers, from the C signature that SciPy exports with it."""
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


class _Routines:
    """A real routine and its complex twin. `kinds` has one letter for each argument.

    c: character, i: integer, s: scalar, M: matrix, v: vector, z: vector that only the complex
    routine takes. LAPACK's routines also get a last argument for `info`.
    """

    def __init__(self, library: str, real: str, complex_: str, kinds: str) -> None:
        module = importlib.import_module(f"scipy.linalg.cython_{library}")
        self._kinds = kinds
        self._has_info = library == "lapack"
        self._integer = f"int{integer_bits(repr(module.__pyx_capi__[real]))}"
        self._symbols = [f"tsbl_port_{name}" for name in (real, complex_)]
        self._addresses = [
            get_cython_function_address(module.__name__, name) for name in (real, complex_)
        ]
        for symbol, address in zip(self._symbols, self._addresses, strict=True):
            binding.add_symbol(symbol, address)

    def call_from_python(self, arguments: tuple[Any, ...]) -> None:
        """Call the routine under NUMBA_DISABLE_JIT. Fortran takes each argument by address."""
        dtype = arguments[self._kinds.index("M")].dtype
        is_complex = dtype.kind == "c"
        scalar_types = {"c": np.uint8, "i": self._integer, "s": dtype}
        arrays = []
        for kind, value in zip(self._kinds, arguments, strict=True):
            if kind in scalar_types:
                arrays.append(np.array(value, scalar_types[kind]))
            elif kind != "z" or is_complex:
                arrays.append(value)
            if kind == "M":
                arrays.append(np.array(value.strides[0] // value.itemsize, self._integer))
        if self._has_info:
            arrays.append(np.zeros(1, self._integer))
        prototype = ctypes.CFUNCTYPE(None, *(ctypes.c_void_p for _ in arrays))
        prototype(self._addresses[is_complex])(*(array.ctypes.data for array in arrays))

    def generate_call(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Return the same call, as LLVM code."""
        dtype = signature.args[self._kinds.index("M")].dtype
        is_complex = isinstance(dtype, types.Complex)
        integer = getattr(types, self._integer)
        scalar_types = {"c": types.uint8, "i": integer, "s": dtype}
        pointers = []
        for kind, given, value in zip(self._kinds, signature.args, arguments, strict=True):
            if kind in scalar_types:
                scalar = context.cast(builder, value, given, scalar_types[kind])
                pointers.append(_on_stack(builder, scalar))
            elif kind != "z" or is_complex:
                pointers.append(builder.extract_value(value, 0))  # a view's address
            if kind == "M":
                stride = builder.extract_value(value, 1)
                stride = context.cast(builder, stride, types.int64, integer)
                pointers.append(_on_stack(builder, stride))
        if self._has_info:
            pointers.append(_on_stack(builder, context.get_constant(integer, 0)))
        pointers = [pointer_to(builder, pointer, ir.IntType(8)) for pointer in pointers]
        prototype = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(declared(builder, self._symbols[is_complex], prototype), pointers)
        return context.get_dummy_value()


def _bind(library: str, real: str, complex_: str, kinds: str) -> Callable[..., None]:
    """Return a function that kernels can call, which picks one of the two routines."""
    routines = _Routines(library, real, complex_, kinds)

    def routine(*arguments: Any) -> None:
        routines.call_from_python(arguments)

    def result_type(*arguments: Any) -> Any:
        return types.none

    # Numba counts the arguments by the signature.
    positional = inspect.Parameter.POSITIONAL_ONLY
    parameters = [inspect.Parameter(f"a{k}", positional) for k in range(len(kinds))]
    result_type.__dict__["__signature__"] = inspect.Signature(parameters)
    primitive(routine, result_type)(routines.generate_call)
    routine.__name__ = routine.__qualname__ = complex_[1:]
    return routine


trsm = _bind("blas", "dtrsm", "ztrsm", "cccciisMM")
geqrf = _bind("lapack", "dgeqrf", "zgeqrf", "iiMvvi")
ungqr = _bind("lapack", "dorgqr", "zungqr", "iiiMvvi")
heev = _bind("lapack", "dsyev", "zheev", "cciMvviz")
