"""Takes one input file to one result file."""

import os
import time
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np

from ..calls.stored import solve_all
from ..common.atomic import replacing
from ..common.resources import using_cores
from ..common.types import Array
from ..errors import MatFileError, collecting_warnings, one_line, show_traceback
from ..errors.diagnostics import (
    Diagnostic,
    Front,
    Setting,
    Severity,
    current_front,
    speaking_to,
    warning,
)
from ..inputs.brainstorm import is_channel_file
from ..inputs.problem import FileProblem
from ..matfile.model import leaves
from ..matfile.read import MatFile
from ..matfile.write import writable, write_prepared
from ..stacks.layout import Outputs
from . import figures
from .plan import Task
from .record import LOCATIONS, RECORD, SIGNATURE, current_outputs, fingerprint, make_record
from .request import Request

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
    front: Front = field(default_factory=current_front)  # for workers, which have none

    def __call__(self, task: Task) -> Outcome:
        start = time.perf_counter()
        try:
            with speaking_to(self.front):
                outcome = self._process(task)
        except Exception as error:
            show_traceback()
            outcome = Outcome(
                task.name, "failed", message=one_line(error).removeprefix(f"{task.source}: ")
            )
        return outcome._replace(seconds=time.perf_counter() - start)

    def _process(self, task: Task) -> Outcome:
        reader = self.request.reader
        if not task.is_named and os.path.exists(task.source) and not _is_stored(task.source):
            raise MatFileError("this is a pipe or a device, and reading it might never end")
        with collecting_warnings() as notes, MatFile(task.source, reader.limits) as file:
            if RECORD in file.headers:
                if task.is_named:
                    raise MatFileError("this is a result of tsbl run, not an input")
                return Outcome(task.name, "ignored", message="a result of tsbl run")
            if is_channel_file(file) and not task.is_named:
                return Outcome(task.name, "ignored", message="Brainstorm's channel file")
            problem = reader.read(file)
            notes += problem.all_notes
            digest = self._fingerprint(problem)
            stored = current_outputs(task.target, None if self.force else digest)
            outputs = stored or self._solve(problem)
            residual = figures.relative_residual(
                problem.Phi, problem.Y, outputs, problem.electrodes
            )
            notes += _doubts(problem, outputs, residual)
        if not stored:
            locations = problem.dictionary.locations
            if locations is not None and "X" in outputs:
                outputs[LOCATIONS] = 1.0 * locations[:, None]
            record = make_record(self.request, problem, task.source, self.window, digest)
            _write(task.target, {**outputs, RECORD: writable(RECORD, record)})
        if self.plot:
            _draw(task, problem, outputs, is_new=not stored)
        rows_found, iterations = figures.counts(outputs)
        status: Literal["done", "skipped"] = "skipped" if stored else "done"
        message = "; ".join(map(str, dict.fromkeys(notes)))
        return Outcome(task.name, status, rows_found, iterations, residual, message=message)

    @cached_property
    def _dictionary_fingerprint(self) -> str:
        dictionary = self.request.reader.dictionary
        return fingerprint(dictionary and dictionary.Phi)

    def _fingerprint(self, problem: FileProblem) -> str:
        """What a setting adds is left out while it is not used, so that older results resume."""
        reader = self.request.reader
        is_shared = reader.dictionary and problem.Phi is reader.dictionary.Phi
        Phi = self._dictionary_fingerprint if is_shared else fingerprint(problem.Phi)
        options = chain.from_iterable(
            (name, value) for name, value in problem.options.items() if name != "threads"
        )
        extras = [
            value for value in (reader.axes, problem.dictionary.locations) if value is not None
        ]
        return fingerprint(
            self.request.function.name, self.window, Phi, problem.Y, *options, *extras
        )

    def _solve(self, problem: FileProblem) -> Outputs:
        with using_cores(self.threads):
            return solve_all(
                self.request.function,
                problem.Phi,
                problem.Y,
                problem.options,
                self.window,
                problem.paths.y,
                problem.electrodes,
            )


def _is_stored(path: str) -> bool:
    return os.path.isfile(path) or os.path.isdir(path)


def _doubts(problem: FileProblem, outputs: Outputs, residual: float) -> list[Diagnostic]:
    """Warnings that other variables may have been meant. Raises if that is all but sure."""
    warnings = []
    doubt = None
    if "X" in outputs:
        X = np.atleast_3d(next(leaves(outputs["X"])))[:, :, 0]
        doubt = problem.rivals.doubt(X)
    elif residual > _UNEXPLAINED:  # a few sources that explain Y are a sparse answer
        doubt = problem.rivals.doubt()
    if doubt and doubt.severity is Severity.ERROR:
        raise MatFileError(f"the data contradict the names: {doubt.text}")
    if doubt:
        warnings.append(doubt)
    if problem.is_guess and residual > _UNEXPLAINED:
        text = (
            f"{problem.paths.phi} does not explain {problem.paths.y} (relative residual "
            f"{residual:.2f}), so the guess may be wrong"
        )
        warnings.append(warning(text, Setting("phi"), Setting("y")))
    return warnings


def _write(target: str, variables: dict[str, Any]) -> None:
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        os.makedirs(folder, exist_ok=True)
    with replacing(target) as temporary:
        write_prepared(temporary, variables, remark=SIGNATURE)


def _draw(task: Task, problem: FileProblem, outputs: Outputs, is_new: bool) -> None:
    """Plot the file's first trial beside its result."""
    from ..common.plotting import save_figure
    from ..recovery.plot import draw
    from ..sources import plot as sources
    from ..sources.front import checked_grid

    def first(name: str) -> Array | None:
        value = next(leaves(outputs[name])) if name in outputs else None
        return np.atleast_3d(value)[:, :, 0] if isinstance(value, np.ndarray) else None

    path = f"{os.path.splitext(task.target)[0]}.png"
    has_plot = not is_new and os.path.exists(path)
    if has_plot and os.path.getmtime(path) >= os.path.getmtime(task.target):
        return
    if "positions" in outputs:
        grid = checked_grid(problem.options["positions"], problem.Phi.shape[1])
        save_figure(sources.draw(_first_sources(outputs, grid), first=1), path)
    else:
        B = first("B_est" if "B_est" in outputs else "B")
        save_figure(draw(np.asarray(first("X")), first("X_std"), B, task.name, first_row=1), path)


def _first_sources(outputs: Outputs, grid: Array) -> Any:
    """The `Sources` of a file's first problem. Results of earlier releases lack some fields."""
    from ..sources.result import STORED_NAMES, Sources

    fields = {name: next(leaves(outputs[name])) for name in STORED_NAMES if name in outputs}
    if "echo_of" in fields:
        fields["echo_of"] = fields["echo_of"].ravel().astype(int) - 1
    if "spectrum" in fields:
        fields["spectrum"] = fields["spectrum"][:, 0]
    return Sources(grid=grid, **fields)
