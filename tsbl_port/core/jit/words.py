"""Single machine words: atomic counters for threads that share a workspace, and a float's bits."""

import ctypes
import struct
import sys
import threading
import time
from typing import Any

from llvmlite import binding, ir
from numba import types

from ...utils.types import Array
from .primitives import primitive
from .views import declared

_interpreted = threading.Lock()

# Kernels call the system by symbol name, as an address in the code would defeat the cache.
_YIELD_SYMBOL = "tsbl_yield_core"
if sys.platform == "win32":
    _system_yield = ctypes.windll.kernel32.SwitchToThread
else:
    _system_yield = ctypes.CDLL(None).sched_yield
binding.add_symbol(_YIELD_SYMBOL, ctypes.cast(_system_yield, ctypes.c_void_p).value)


def fetch_add(counter: Array, amount: int) -> int:
    """Add to a vector's first element, and return what it was."""
    with _interpreted:
        counter[0] += amount
        return int(counter[0] - amount)


def peek(counter: Array) -> int:
    """Return a vector's first element, with all that was written before it was."""
    return int(counter[0])


def publish(counter: Array, value: int) -> None:
    """Set a vector's first element, after all earlier writes."""
    with _interpreted:
        counter[0] = value


def yield_core() -> None:
    """Let another thread run on this core, if one is ready to."""
    time.sleep(0)


def bits(value: float) -> int:
    return int.from_bytes(struct.pack("<d", value), "little")


@primitive(fetch_add, lambda counter, amount: types.int64)
def _fetch_add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.atomic_rmw(
        "add", builder.extract_value(arguments[0], 0), arguments[1], "seq_cst"
    )


@primitive(peek, lambda counter: types.int64)
def _peek(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = builder.extract_value(arguments[0], 0)
    return builder.load_atomic(address, "acquire", 8, typ=ir.IntType(64))


@primitive(publish, lambda counter, value: types.none)
def _publish(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store_atomic(arguments[1], builder.extract_value(arguments[0], 0), "release", 8)
    return context.get_dummy_value()


@primitive(yield_core, lambda: types.none)
def _yield_core(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.call(declared(builder, _YIELD_SYMBOL, ir.FunctionType(ir.IntType(32), [])), [])
    return context.get_dummy_value()


@primitive(bits, lambda value: types.int64)
def _bits(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], ir.IntType(64))
