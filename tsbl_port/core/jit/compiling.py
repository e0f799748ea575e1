"""How functions get compiled and cached: quickly, or else on Numba's public API alone."""

import contextlib
import functools
import importlib
import inspect
import os
import warnings
from collections.abc import Callable, Iterator
from typing import Any, cast

import numba
from numba.extending import register_jitable

from ...utils.errors import TsblWarning
from . import rules
from .cache import compiled_modules, source_digest
from .events import announcing
from .primitives import Function, primitive

# "reassoc" and "contract" vectorise sums. NaN and Inf keep their meaning.
FAST_MATH = ("reassoc", "contract", "nsz")
_FIRST_UNTESTED_NUMBA = "0.69"

_kernels: dict[Callable[..., Any], bool] = {}  # each with whether it is inlined
_registered_publicly: set[Callable[..., Any]] = set()
_entry_points: list[Callable[..., Any]] = []
_failures: list[Exception] = []  # of the internals; after one they are not tried again

# A child forked while another thread compiles would wait for ever on Numba's lock.
with contextlib.suppress(ImportError, AttributeError):
    from numba.core.compiler_lock import global_compiler_lock as _lock

    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def _public_options() -> dict[str, Any]:
    return {"fastmath": set(FAST_MATH), "error_model": "numpy"}


def _quick_options() -> dict[str, Any]:
    return {**_public_options(), "no_cfunc_wrapper": True, "no_rewrites": True}


def kernel(function: Function, inline: bool = False, is_for_complex: bool = False) -> Function:
    """Let compiled functions call this one."""

    def compiled(arguments: tuple[Any, ...]) -> Any:
        from .internals import compile_kernel

        return compile_kernel(function, tuple(arguments), inline, _quick_options)

    def is_left_out(arguments: tuple[Any, ...]) -> bool:
        return is_for_complex and not arguments[0].is_complex

    @functools.wraps(function)
    def result_type(*arguments: Any) -> Any:
        if _failures:
            return None
        return numba.none if is_left_out(arguments) else compiled(arguments).signature.return_type

    @primitive(function, result_type)
    def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        from .internals import call_kernel

        if is_left_out(signature.args):
            return context.get_dummy_value()
        return call_kernel(context, builder, compiled(signature.args), signature, arguments)

    _kernels[function] = inline
    return function


def inlined_kernel(function: Function) -> Function:
    """Declare a `kernel` that is part of an inner loop."""
    return kernel(function, inline=True)


def complex_kernel(function: Function) -> Function:
    """Declare a `kernel` of a workspace that returns nothing, and that real data never reach.

    For them it is not compiled, which keeps their first call short.
    """
    return kernel(function, is_for_complex=True)


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls with a workspace first. It releases the GIL.

    The types of the other arguments must not vary.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    compiled: dict[Any, Any] = {}
    _entry_points.append(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if (kind := arguments[0]._numba_type_) not in compiled:
            compiled[kind] = _compile(function, tuple(map(numba.typeof, arguments)))
        return compiled[kind](*arguments)

    return cast(Function, call)


def compile_all(dtype: str) -> Iterator[str]:
    """Compile every entry point for that kind of data, by its annotations, and yield its name."""
    for module in compiled_modules():
        importlib.import_module(module.name)
    for function in _entry_points:
        workspace, *others = (p.annotation for p in inspect.signature(function).parameters.values())
        _compile(function, (workspace.numba_type(dtype), *(numba.typeof(k()) for k in others)))
        yield f"{function.__module__}.{function.__name__}"


@announcing()
def _compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    if _failures:
        return _compile_publicly(function, signature)
    try:
        return _compile_quickly(function, signature)
    except Exception as error:
        failure = error
    try:
        for suspect in (function, *_reached_from(function)):
            rules.check(suspect)
        _failures.append(failure)
        dispatcher = _compile_publicly(function, signature)
    except rules.KernelError as error:
        raise error from None
    except Exception as error:  # so it was not the quick way that failed
        _failures.clear()
        raise rules.from_numba(error) from error
    cause = f"{type(failure).__name__}: {' '.join(str(failure).split())[:200]}"
    warnings.warn(
        f"Numba {numba.__version__} has changed an internal that tsbl_port uses ({cause}). It uses "
        "the public API instead. The numbers are the same, but the first call of a solver, and of "
        "recover, then takes up to several minutes to compile, where it took seconds. To avoid "
        f'that, run: pip install "numba<{_FIRST_UNTESTED_NUMBA}"',
        TsblWarning,
        stacklevel=2,
    )
    return dispatcher


def _reached_from(function: Callable[..., Any]) -> list[Callable[..., Any]]:
    """Return the kernels that a function may call, directly or not, by the names that they use."""
    reached = [function]
    for caller in reached:
        names = caller.__code__.co_names
        reached += [known for known in _kernels if known.__name__ in names and known not in reached]
    return reached[1:]


def _compile_quickly(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    from .cache import attach_cache
    from .internals import EntryCompiler, collector_paused, typing_remembered

    dispatcher = numba.njit(nogil=True, pipeline_class=EntryCompiler, **_quick_options())(function)
    attach_cache(dispatcher, source_digest(), is_quick=True)
    with collector_paused(), typing_remembered():
        dispatcher.compile(signature)
    return dispatcher


def _compile_publicly(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    for callee in _kernels.keys() - _registered_publicly:
        register_jitable(forceinline=_kernels[callee], **_public_options())(callee)
        _registered_publicly.add(callee)
    with contextlib.suppress(Exception):  # the cache reaches into Numba too, though less deeply
        from .cache import attach_cache

        dispatcher = numba.njit(nogil=True, **_public_options())(function)
        attach_cache(dispatcher, source_digest(), is_quick=False)
        dispatcher.compile(signature)
        return dispatcher
    return numba.njit(signature, nogil=True, **_public_options())(function)
