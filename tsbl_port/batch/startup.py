"""Keeps one-time costs, such as imports and the loading of kernels, out of a solve's time."""

import contextlib
import time
from typing import Any

import numpy as np

from ..dispatch.solve import solve_one
from ..io.inputs.problem import is_variable
from ..utils.errors import collecting_warnings
from ..utils.resources import one_blas_thread
from .request import Request

_warmed_up: set[tuple[Any, ...]] = set()


def clock() -> float:
    """Return the time in seconds, on a clock that stops while a kernel is compiled or loaded."""
    from ..core.jit import events

    return time.perf_counter() - events.seconds_loading


def warm_up(request: Request, is_complex: bool) -> None:
    """Solve a small problem with this function, once in each process."""
    given = request.reader.options
    options: dict[str, Any] = {
        name: given[name]
        for name in ("method", "learn_lambda")
        if name in given and not is_variable(given[name])
    }
    key = (request.function.name, is_complex, "blocks" in given, *options.items())
    if key in _warmed_up:
        return
    grid = np.linspace(0, 1, 16)[:, None]
    stand_ins = {"lambda": 0.01, "learn_lambda": 0, "positions": grid, "blocks": 2}
    options = {name: stand_ins[name] for name in stand_ins if name in given} | options
    Phi = np.cos(np.arange(8)[:, None] * 3 * grid.T)
    Y = Phi[:, [3]] * [1, 2] + 0.01 * np.cos(np.arange(16) ** 2).reshape(8, 2)
    clock()
    with contextlib.suppress(ValueError, TypeError), collecting_warnings(), one_blas_thread:
        solve_one(request.function, Phi, Y + 0j if is_complex else Y, options)
    _warmed_up.add(key)
