"""How functions get compiled and cached."""

import contextlib
import functools
import gc
import hashlib
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

Function = TypeVar("Function", bound=Callable[..., Any])

# "reassoc" and "contract" vectorise sums. NaN and Inf keep their meaning.
FAST_MATH = ("reassoc", "contract", "nsz")
_OPTIONS = {
    "fastmath": set(FAST_MATH),
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}
_COMPILED = ("jit", "linalg", "kernels", "solvers", "recovery/auto")
_DAMAGED = (OSError, EOFError, pickle.UnpicklingError)


@functools.cache
def _source_digest() -> str:
    package = Path(__file__).parent.parent
    sources = sorted(path for folder in _COMPILED for path in (package / folder).glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class _Cache(FunctionCache):
    """Numba's cache, keyed on all kernel sources, and never a reason to fail.

    Numba alone watches only the function's own file, and would miss a change in a callee.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _source_digest()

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


def kernel(function: Function, inline: bool = False) -> Function:
    """Let compiled functions call this one.

    `njit` would do, but it generates machine code for a callee again at every level of the call
    tree, and once for each constant argument. That makes a first run several times slower.
    """

    @functools.cache
    def compile_for(*arguments: Any) -> Any:
        flags = Flags()
        cpu_target.options.parse_as_flags(flags, {"nopython": True, **_OPTIONS})
        flags.no_compile = flags.no_cpython_wrapper = True
        flags.forceinline = inline
        context = cpu_target.target_context
        code = _UnlinkedCode(context.codegen(), function.__name__)
        with _collector_paused():
            return compile_extra(
                cpu_target.typing_context, context, function, arguments, None, flags, {}, code
            )

    @primitive(function, lambda *arguments: compile_for(*arguments).signature.return_type)
    def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        callee = compile_for(*signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal_no_propagate(builder, callee.fndesc, signature, arguments)[1]

    return function


def inlined_kernel(function: Function) -> Function:
    """A `kernel` that is part of an inner loop."""
    return kernel(function, inline=True)


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if compiled is not function:  # they are the same under NUMBA_DISABLE_JIT
        with contextlib.suppress(RuntimeError, OSError):  # no writable cache folder
            compiled._cache = _Cache(function)
    return cast(Function, compiled)


def primitive(
    function: Callable[..., Any], result_type: Callable[..., Any], *accepted: Any
) -> Callable[[Function], Function]:
    """Register the decorated LLVM code generator as the compiled form of `function`.

    `result_type` maps argument types to the result's type, or to None where the generator does
    not apply. `accepted` are the type classes it is chosen by. `function` itself still runs
    under NUMBA_DISABLE_JIT.
    """

    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: Any, _keywords: Any) -> Any:
            arguments = [numba.types.unliteral(argument) for argument in arguments]
            result = result_type(*arguments)
            return None if result is None else result(*arguments)

    infer_global(function, numba.types.Function(Template))
    return lower_builtin(function, *(accepted or [numba.types.VarArg(numba.types.Any)]))
