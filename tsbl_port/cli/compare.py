"""Check the port on a file, against a stored result or your own copy of the toolbox.

examples:
  tsbl compare workspace.mat --y T --set noise=mild --stored X_tsbl
  tsbl compare data.mat --func MSBL --set lambda=1e-3 learn_lambda=0 --toolbox ~/TMSBL_code
  tsbl compare cases/0007-MSBL.mat --toolbox ~/TMSBL_code

It prints the verdict, the cause, and whether 'tsbl validate' would pass the call. The exit status
is 0 for 'identical' and 'same solution', and 1 otherwise.
"""

import argparse
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..utils.diagnostics import warning
from ..utils.errors import UsageError
from ..utils.progress import printable
from .arguments import add_engine_flags, add_problem_flags, path, request_of

if TYPE_CHECKING:
    from ..dispatch.call import Call
    from ..validation.cases import Case
    from ..validation.grader import Check


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE.mat", help="a file with Phi and Y, or a recorded case"
    )
    against = parser.add_mutually_exclusive_group()
    against.add_argument(
        "--stored",
        action="append",
        metavar="NAME",
        help="the original's X in the file, or a struct or cell of its outputs; "
        "repeat the flag for further outputs, in MATLAB's order",
    )
    against.add_argument(
        "--toolbox", type=path, metavar="DIR", help="the folder with the original's code"
    )
    add_engine_flags(parser)
    add_problem_flags(parser, "TMSBL, TSBL, MSBL, MFOCUSS or tMFOCUSS")


def execute(arguments: argparse.Namespace) -> int:
    from ..dispatch.call import Call
    from ..io.formats.read import naming
    from ..utils.checks import check_data
    from ..validation.cases import Case, stored_outputs
    from ..validation.user_toolbox import for_both_sides

    request = request_of(arguments)
    func = request.function.name
    if not request.function.is_toolbox_solver:
        raise UsageError(f"{func} has no original to compare with; choose a MATLAB-named --func")
    with naming(arguments.file), request.reader.open(arguments.file) as file:
        if {"func", "inputs", "outputs"} <= file.headers.keys() and not arguments.stored:
            return _recorded_case(arguments)
        if not (arguments.stored or arguments.toolbox):
            raise UsageError(
                "give --stored NAME or --toolbox DIR, unless the file is a recorded case"
            )
        problem = request.reader.read(file, arguments.stored or ())
        if doubt := problem.rivals.doubt():
            problem.notes.append(warning(doubt.text))
        stored = stored_outputs(file, func, arguments.stored) if arguments.stored else None
    _say(f"{func} on {arguments.file}, with Phi = {problem.paths.phi} and Y = {problem.paths.y}")
    for note in problem.notes:
        _say(str(note))
    check_data(problem.Phi, problem.Y)
    call = Call.of(func, (problem.Phi, problem.Y), **problem.options)
    if stored is not None:
        return _compare_stored(Case(func, call.arguments(without=()), stored))
    if call.options.get("normalize"):
        _say("normalize: both sides get the scaled problem")
    return _compare_live(arguments, for_both_sides(call))


def _say(line: str) -> None:
    print(printable(line), flush=True)


def _recorded_case(arguments: argparse.Namespace) -> int:
    from ..validation.cases import read_case

    case = read_case(arguments.file)
    if not case.function.is_toolbox_solver:
        raise UsageError(f"compare is for the five solvers; replay {case.func} with tsbl validate")
    if arguments.options or arguments.phi or arguments.y or arguments.axes:
        raise UsageError(
            "a recorded case holds its own arguments; leave out --set, --phi, --y and --axes"
        )
    _say(f"{case.call_text()}, recorded in {arguments.file}")
    if arguments.toolbox:
        return _compare_live(arguments, case.call())
    return _compare_stored(case)


def _compare_stored(case: "Case") -> int:
    """Grade the port against outputs from a case or a workspace."""
    from ..validation.grader import grade_port

    ours = case.on_port()
    return _show(grade_port(case, ours), ours)


def _compare_live(arguments: argparse.Namespace, call: "Call") -> int:
    """Grade the port, with the defaults of the user's copy, against a run of that copy."""
    from ..bridge.copies.defaults import shown
    from ..bridge.find_engine import find_engine
    from ..bridge.original import Original, the_copy, version_of
    from ..validation.side_by_side import SideBySide, first_difference
    from ..validation.verdict import iterations

    file = the_copy(arguments.toolbox, call.func)
    original = Original(file, arguments.toolbox, find_engine(arguments.engine), arguments.timeout)
    both = SideBySide(original, call)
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
