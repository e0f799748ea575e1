"""Check the port on your files, against stored results or your own copy of the toolbox.

examples:
  tsbl compare workspace.mat --y T --set noise=mild --stored X_tsbl
  tsbl compare data/ --set noise=mild --stored '../old/{stem}.mat:X' --report verdicts.html
  tsbl compare data.mat --func MSBL --set lambda=1e-3 learn_lambda=0 --toolbox ~/TMSBL_code
  tsbl compare cases/0007-MSBL.mat --toolbox ~/TMSBL_code

For a folder, several files or several trials, it prints the table of 'tsbl validate'. The exit
status is 0 if every call has passed.
For one file with one call, it prints the verdict, the cause, and whether the call has passed. The
exit status is 0 for 'identical' and 'same solution'.
"""

import argparse
import contextlib
import dataclasses
import os
import sys
from collections import Counter
from collections.abc import Generator, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

from ..utils.errors import UsageError
from ..utils.progress import printable
from . import verdicts
from .arguments import (
    add_engine_flags,
    add_jobs_flag,
    add_problem_flags,
    add_shared_file_flags,
    path,
    request_of,
)

if TYPE_CHECKING:
    from ..batch.plan import Input
    from ..validation.cases import Case
    from ..validation.compare_files import FileComparison
    from ..validation.grader import Check
    from ..validation.replay import Replay

_TRIAL_WIDTH = len(":Y(:,:,100)")  # room for the trial after a file's name


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        type=path,
        metavar="INPUT",
        help="a file with Phi and Y, a recorded case, a folder or a glob",
    )
    against = parser.add_mutually_exclusive_group()
    against.add_argument(
        "--stored",
        action="append",
        metavar="NAME",
        help="the original's X, or a struct or cell of its outputs. '../old/{stem}.mat:X' reads it "
        "from another file, relative to each input's folder. Repeat the flag for further outputs, "
        "in MATLAB's order",
    )
    against.add_argument(
        "--toolbox", type=path, metavar="DIR", help="the folder with the original's code"
    )
    add_shared_file_flags(parser)
    add_engine_flags(parser)
    add_jobs_flag(parser)
    verdicts.add_flags(parser)
    add_problem_flags(parser, "TMSBL, TSBL, MSBL, MFOCUSS or tMFOCUSS")


def execute(arguments: argparse.Namespace) -> int:
    from ..batch.plan import are_many
    from ..batch.references import Reference
    from ..bridge.find_engine import find_engine
    from ..validation.compare_files import FileComparison

    request = request_of(arguments)
    if not request.function.is_toolbox_solver:
        func = request.function.name
        raise UsageError(f"{func} has no original to compare with. Choose a MATLAB-named --func")
    stored = [Reference.parse(text) for text in arguments.stored or ()]
    verdicts.check_report(arguments)
    request.reader.open_shared(arguments.phi_file, None, arguments.channel_file)
    comparison = FileComparison(
        request, stored, arguments.toolbox, arguments.engine, arguments.timeout
    )
    if are_many(arguments.inputs):
        if arguments.toolbox:
            find_engine(arguments.engine)  # Refuse once, and not for each file.
        return _compare_many(arguments, comparison)
    return _compare_file(arguments, comparison, arguments.inputs[0])


def _say(line: str) -> None:
    print(printable(line), flush=True)


def _note(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def _compare_many(arguments: argparse.Namespace, comparison: "FileComparison") -> int:
    from ..batch.plan import find_inputs
    from ..validation.replay import UNREADABLE, Replay

    shared = {
        os.path.realpath(file) for file in (arguments.phi_file, arguments.channel_file) if file
    }
    files, empty_inputs = find_inputs(arguments.inputs, shared, comparison.stored)
    notes: Counter[str] = Counter()
    width = max(map(len, [*empty_inputs, *(file.name for file in files), "case"]))
    with contextlib.closing(_graded(comparison, files, arguments.jobs, notes)) as graded:
        missing = (Replay(name, UNREADABLE, message="no file was found") for name in empty_inputs)
        replays = verdicts.print_table(arguments, chain(missing, graded), width + _TRIAL_WIDTH)
    for note, count in notes.items():
        _note(f"in {count} of {len(files)} files: {note}")
    if not replays:
        if arguments.json:
            print(verdicts.as_json([]))
        raise FileNotFoundError(f"no input was found in {', '.join(arguments.inputs)}")
    return verdicts.finish(arguments, replays)


def _graded(
    comparison: "FileComparison", files: "Sequence[Input]", jobs: int | None, notes: Counter[str]
) -> "Generator[Replay, None, None]":
    """Grade the files on all cores, yield their rows in order, and count their notes."""
    from ..batch.pool import run_tasks
    from ..utils.resources import all_cores
    from ..validation.replay import UNREADABLE, Replay

    def crashed(file: "Input") -> "tuple[list[Replay], list[str]]":
        return [Replay(file.name, UNREADABLE, message="its worker process died")], []

    finished: dict[int, tuple[list[Replay], list[str]]] = {}
    with contextlib.closing(
        run_tasks(comparison, files, jobs or all_cores(), None, crashed)
    ) as run:
        for position in range(len(files)):
            while position not in finished:
                finished.update([next(run)])
            rows, own_notes = finished.pop(position)
            notes.update(own_notes)
            yield from rows


def _compare_file(arguments: argparse.Namespace, comparison: "FileComparison", name: str) -> int:
    from ..validation.verdict import DIFFERS

    found = comparison.read(name)
    case, *others = found.cases.values()
    is_table = bool(others or arguments.json or arguments.report)
    say = _note if is_table else _say
    if found.problem:
        phi, y = found.problem.paths
        say(f"{case.func} on {name}, with Phi = {phi} and Y = {y}")
    else:
        say(f"{case.call_text()}, recorded in {name}")
    for note in found.notes:
        say(str(note))
    if comparison.toolbox and found.problem and found.problem.options.get("normalize"):
        say("normalize: both sides get the scaled problem")
    if is_table:
        rows = comparison.grade(name, found)
        verdicts.print_table(arguments, rows, max(len(row.case) for row in rows))
        status = verdicts.finish(arguments, rows)
        return status if others else int(rows[0].verdict == DIFFERS)
    if comparison.toolbox:
        return _compare_live(comparison, case, is_recorded=not found.problem)
    return _compare_stored(case, is_recorded=not found.problem)


def _compare_stored(case: "Case", is_recorded: bool) -> int:
    """Grade the port against the outputs in a recorded case or a workspace."""
    from ..validation.compare_files import OTHER_PRESET, matching_preset
    from ..validation.grader import grade_port

    ours = case.on_port()
    check = grade_port(case, ours)
    if not (check.passed or is_recorded) and (evidence := matching_preset(case, check.verdict)):
        check = dataclasses.replace(check, cause=OTHER_PRESET, evidence=evidence)
    return _show(check, ours)


def _compare_live(comparison: "FileComparison", case: "Case", is_recorded: bool) -> int:
    """Grade the port, with the defaults of the user's copy, against a run of that copy."""
    from ..bridge.copies.defaults import shown
    from ..bridge.original import version_of
    from ..validation.side_by_side import first_difference
    from ..validation.verdict import iterations

    original, call, both = comparison.side_by_side(case, is_recorded)
    file = original.file
    theirs, seconds, failure = both.theirs
    if both.case.defaults:
        _say(f"{file} has other defaults, so the port runs with {shown(both.case.defaults)}")
    _say(f"port:     {_summary(both.ours, both.seconds)}")
    version = version_of(file)
    source = f"{file}{f', version {version}' if version else ''}, in {original.engine.kind}"
    _say(f"original: {failure or _summary(theirs, seconds)} ({source})")
    if not theirs:
        return 1
    check = both.check()
    where = ""
    if check.cause:
        longest = max(iterations(side) or 1 for side in (both.ours, theirs))
        where = first_difference(original, call, both.case.defaults, longest)
    return _show(check, both.ours, where)


def _show(check: "Check", ours: Mapping[str, Any], where_they_part: str = "") -> int:
    """Print the grade, and return the exit status."""
    from ..validation.causes import Cause
    from ..validation.verdict import DIFFERS, SAME_SOLUTION, SAME_SOLUTION_MEANS, Comparison

    _say(f"verdict: {check.verdict}")
    differences = ", ".join(f"{name} ({d:.1e})" for name, d in check.differences.items())
    _say(f"outputs compared, with their relative difference: {differences}")
    names = dict.fromkeys([*ours, *check.original._fields])
    if missing := [name for name in names if name not in (*check.differences, "lambda")]:
        _say(f"not compared: {', '.join(missing)}")
    if check.verdict == SAME_SOLUTION:
        _say(SAME_SOLUTION_MEANS)
    if check.cause:
        _say(Comparison(check.verdict, check.differences).not_equal)
        if where_they_part:
            _say(where_they_part)
        _say(f"cause: {Cause(check.cause, check.evidence)}")
    _say(f"passed: {'yes' if check.passed else 'no'}")
    return int(check.verdict == DIFFERS)


def _summary(outputs: Mapping[str, Any], seconds: float) -> str:
    from ..validation.verdict import as_matrix, iterations

    rows = as_matrix(outputs["X"]).any(axis=1).sum() if "X" in outputs else "unknown"
    return f"{rows} rows, {iterations(outputs) or 'unknown'} iterations, {seconds:.3g} s"
