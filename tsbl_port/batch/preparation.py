"""Checks a batch's settings and reads its shared files, before anything is solved."""

import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..bridge.copies.versions import Copy
from ..bridge.original import portable_copy
from ..dispatch.function_table import FUNCTIONS
from ..io.inputs.problem import ProblemReader
from ..toolbox.options import canonical
from ..utils import checks
from ..utils.diagnostics import Setting
from ..utils.errors import UsageError, warn
from ..utils.types import PathLike
from .references import Reference, check_variable
from .request import Request
from .sweep import Combination, Method, combination_of, distinct, every_choice, last_of_each


def checked_combinations(
    func: str,
    options: Mapping[str, Any],
    window: int | None,
    sweep: Mapping[str, Any],
    methods: Sequence[Method],
    request_for: Callable[[str, Mapping[str, Any]], Request],
) -> list[Combination]:
    """Return each method with each choice of swept values, checked without reading any data."""
    choices = every_choice(sweep)
    swept = {canonical(name) for name in sweep}
    options = last_of_each(options.items())
    also_set = [*options, *["window"] * (window is not None), *["func"] * (func != "TMSBL")]
    for name in also_set:
        if canonical(name) in swept:
            warn(f"{name} is given twice. Only the sweep's values are used")
    if methods and (func != "TMSBL" or "func" in swept):
        raise UsageError(f"{Setting('method')} names the functions, so leave func out")
    combinations = []
    for method, choice in itertools.product(methods or [Method("", func, {})], choices):
        own = {canonical(name): value for name, value in method.options.items()}
        if twice := own.keys() & {"func", *swept}:
            raise UsageError(f"the method {method.text!r} cannot set {min(twice)} a second time")
        chosen = own | {canonical(name): value for name, value in choice.items()}
        own_func = chosen.pop("func", method.func)
        own_window = chosen.pop("window", window)
        if isinstance(own_window, str) and own_window.lower() == "none":
            own_window = None
        request = request_for(own_func, {**options, **chosen})
        recovers_window = request.reader.options.pop("window", None)  # it would not stack results
        own_window = recovers_window if own_window is None else own_window
        try:
            own_window = (
                None if own_window is None else checks.whole_number("window", own_window, 1)
            )
        except (ValueError, TypeError) as error:
            if "window" in (*swept, *own):
                raise UsageError(str(error)) from None
            raise
        combinations.append(combination_of(request, own_window, method, choice))
    return distinct(combinations)


def check_paths(truth: Reference | None, keep: list[str], combinations: list[Combination]) -> None:
    for path in keep:
        check_variable(path)
    for function in (each.request.function for each in combinations):
        if truth and not function.returns_X:
            raise UsageError(
                f"{function.name} returns no X, so it cannot be scored by {Setting('truth')}"
            )


def copy_of(toolbox: PathLike | None, func: str) -> Copy | None:
    if toolbox is None:
        return None
    if not FUNCTIONS[func].is_toolbox_solver:
        raise UsageError(f"{func} is no function of the toolbox. Leave {Setting('toolbox')} out")
    return portable_copy(os.fspath(toolbox), func)


def with_shared_files(
    combinations: list[Combination], files: tuple[PathLike | None, ...]
) -> list[Combination]:
    """Read the files that all inputs share. Combinations share one copy of the dictionary."""
    opened: dict[Any, ProblemReader] = {}
    ready = []
    for combination in combinations:
        function, reader = combination.request
        need = reader.need
        if need in opened:
            reader = reader.sharing_files(opened[need])
        else:
            reader.open_shared(*files)
            opened[need] = reader
        ready.append(combination._replace(request=Request(function, reader)))
    return ready
