"""Check the port on a file, against a stored result or your own copy of the toolbox.

examples:
  tsbl compare workspace.mat --y T --set noise=mild --stored X_tsbl
  tsbl compare data.mat --func MSBL --set lambda=1e-3 learn_lambda=0 --toolbox ~/TMSBL_code
  tsbl compare cases/0007-MSBL.mat --toolbox ~/TMSBL_code

The exit status is 0 for 'identical' and 'same solution', and 1 otherwise.
"""

import argparse
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..common.progress import printable
from ..errors import UsageError
from ..errors.diagnostics import warning
from .arguments import add_engine_flags, add_problem_flags, path, request_of

if TYPE_CHECKING:
    from ..calls.call import Call
    from ..validation.verdict import Comparison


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
    from ..calls.call import Call
    from ..matfile.read import MatFile, naming
    from ..matlab.tables import SIGNATURES
    from ..validation.stored import stored_outputs

    request = request_of(arguments)
    if (func := request.function.name) not in SIGNATURES:
        raise UsageError(f"{func} has no original to compare with; choose a MATLAB-named --func")
    with naming(arguments.file), MatFile(arguments.file, request.reader.limits) as file:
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
    call = Call(func, problem.Phi, problem.Y, problem.options)
    if stored is None:
        return _compare_live(arguments, _checked(call, is_live=True))
    return _compare_stored(_checked(call, is_live=False), stored)


def _say(line: str) -> None:
    print(printable(line), flush=True)


def _checked(call: "Call", is_live: bool) -> "Call":
    from ..calls.table import FUNCTIONS
    from ..common import checks
    from ..validation.toolbox import for_both_sides

    Phi, Y, _ = checks.check_data(call.Phi, call.Y)
    options = FUNCTIONS[call.func].checked_options(call.options)
    if not is_live:  # the classes may be the cause
        return call._replace(options=options)
    if options.get("normalize"):
        _say("normalize: both sides get the scaled problem")
    return for_both_sides(call._replace(Phi=Phi, Y=Y, options=options))


def _recorded_case(arguments: argparse.Namespace) -> int:
    from ..matlab.tables import SIGNATURES
    from ..validation.cases import cause_of, read_case

    case = read_case(arguments.file)
    if case.func not in SIGNATURES:
        raise UsageError(f"compare is for the five solvers; replay {case.func} with tsbl validate")
    if arguments.options or arguments.phi or arguments.y or arguments.axes:
        raise UsageError(
            "a recorded case holds its own arguments; leave out --set, --phi, --y and --axes"
        )
    _say(f"{case.call_text()}, recorded in {arguments.file}")
    if arguments.toolbox:
        return _compare_live(arguments, case.call())
    ours = case.on_port()
    comparison = _show_verdict(ours, case.outputs)
    if comparison.mismatched:
        _say(f"cause: {cause_of(case, ours)}")
    return _status(comparison)


def _compare_stored(call: "Call", theirs: Mapping[str, Any]) -> int:
    """Grade the port against outputs from a workspace."""
    from ..validation.causes import Inquiry

    ours = call.on_port()
    comparison = _show_verdict(ours, theirs)
    if comparison.mismatched:
        _say(f"cause: {Inquiry(call, {}, ours, theirs, {}, has_toolbox=False).cause()}")
    return _status(comparison)


def _compare_live(arguments: argparse.Namespace, call: "Call") -> int:
    """Grade the port, with the defaults of the user's copy, against a run of that copy."""
    from ..bridge.copies.defaults import shown
    from ..bridge.finding import find_engine
    from ..bridge.original import Original, the_copy, version_of
    from ..validation.parting import parting
    from ..validation.side_by_side import SideBySide
    from ..validation.verdict import iterations

    file = the_copy(arguments.toolbox, call.func)
    original = Original(file, arguments.toolbox, find_engine(arguments.engine), arguments.timeout)
    both = SideBySide(original, call)
    theirs, seconds, failure = both.theirs
    if both.defaults:
        _say(f"{file} has other defaults, so the port runs with {shown(both.defaults)}")
    _say(f"port:     {_summary(both.ours, both.seconds)}")
    version = version_of(file)
    source = f"{file}{f', version {version}' if version else ''}, in {original.engine.kind}"
    _say(f"original: {failure or _summary(theirs, seconds)} ({source})")
    if not theirs:
        return 1
    comparison = _show_verdict(both.ours, theirs)
    if comparison.mismatched:
        longest = max(iterations(side) or 1 for side in (both.ours, theirs))
        _say(parting(original, call, both.defaults, longest))
        _say(f"cause: {both.cause()}")
    return _status(comparison)


def _show_verdict(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> "Comparison":
    from ..validation.cases import explain
    from ..validation.verdict import SAME_SOLUTION, SAME_SOLUTION_MEANS, compare

    comparison = compare(ours, theirs)
    _say(f"verdict: {comparison.verdict}")
    differences = ", ".join(f"{name} ({d:.1e})" for name, d in comparison.differences.items())
    _say(f"outputs compared, with their relative difference: {differences}")
    if missing := [name for name in ours if name not in (*theirs, "lambda")]:
        _say(f"not compared: {', '.join(missing)}")
    if comparison.verdict == SAME_SOLUTION:
        _say(SAME_SOLUTION_MEANS)
    if comparison.mismatched:
        _say(explain(comparison))
    return comparison


def _status(comparison: "Comparison") -> int:
    from ..validation.verdict import DIFFERS

    return int(comparison.verdict == DIFFERS)


def _summary(outputs: Mapping[str, Any], seconds: float) -> str:
    from ..validation.verdict import as_matrix, iterations

    rows = as_matrix(outputs["X"]).any(axis=1).sum() if "X" in outputs else "unknown"
    return f"{rows} rows, {iterations(outputs) or 'unknown'} iterations, {seconds:.3g} s"
