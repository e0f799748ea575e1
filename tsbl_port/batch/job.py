"""Takes one input file to one result file."""

import os
import time
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np

from ..common.atomic import replacing
from ..common.interrupts import map_in_threads
from ..common.resources import using_cores
from ..common.types import Array
from ..common.windows import for_window
from ..errors import MatFileError, collecting_warnings, one_line
from ..matfile.read import MatFile
from ..matfile.write import writable, write_prepared
from . import stacking
from .plan import Task
from .record import RECORD, SIGNATURE, current_outputs, fingerprint, make_record
from .request import LOCATIONS, Posed, Request, solve_one
from .stacking import Outputs

_UNEXPLAINED = 0.5  # a relative residual that noise alone gives below about 5 dB


class Outcome(NamedTuple):
    """What happened to one input: a row of the summary."""

    input: str
    status: Literal["done", "skipped", "ignored", "failed"]
    rows_found: int | None = None  # distinct rows, over all of the file's problems
    iterations: int | None = None
    residual: float | None = None
    seconds: float = 0.0
    message: str = ""


@dataclass
class Job:
    """What is done to every input. Calling it never raises: a failure is an outcome."""

    request: Request
    window: int | None = None
    force: bool = False
    plot: bool = False
    threads: int = 1

    def __call__(self, task: Task) -> Outcome:
        start = time.perf_counter()
        try:
            outcome = self._process(task)
        except Exception as error:
            outcome = Outcome(
                task.name, "failed", message=one_line(error).removeprefix(f"{task.source}: ")
            )
        return outcome._replace(seconds=time.perf_counter() - start)

    def _process(self, task: Task) -> Outcome:
        with collecting_warnings() as notes, MatFile(task.source, self.request.limits) as file:
            if RECORD in file.headers:
                if task.is_named:
                    raise MatFileError("this is a result of tsbl run, not an input")
                return Outcome(task.name, "ignored", message="a result of tsbl run")
            posed = self.request.pose(file)
        digest = self._fingerprint(posed)
        notes += posed.notes
        stored = current_outputs(task.target, None if self.force else digest)
        outputs = stored or self._solve(posed, notes)
        if not stored:
            if posed.locations is not None and "X" in outputs:
                outputs[LOCATIONS] = 1.0 * posed.locations[:, None]
            record = make_record(self.request, posed, task.source, self.window, digest)
            _write(task.target, {**outputs, RECORD: writable(RECORD, record)})
        if self.plot:
            _draw(task, posed, outputs, is_new=not stored)
        residual = stacking.relative_residual(posed.Phi, posed.Y, outputs)
        if posed.is_guess and residual > _UNEXPLAINED:
            notes.append(
                f"warning: {posed.phi_path} does not explain {posed.y_path} (relative residual "
                f"{residual:.2f}), so the guess may be wrong. Pass --phi and --y"
            )
        return Outcome(
            task.name,
            "skipped" if stored else "done",
            *stacking.counts(outputs),
            residual,
            message="; ".join(dict.fromkeys(notes)),
        )

    @cached_property
    def _dictionary_fingerprint(self) -> str:
        return fingerprint(self.request.dictionary and self.request.dictionary.Phi)

    def _fingerprint(self, posed: Posed) -> str:
        """What a setting adds is left out while it is not used, so that older results resume."""
        request = self.request
        is_shared = request.dictionary and posed.Phi is request.dictionary.Phi
        Phi = self._dictionary_fingerprint if is_shared else fingerprint(posed.Phi)
        options = chain.from_iterable(o for o in posed.options.items() if o[0] != "threads")
        extras = [value for value in (request.axes, posed.locations) if value is not None]
        return fingerprint(request.function, self.window, Phi, posed.Y, *options, *extras)

    def _solve(self, posed: Posed, notes: list[str]) -> Outputs:
        def solve(problem: tuple[str, Array]) -> tuple[Outputs, list[str]]:
            index, Y = problem
            options = for_window(posed.options, self.window, Y.shape[1])
            try:
                with collecting_warnings() as warnings, using_cores(cores):
                    return solve_one(self.request.function, posed.Phi, Y, options), warnings
            except (ValueError, TypeError) as error:
                raise ValueError(f"{posed.y_path}{index}: {error}" if index else error) from error

        problems = list(stacking.problems(posed.Y, self.window, posed.Phi.ndim == 3))
        cores = max(1, self.threads // len(problems))
        solved = map_in_threads(solve, problems, self.threads)
        if warned := [warnings for _, warnings in solved if warnings]:
            count = f" (in {len(warned)} of {len(solved)} problems)" if len(solved) > 1 else ""
            notes += [f"warning{count}: {text}" for text in warned[0]]
        parts = [outputs for outputs, _ in solved]
        stacking.thin_identities(parts)
        return stacking.assemble(posed.Y, self.window, iter(parts), posed.Phi.ndim == 3)


def _write(target: str, variables: dict[str, Any]) -> None:
    if not os.path.isdir(folder := os.path.dirname(target)):
        os.makedirs(folder, exist_ok=True)
    with replacing(target) as temporary:
        write_prepared(temporary, variables, remark=SIGNATURE)


def _draw(task: Task, posed: Posed, outputs: Outputs, is_new: bool) -> None:
    """Plot the file's first trial beside its result."""
    from ..common.plotting import save_png
    from ..recovery.plot import draw
    from ..sources import plot as sources
    from ..sources.front import checked_grid

    def first(name: str) -> Array | None:
        value = next(stacking.leaves(outputs[name])) if name in outputs else None
        return np.atleast_3d(value)[:, :, 0] if isinstance(value, np.ndarray) else None

    path = f"{os.path.splitext(task.target)[0]}.png"
    if (
        not is_new
        and os.path.exists(path)
        and os.path.getmtime(path) >= os.path.getmtime(task.target)
    ):
        return
    if "positions" in outputs:
        places, std, waves = (
            next(stacking.leaves(outputs[n])) for n in ("positions", "position_std", "waveforms")
        )
        grid = checked_grid(posed.options["positions"], posed.Phi.shape[1])
        save_png(sources.draw(places, std, waves, grid, first=1), path)
    else:
        B = first("B_est" if "B_est" in outputs else "B")
        save_png(draw(np.asarray(first("X")), first("X_std"), B, task.name, first_row=1), path)
