"""Functions whose compiled form is written directly as LLVM code."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.extending import lower_builtin, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])


def primitive(
    function: Callable[..., Any], result_type: Callable[..., Any], *accepted: Any
) -> Callable[[Function], Function]:
    """Register the decorated LLVM code generator as the compiled form of `function`.

    `result_type` maps argument types to the result's type, or to None where the generator does
    not apply. `accepted` are the type classes it is chosen by. `function` itself still runs
    under NUMBA_DISABLE_JIT.
    """

    @functools.wraps(result_type)
    def typer(*arguments: Any) -> Any:
        plain = [numba.types.unliteral(argument) for argument in arguments]
        result = result_type(*plain)
        return None if result is None else result(*plain)

    typer.__dict__["pysig"] = inspect.signature(result_type)  # or it is worked out at every use
    type_callable(function)(lambda context: typer)
    return lower_builtin(function, *(accepted or [numba.types.VarArg(numba.types.Any)]))
