"""The quick way to compile, which reaches deep into Numba's private API.

It buys a first run several times shorter, and a third of the cached start-up. `compiling` does
without it if anything here fails.
"""

import contextlib
import functools
import gc
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder, Flags, compile_extra
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from . import rules
from .lean_builtins import REPLACEMENTS

_answers: dict[tuple[str, Any], Any] = {}  # of Numba's methods, by name and arguments


def _has(owner: Any, *names: str) -> None:
    """Setting or overriding a name that is gone would do nothing, and say nothing."""
    for name in names:
        getattr(owner, name)


# Passes for language features that no kernel uses: no references to count, and one type to a name.
_IDLE_PASSES = frozenset(
    "WithLifting InlineClosureLikes RewriteDynamicRaises MakeFunctionToJitFunction "
    "InlineInlinables FindLiterallyCalls LiteralUnroll LiteralPropagationSubPipelinePass "
    "InlineOverloads NoPythonSupportedFeatureValidation DumpParforDiagnostics IRLegalization "
    "ReconstructSSA PreLowerStripPhis".split()
)


class _LeanCompiler(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        if rules.may_have_negative_index(function := self.state.func_id.func):
            rules.check(function)
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [pair for pair in manager.passes if pair[0].__name__ not in _IDLE_PASSES]
        manager.finalize()
        return [manager]


class _OnceOptimisedCode(JITCodeLibrary):
    """An entry point's code. Numba optimises twice, to prune reference counts that kernels lack."""

    def _optimize_final_module(self) -> None:
        manager = self._codegen._module_pass_manager()
        if isinstance(manager, tuple):  # with its pass builder, as from Numba 0.62
            manager[0].run(self._final_module, manager[1])
        else:
            manager.run(self._final_module)


class EntryCompiler(_LeanCompiler):
    def define_pipelines(self) -> list[Any]:
        code = _OnceOptimisedCode(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        code.enable_object_caching()
        self.state.library = code
        return super().define_pipelines()


class _UnlinkedCode(JITCodeLibrary):
    """LLVM code that is optimised and turned into machine code only as part of an entry point."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.callees: dict[Any, None] = {}  # direct or not; an entry point links each once

    def add_linking_library(self, library: Any) -> None:
        self.callees[library] = None

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def add_ir_module(self, module: Any) -> None:
        _forbid_unrolling(module)
        for function in module.functions:  # copies would only add to LLVM's work
            if function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)


def _forbid_unrolling(module: Any) -> None:
    """The loops are short and hand-blocked: unrolling costs more, to compile too, than it saves."""
    hints = (
        module.add_metadata(["llvm.loop.unroll.runtime.disable"]),
        module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(1)]),
    )
    for function in module.functions:
        seen = set()
        for block in function.blocks:
            seen.add(block.name)
            jump = block.terminator
            if isinstance(jump, ir.Branch) and jump.operands[0].name in seen:
                loop = ir.MDValue(module, [], name=str(len(module.metadata)))
                loop.operands = (loop, *hints)  # LLVM wants a loop's node to begin with itself
                jump.set_metadata("llvm.loop", loop)


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Compiling makes so many small objects that garbage collection takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextlib.contextmanager
def _remembered(owner: Any, name: str, key: Callable[..., Any]) -> Iterator[None]:
    """Memoise a method of one object, by a key of its arguments. A key of None is not stored."""
    method = getattr(owner, name)

    def remembering(*arguments: Any) -> Any:
        if (known := key(*arguments)) is None:
            return method(*arguments)
        if (name, known) not in _answers:
            _answers[name, known] = method(*arguments)
        return _answers[name, known]

    setattr(owner, name, remembering)
    try:
        yield
    finally:
        delattr(owner, name)


def _call_key(function: Any, arguments: Any, keywords: Any) -> Any:
    return None if keywords else (function, *arguments)


def _function_key(value: Any) -> Any:
    return value if isinstance(value, FunctionType) else None


@contextlib.contextmanager
def typing_remembered() -> Iterator[None]:
    """Keep the answers to three questions that Numba asks again in each of its passes.

    It tries every rule that it has for each `+` and `[]`, raises and catches an error to find the
    type of each function, and has LLVM parse a module for the size of each variable.
    """
    with (
        global_compiler_lock,  # so that no other code is compiled meanwhile
        _remembered(cpu_target.typing_context, "resolve_function_type", _call_key),
        _remembered(cpu_target.typing_context, "resolve_value_type", _function_key),
        _remembered(cpu_target.target_context, "get_abi_sizeof", str),
    ):
        yield


def _with_lean_builtins(function: Any) -> Callable[..., Any]:
    """Return a copy that calls them. They need other names, as Numba refuses a changed `range`."""
    code = function.__code__
    names = tuple(f"lean_{name}" if name in REPLACEMENTS else name for name in code.co_names)
    lean = {f"lean_{name}": replacement for name, replacement in REPLACEMENTS.items()}
    return FunctionType(code.replace(co_names=names), function.__globals__ | lean)


@functools.cache
def compile_kernel(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    inline: bool,
    options: Callable[[], Any],
) -> Any:
    """`njit` would generate a callee's machine code again at every level of the call tree."""
    _has(
        JITCodeLibrary,
        "add_linking_library",
        "_optimize_functions",
        "_optimize_final_module",
        "_finalize_final_module",
    )
    flags = Flags()
    cpu_target.options.parse_as_flags(flags, {"nopython": True, **options()})
    _has(flags, "no_compile", "no_cpython_wrapper", "forceinline", "nrt")
    flags.no_compile = flags.no_cpython_wrapper = True
    flags.forceinline = inline
    flags.nrt = False  # a kernel has no references to count
    context = cpu_target.target_context
    code = _UnlinkedCode(context.codegen(), function.__name__)
    return compile_extra(
        cpu_target.typing_context,
        context,
        _with_lean_builtins(function),
        arguments,
        None,
        flags,
        {},
        code,
        pipeline_class=_LeanCompiler,
    )


def call_kernel(context: Any, builder: Any, callee: Any, signature: Any, arguments: Any) -> Any:
    context.add_linking_libs([callee.library, *callee.library.callees])
    return context.call_internal_no_propagate(builder, callee.fndesc, signature, arguments)[1]
