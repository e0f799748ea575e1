"""The one module that binds BLAS and LAPACK, from SciPy's builds.

Routines take Fortran's arguments, with three savings: the real or complex routine is picked from
the first array, a matrix stands for itself and its leading dimension, and `info` is dropped.
Fortran sees a row-major matrix as its transpose.

Kernels call the routines by symbol name, as an address in the code would defeat the cache. The
symbols are registered on import, in every process.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from .compiling import primitive

NO_TRANSPOSE, CONJUGATE_TRANSPOSE, RIGHT, UPPER, NON_UNIT, VECTORS = b"NCRUNV"

_INT = ir.IntType(32)
_POINTER = ir.IntType(8).as_pointer()


def _bind(library: str, real: str, complex_: str, kinds: str) -> Callable[..., None]:
    """Bind a pair of routines. `kinds` has one letter an argument.

    c: character, i: integer, s: scalar, M: matrix, v: vector, z: vector that only the complex
    routine takes. LAPACK's routines also get a last argument for `info`.
    """
    names = (real, complex_)
    addresses = [get_cython_function_address(f"scipy.linalg.cython_{library}", n) for n in names]
    for name, address in zip(names, addresses, strict=True):
        binding.add_symbol(f"tsbl_port_{name}", address)
    first_array, has_info = kinds.index("M"), library == "lapack"

    def routine(*arguments: Any) -> None:
        dtype = arguments[first_array].dtype
        is_complex = dtype.kind == "c"
        boxes = []
        for kind, value in zip(kinds, arguments, strict=True):
            if kind in "cis":
                boxes.append(np.array(value, {"c": np.uint8, "i": np.int32, "s": dtype}[kind]))
            elif kind == "M":
                boxes += [value, np.array(value.strides[0] // value.itemsize, np.int32)]
            elif kind == "v" or is_complex:
                boxes.append(value)
        boxes += [np.zeros(1, np.int32)] * has_info
        call = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(boxes))(addresses[is_complex])
        call(*(box.ctypes.data for box in boxes))

    @primitive(routine, lambda *arguments: types.none)
    def _(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        dtype = signature.args[first_array].dtype
        is_complex = isinstance(dtype, types.Complex)
        pointers = []
        for kind, given, value in zip(kinds, signature.args, arguments, strict=True):
            if kind in "cis":
                wanted = {"c": types.uint8, "i": types.int32, "s": dtype}[kind]
                value = context.cast(builder, value, given, wanted)
                pointers.append(cgutils.alloca_once_value(builder, value))
            elif kind != "z" or is_complex:
                pointers.append(builder.extract_value(value, 0))
            if kind == "M":
                stride = builder.trunc(builder.extract_value(value, 1), _INT)
                pointers.append(cgutils.alloca_once_value(builder, stride))
        if has_info:
            pointers.append(cgutils.alloca_once(builder, _INT))
        prototype = ir.FunctionType(ir.VoidType(), [_POINTER] * len(pointers))
        symbol = f"tsbl_port_{names[is_complex]}"
        function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
        builder.call(function, [builder.bitcast(pointer, _POINTER) for pointer in pointers])
        return context.get_dummy_value()

    routine.__name__ = routine.__qualname__ = complex_[1:]
    return routine


gemm = _bind("blas", "dgemm", "zgemm", "cciiisMMsM")
trsm = _bind("blas", "dtrsm", "ztrsm", "cccciisMM")
geqrf = _bind("lapack", "dgeqrf", "zgeqrf", "iiMvvi")
ungqr = _bind("lapack", "dorgqr", "zungqr", "iiiMvvi")
heev = _bind("lapack", "dsyev", "zheev", "cciMvviz")
