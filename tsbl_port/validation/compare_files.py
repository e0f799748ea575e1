"""Compares the port with the original on every trial of an input file."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..batch.plan import Input
from ..batch.record import RECORD
from ..batch.references import Reference
from ..batch.request import Request, Trial
from ..batch.startup import warm_up
from ..bridge.find_engine import find_engine
from ..bridge.original import Original, the_copy
from ..core.stacks.pages import options_of_page
from ..dispatch.call import Call
from ..io.formats.read import MatFile, naming
from ..io.inputs.brainstorm import is_channel_file
from ..io.inputs.problem import FileProblem
from ..io.inputs.reference import without_absent_channels
from ..utils.checks import check_data
from ..utils.diagnostics import (
    Diagnostic,
    Interface,
    Setting,
    current_interface,
    speaking_to,
    warning,
)
from ..utils.errors import UsageError, collecting_warnings, one_line, show_traceback
from .cases import Case, read_case
from .replay import UNREADABLE, Replay, replay_case
from .side_by_side import SideBySide
from .stored_trials import outputs_by_trial
from .user_toolbox import for_both_sides
from .verdict import DIFFERS, VERDICTS, compare

OTHER_PRESET = "another preset"


class FileCases(NamedTuple):
    """The calls in one file. A case has no outputs if the original is still to be run."""

    cases: dict[str, Case]  # by trial, such as Y(:,:,2). The only one of a file has no name
    problem: FileProblem | None = None  # None for a recorded case
    notes: Sequence[Diagnostic] = ()


@dataclass
class FileComparison:
    """What to compare in each input: stored outputs, or a run of the user's toolbox."""

    request: Request
    stored: Sequence[Reference]
    toolbox: str | None
    engine: str | None  # as the user gave it
    timeout: float
    interface: Interface = field(default_factory=current_interface)  # for workers, which have none

    def __call__(self, given: Input) -> tuple[list[Replay], list[str]]:
        """Return the grades of a file's calls, and the notes on reading it. This never raises."""
        with speaking_to(self.interface), collecting_warnings() as warnings:
            try:
                found = self.read(given.name, is_one_of_many=True)
            except Exception as error:
                return [_failure(given.name, UNREADABLE, error)], []
            notes = list(dict.fromkeys(map(str, [*warnings, *found.notes])))
            return self.grade(given.name, found), notes

    def read(self, name: str, is_one_of_many: bool = False) -> FileCases:
        """Read a recorded case, or the trials of a workspace with their stored outputs."""
        func, reader = self.request.function.name, self.request.reader
        with contextlib.ExitStack() as stack:
            with naming(name):
                file = stack.enter_context(reader.open(name))
                if is_one_of_many and (RECORD in file.headers or is_channel_file(file)):
                    return FileCases({})
                if {"func", "inputs", "outputs"} <= file.headers.keys() and not self.stored:
                    return FileCases({"": self._recorded_case(name)})
                if not (self.stored or self.toolbox):
                    raise UsageError(
                        "give --stored NAME or --toolbox DIR, unless the file is a recorded case"
                    )
                taken = [each.variable for each in self.stored if not each.pattern]
                problem = reader.read(file, taken)
                notes = list(problem.notes)
                if doubt := problem.rivals.doubt():
                    notes.append(warning(doubt.text))
                trials = self.request.trials(problem)
            outputs: list[dict[str, Any]] = [{} for _ in trials]
            if self.stored:
                files = {"": file}
                for each in self.stored:
                    if each.pattern not in files:
                        with naming(path := each.file_for(name)):
                            files[each.pattern] = stack.enter_context(MatFile(path, file.limits))
                sources = [(files[each.pattern], each.variable) for each in self.stored]
                with naming(sources[0][0].path):
                    outputs = outputs_by_trial(sources, func, len(trials))
        cases = {
            trial.part.name: Case(func, self._call(problem, trial).arguments(without=()), own)
            for trial, own in zip(trials, outputs, strict=True)
        }
        return FileCases(cases, problem, notes)

    def _recorded_case(self, name: str) -> Case:
        case, reader = read_case(name), self.request.reader
        if not case.function.is_toolbox_solver:
            raise UsageError(f"compare is for the five solvers. Use tsbl validate for {case.func}")
        if reader.options or reader.phi or reader.y or reader.axes:
            raise UsageError(
                "a recorded case holds its own arguments. Leave out --set, --phi, --phi-file, --y "
                "and --axes"
            )
        return case

    def _call(self, problem: FileProblem, trial: Trial) -> Call:
        Phi, Y, part = trial
        if np.ma.isMaskedArray(Y):
            Phi, Y, _ = without_absent_channels(Phi, Y, None, problem.electrodes)
        check_data(Phi, Y)
        options = options_of_page(problem.options, part.page, part.pages)
        return Call.of(self.request.function.name, (Phi, Y), **options)

    def side_by_side(self, case: Case, is_recorded: bool) -> tuple[Original, Call, SideBySide]:
        """Run the call on the port and on the user's toolbox."""
        assert self.toolbox
        file = the_copy(self.toolbox, case.func)
        original = Original(file, self.toolbox, find_engine(self.engine), self.timeout)
        call = case.call() if is_recorded else for_both_sides(case.call())
        return original, call, SideBySide(original, call)

    def grade(self, name: str, found: FileCases) -> list[Replay]:
        """Return a row for each call. A call that raises an error fails."""
        rows = []
        for trial, case in found.cases.items():
            title = f"{name}:{trial}" if trial else name
            try:
                rows.append(self._grade(title, case, is_recorded=found.problem is None))
            except Exception as error:
                rows.append(_failure(title, DIFFERS, error)._replace(func=case.func))
        return rows

    def _grade(self, title: str, case: Case, is_recorded: bool) -> Replay:
        if self.toolbox:
            *_, both = self.side_by_side(case, is_recorded)
            if not both.theirs.outputs:
                raise ValueError(f"in the original, {both.theirs.failure}")
            ran = both.case._replace(seconds=both.theirs.seconds)
            return replay_case(title, ran, live=both)
        warm_up(self.request, any(map(np.iscomplexobj, case.inputs[:2])))
        row = replay_case(title, case)
        if not (row.passed or is_recorded) and (evidence := matching_preset(case, row.verdict)):
            return row._replace(cause=OTHER_PRESET, evidence=evidence)
        return row


def matching_preset(case: Case, verdict: str) -> str:
    """Name the preset with which the port gets a better verdict, or return an empty string."""
    option, presets = case.function.presets
    call = case.call()
    candidates = {
        str(Setting(option, preset, is_option=True)): call.but(**{option: preset})
        for preset in presets
        if preset != call.options.get(option)
    }
    if option in call.options:
        without = {name: value for name, value in call.options.items() if name != option}
        candidates[f"the defaults, without {option}"] = call._replace(options=without)
    verdicts = {}
    for name, candidate in candidates.items():
        with contextlib.suppress(ValueError, TypeError):
            verdicts[name] = compare(candidate.on_port(), case.shared_outputs).verdict
    best = min([verdict, *verdicts.values()], key=VERDICTS.index)
    if best == verdict:
        return ""
    names = " or ".join(name for name in verdicts if verdicts[name] == best)
    return f"the verdict is '{best}' with {names}"


def _failure(title: str, verdict: str, error: Exception) -> Replay:
    show_traceback()
    return Replay(title, verdict, message=one_line(error).removeprefix(f"{title}: "))
