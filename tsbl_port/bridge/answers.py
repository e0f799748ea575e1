"""The port's reply to a call from MATLAB or Octave."""

from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import tsbl_port

from ..matlab.tables import OUTPUT_NAMES
from .wire import Other


class Request(NamedTuple):
    """A call as the engine sends it."""

    name: str
    wanted: int  # outputs
    arguments: list[Any]
    file: Path | None = None  # that the call would have reached
    has_singles: bool = False
    is_parallel: bool = False


def port_reply(request: Request) -> list[Any]:
    """The port's first outputs, whatever file the call would have reached."""
    name, wanted, arguments, *_ = request
    check_call(request, len(OUTPUT_NAMES[name]) if name in OUTPUT_NAMES else 1)
    if name in OUTPUT_NAMES:
        return ["outputs", *getattr(tsbl_port, name)(*arguments)[:wanted]]
    return ["fields", *chain.from_iterable(_struct_fields(name, *arguments).items())]


def check_call(request: Request, most: int) -> None:
    """Refuse over `most` outputs, too few arguments, and arguments that could not be sent."""
    _, wanted, arguments, *_ = request
    if wanted > most:
        raise ValueError(f"called with too many outputs; it has {most}")
    if len(arguments) < 2:
        raise ValueError("not enough input arguments")
    for k, value in enumerate(arguments, 1):
        if isinstance(value, Other):
            raise TypeError(f"argument {k} is a {value.class_name}, not numbers or text")


def _struct_fields(name: str, Phi: Any, Y: Any, *rest: Any) -> dict[str, Any]:
    """What `tsbl run` would store for recover or locate. The argument after Y may lack its name."""
    from ..batch import stacking
    from ..batch.outputs import solve_one
    from ..batch.request import THIRD_ARGUMENT, checked_options
    from ..common.windows import for_window
    from ..matlab.options import pair_up

    pairs = (THIRD_ARGUMENT[name], *rest) if len(rest) % 2 else rest
    options = checked_options(name, dict(pair_up(name, pairs)))
    window = options.pop("window", None)
    is_wideband = np.ndim(Phi) == 3
    parts = (part for _, part in stacking.problems(Y, window, is_wideband))
    solved = (solve_one(name, Phi, y, for_window(options, window, y.shape[1])) for y in parts)
    return stacking.assemble(Y, window, solved, is_wideband)
