"""Reads one input file, solves it, scores it, and writes its result file."""

import contextlib
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from ..bridge.copies.defaults import WithDefaults, edited_defaults
from ..bridge.copies.versions import Copy
from ..core.stacks.layout import Outputs
from ..dispatch.solve import solve_all
from ..io.formats.read import MatFile
from ..io.formats.write import writable, write_prepared
from ..io.inputs.brainstorm import is_channel_file
from ..io.inputs.problem import FileProblem
from ..utils.atomic import replacing
from ..utils.cells import leaves
from ..utils.diagnostics import (
    Diagnostic,
    Interface,
    Setting,
    Severity,
    current_interface,
    notice,
    speaking_to,
    warning,
)
from ..utils.errors import MatFileError, collecting_warnings, one_line, show_traceback
from ..utils.plotting import PNG_MARK
from ..utils.resources import using_cores
from ..utils.types import Array
from . import scoring, startup
from .outcome import Outcome
from .plan import Task
from .plot import draw_result, picture_of
from .record import (
    LOCATIONS,
    RECORD,
    SIGNATURE,
    earlier_result,
    fingerprint,
    make_record,
    options_in,
    remove_if_marked,
)
from .references import Reference
from .request import Request
from .sweep import Combination, value_text
from .truth import Truth

_UNEXPLAINED = 0.5  # a relative residual that noise alone gives below about 5 dB
# The fields of the record that may differ, as a message names them.
_FIELDS = {
    "func": "func",
    "toolbox_defaults": "the toolbox's defaults",
    "variables": "the variables",
    "reference": "reference",
}


@dataclass
class Job:
    """Processes each input with one combination of settings. Errors become failed outcomes."""

    combination: Combination
    copy: Copy | None = None  # of the toolbox, whose defaults apply
    truth: Reference | None = None
    keep: Sequence[str] = ()
    force: bool = False
    plot: bool = False
    threads: int = 1
    interface: Interface = field(default_factory=current_interface)  # for workers, which have none

    @property
    def request(self) -> Request:
        return self.combination.request

    def __call__(self, task: Task) -> Outcome:
        start = time.perf_counter()
        kept: dict[str, Any] = {}
        try:
            with (
                speaking_to(self.interface),
                collecting_warnings() as notes,
                self._open(task) as file,
            ):
                if reason := _why_ignored(file, task):
                    return self.outcome(task, "ignored", message=reason)
                kept = scoring.kept_values(file, self.keep)
                outcome = self._process(task, file, notes)
            message = "; ".join(dict.fromkeys(map(str, notes)))
            return outcome._replace(kept=kept, message=message)
        except Exception as error:
            show_traceback()
            message = one_line(error).removeprefix(f"{task.source}: ")
            seconds = time.perf_counter() - start
            return self.outcome(task, "failed", message=message, seconds=seconds, kept=kept)

    def outcome(self, task: Task, status: Any, **values: Any) -> Outcome:
        """Return an outcome that carries this combination's settings."""
        method, swept = self.combination.method, self.combination.swept
        return Outcome(task.name, status)._replace(
            func=self.request.function.name, method=method, swept=swept, **values
        )

    def _open(self, task: Task) -> MatFile:
        if not task.is_named and os.path.exists(task.source) and not _is_stored(task.source):
            raise MatFileError(
                "this is a pipe or a device. It was not read, because that could block"
            )
        return self.request.reader.open(task.source)

    def _process(self, task: Task, file: MatFile, notes: list[Diagnostic]) -> Outcome:
        problem = self._read(file)
        notes += problem.all_notes
        trials = self.request.trials(problem)
        if self._defaults:
            notes.append(notice(f"your copy of the toolbox has {self._defaults}"))
        digest = self._fingerprint(problem)
        earlier = earlier_result(task.target, None if self.force else digest)
        outputs, record = earlier.outputs, earlier.record
        if not earlier.outputs:
            outputs, record = self._solve(task, problem, digest)
        if isinstance(warnings := record.get("warnings"), str):
            notes += map(notice, warnings.splitlines())
        residual, residuals = scoring.residuals(trials, outputs, problem.electrodes)
        notes += _doubts(problem, outputs, residual)
        replaced = ""
        if not earlier.outputs:
            _write(task.target, outputs, record, problem.dictionary.locations)
            if replaced := differences(earlier.record, record):
                notes.append(notice(f"replaced an earlier result: {replaced}"))
            remove_if_marked(picture_of(task), PNG_MARK)
        if self.plot:
            draw_result(task, problem, outputs, is_new=not earlier.outputs)
        scores = {}
        if self.truth:
            truth = Truth(self.truth.variable, task.truth_file, self.request.reader.axes)
            scores = truth.scores(file, problem, trials, outputs["X"])
        return self.outcome(
            task,
            "skipped" if earlier.outputs else "done",
            residual=residual,
            seconds=np.asarray(record.get("seconds", 0.0)).item(),
            replaced=replaced,
            _trials={"residual": residuals, **scores},
            **scoring.of_solves(outputs, record),
            **{name: float(values.mean()) for name, values in scores.items()},
        )

    def _read(self, file: MatFile) -> FileProblem:
        """Read the problem. The truth is taken for Phi or Y only if nothing else fits."""
        if self.truth and not self.truth.pattern and self.truth.variable not in ("Phi", "Y"):
            with contextlib.suppress(ValueError):
                return self.request.reader.read(file, taken=[self.truth.variable])
        return self.request.reader.read(file)

    @cached_property
    def _defaults(self) -> str:
        return edited_defaults(self.copy) if self.copy else ""

    @cached_property
    def _dictionary_fingerprint(self) -> str:
        dictionary = self.request.reader.dictionary
        return fingerprint(dictionary and dictionary.Phi)

    def _fingerprint(self, problem: FileProblem) -> str:
        """Hash the problem and settings. Unused settings are omitted, so older results resume."""
        reader = self.request.reader
        is_shared = reader.dictionary and problem.Phi is reader.dictionary.Phi
        Phi = self._dictionary_fingerprint if is_shared else fingerprint(problem.Phi)
        options = chain.from_iterable(
            (name, value) for name, value in problem.options.items() if name != "threads"
        )
        extras: list[Any] = [
            value for value in (reader.axes, problem.dictionary.locations) if value is not None
        ]
        if self._defaults:
            extras.append(self._defaults)
        window = self.combination.window
        return fingerprint(self.request.function.name, window, Phi, problem.Y, *options, *extras)

    def _solve(
        self, task: Task, problem: FileProblem, digest: str
    ) -> tuple[Outputs, dict[str, Any]]:
        """Solve the problem, and return its outputs and the record to store with them."""
        function, window = self.request.function, self.combination.window
        is_complex = any(map(np.iscomplexobj, (problem.Phi, *leaves(problem.Y))))
        startup.warm_up(self.request, is_complex)
        with using_cores(self.threads), collecting_warnings() as warnings:
            start = startup.clock()
            outputs = solve_all(
                WithDefaults(function.name, self.copy) if self.copy else function,
                problem.Phi,
                problem.Y,
                problem.options,
                window,
                problem.paths.y,
                problem.electrodes,
            )
            seconds = max(startup.clock() - start, 0.0)
        record = make_record(self.request, problem, task.source, window, digest)
        record |= {"seconds": seconds, "excludes_startup": 1.0}
        if warnings:
            record["warnings"] = "\n".join(map(str, warnings))
        if self._defaults:
            record["toolbox_defaults"] = self._defaults
        if function.is_toolbox_solver:  # `load` must add no such variable
            record["converged"] = outputs.pop("converged")
        return outputs, record


@dataclass
class Jobs:
    """Sends each task to its combination's job, so that one pool serves a whole sweep."""

    jobs: Sequence[Job]

    def __call__(self, task: Task) -> Outcome:
        return self.jobs[task.combination](task)


def _why_ignored(file: MatFile, task: Task) -> str:
    if RECORD in file.headers:
        if task.is_named:
            raise MatFileError("this is a result of tsbl run, not an input")
        return "a result of tsbl run"
    return "Brainstorm's channel file" if is_channel_file(file) and not task.is_named else ""


def _is_stored(path: str) -> bool:
    return os.path.isfile(path) or os.path.isdir(path)


def _doubts(problem: FileProblem, outputs: Outputs, residual: float) -> list[Diagnostic]:
    """Warn if the data suggest another Phi or Y. Raise if the choice is clearly wrong."""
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


def _write(target: str, outputs: Outputs, record: dict[str, Any], locations: Array | None) -> None:
    variables = dict(outputs)
    if locations is not None and "X" in outputs:
        variables[LOCATIONS] = 1.0 * locations[:, None]
    variables[RECORD] = writable(RECORD, record)
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        os.makedirs(folder, exist_ok=True)
    with replacing(target) as temporary:
        write_prepared(temporary, variables, remark=SIGNATURE)


def differences(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> str:
    """Describe how two records differ. Return "" if they match or there is no earlier one."""
    if not earlier or earlier["fingerprint"] == now["fingerprint"]:
        return ""
    before = _settings(earlier)
    after = _settings(now)
    changes = [
        f"{name} {before.get(name, 'not set')} -> {after.get(name, 'not set')}"
        for name in before | after
        if before.get(name) != after.get(name)
    ]
    if earlier.get("input") != now["input"]:
        changes.append("the input's path")
    return ", ".join(changes) or "Phi or Y differed"


def _settings(record: Mapping[str, Any]) -> dict[str, str]:
    fields = {"reference": "none", **record}  # the earliest results lack it, and had none
    settings = {name: fields[field] for field, name in _FIELDS.items() if field in fields}
    settings |= options_in(record)
    settings.pop("threads", None)
    return {name: value_text(value) for name, value in settings.items()}
