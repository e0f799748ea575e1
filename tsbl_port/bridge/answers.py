"""The port's reply to a call from MATLAB or Octave."""

from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from ..dispatch.function_table import FUNCTIONS, Function
from ..dispatch.solve import solve_all
from ..toolbox.options import pair_up
from ..utils.resources import using_cores
from .wire import Other


class EngineCall(NamedTuple):
    """A call as the engine sends it."""

    name: str
    wanted: int  # outputs
    arguments: list[Any]
    file: Path | None = None  # that the call would have reached
    has_singles: bool = False
    is_parallel: bool = False


def port_reply(request: EngineCall) -> list[Any]:
    """Return the port's first outputs, whatever file the call would have reached."""
    name, wanted, arguments, *_ = request
    function = FUNCTIONS[name]
    check_call(request, len(function.outputs) or 1)
    if function.outputs:
        return ["outputs", *function(*arguments)[:wanted]]
    return ["fields", *chain.from_iterable(_struct_fields(function, *arguments).items())]


def check_call(request: EngineCall, most: int) -> None:
    """Refuse over `most` outputs, too few arguments, and arguments that could not be sent."""
    _, wanted, arguments, *_ = request
    if wanted > most:
        raise ValueError(f"called with too many outputs; it has {most}")
    if len(arguments) < 2:
        raise ValueError("not enough input arguments")
    check_arguments(request)


def check_arguments(request: EngineCall) -> None:
    """Refuse those that could not be sent."""
    for k, value in enumerate(request.arguments, 1):
        if isinstance(value, Other):
            raise TypeError(f"argument {k} is a {value.class_name}, not numbers or text")


def _struct_fields(function: Function, Phi: Any, Y: Any, *rest: Any) -> dict[str, Any]:
    """Return the fields of recover's or locate's result. The argument after Y needs no name."""
    pairs = (function.after_Y, *rest) if len(rest) % 2 else rest
    options = function.checked_options(dict(pair_up(function.name, pairs)))
    window = options.pop("window", None)
    with using_cores(options.pop("threads", None)):
        return solve_all(function, Phi, Y, options, window)
