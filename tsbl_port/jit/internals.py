"""The quick way to compile, and the only module that relies on Numba's private API.

It buys a first run several times shorter, and a third of the cached start-up. `compiling` does
without it if anything here fails.
"""

import contextlib
import functools
import gc
import pickle
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.registry import cpu_target

_DAMAGED = (OSError, EOFError, pickle.UnpicklingError)


def _has(owner: Any, *names: str) -> None:
    """Setting or overriding a name that is gone would do nothing, and say nothing."""
    for name in names:
        getattr(owner, name)


class _Cache(FunctionCache):
    """Numba's cache, keyed on a digest of all kernel sources, and never a reason to fail."""

    def __init__(self, function: Callable[..., Any], digest: str) -> None:
        super().__init__(function)
        _has(self._cache_file, "_source_stamp")
        self._cache_file._source_stamp = digest

    def load_overload(self, signature: Any, context: Any) -> Any:
        # The public method first loads all of Numba's library code, which the kernels do not
        # link against. That would be a third of the start-up time.
        try:
            return self._load_overload(signature, context)
        except _DAMAGED:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(*_DAMAGED):
            super().save_overload(signature, compiled)


def attach_cache(dispatcher: Any, function: Callable[..., Any], digest: str) -> None:
    _has(dispatcher, "_cache")
    with contextlib.suppress(RuntimeError, OSError):  # no writable cache folder
        dispatcher._cache = _Cache(function, digest)


class _UnlinkedCode(JITCodeLibrary):
    """LLVM code that is optimised and turned into machine code only as part of an entry point."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def add_ir_module(self, module: Any) -> None:
        _forbid_unrolling(module)
        super().add_ir_module(module)


def _forbid_unrolling(module: Any) -> None:
    """The loops are short and hand-blocked: unrolling them costs more in set-up than it saves."""
    hint = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
    for function in module.functions:
        seen = set()
        for block in function.blocks:
            seen.add(block.name)
            jump = block.terminator
            if isinstance(jump, ir.Branch) and jump.operands[0].name in seen:
                loop = ir.MDValue(module, [], name=str(len(module.metadata)))
                loop.operands = (loop, hint)  # LLVM wants a loop's node to begin with itself
                jump.set_metadata("llvm.loop", loop)


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Compiling makes so many small objects that garbage collection takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def compile_kernel(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    inline: bool,
    options: Callable[[], Any],
) -> Any:
    """`njit` would generate a callee's machine code again at every level of the call tree."""
    _has(JITCodeLibrary, "_optimize_functions", "_optimize_final_module", "_finalize_final_module")
    flags = Flags()
    cpu_target.options.parse_as_flags(flags, {"nopython": True, **options()})
    _has(flags, "no_compile", "no_cpython_wrapper", "forceinline")
    flags.no_compile = flags.no_cpython_wrapper = True
    flags.forceinline = inline
    context = cpu_target.target_context
    code = _UnlinkedCode(context.codegen(), function.__name__)
    with _collector_paused():
        return compile_extra(
            cpu_target.typing_context, context, function, arguments, None, flags, {}, code
        )


def call_kernel(context: Any, builder: Any, callee: Any, signature: Any, arguments: Any) -> Any:
    context.add_linking_libs([callee.library])
    return context.call_internal_no_propagate(builder, callee.fndesc, signature, arguments)[1]
