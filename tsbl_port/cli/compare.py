"""Check the port on a file, against a stored result or your own copy of the toolbox.

examples:
  tsbl compare workspace.mat --y T --set noise=mild --stored X_tsbl
  tsbl compare data.mat --func MSBL --set lambda=1e-3 learn_lambda=0 --toolbox ~/TMSBL_code
  tsbl compare cases/0007-MSBL.mat --toolbox ~/TMSBL_code

The exit status is 0 for 'identical' and 'same solution', and 1 otherwise.
"""

import argparse
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..common.progress import printable
from ..errors import UsageError
from .arguments import add_engine_flags, add_problem_flags, request_of

if TYPE_CHECKING:
    from ..bridge.call import Call
    from ..bridge.original import Original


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
    against.add_argument("--toolbox", metavar="DIR", help="the folder with the original's code")
    add_engine_flags(parser)
    add_problem_flags(parser, "TMSBL, TSBL, MSBL, MFOCUSS or tMFOCUSS")


def execute(arguments: argparse.Namespace) -> int:
    from ..bridge.call import Call
    from ..matfile.read import MatFile, naming
    from ..matlab.tables import SIGNATURES
    from ..validation.stored import stored_outputs

    request = request_of(arguments)
    if (func := request.function) not in SIGNATURES:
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
            problem.notes.append(f"warning: {doubt.text}")
        stored = stored_outputs(file, func, arguments.stored) if arguments.stored else None
    _say(f"{func} on {arguments.file}, with Phi = {problem.paths.phi} and Y = {problem.paths.y}")
    for note in problem.notes:
        _say(note)
    return _compare(
        arguments,
        _checked(Call(func, problem.Phi, problem.Y, problem.options), stored is None),
        stored,
    )


def _say(line: str) -> None:
    print(printable(line), flush=True)


def _checked(call: "Call", is_live: bool) -> "Call":
    from ..batch.request import checked_options
    from ..common import checks, scaling

    Phi, Y, _ = checks.check_data(call.Phi, call.Y)
    options = checked_options(call.func, call.options)
    if not is_live:  # the classes may be the cause
        return call._replace(options=options)
    if options.pop("normalize", False):
        Phi, Y, _ = scaling.normalize(Phi, Y)
        _say("normalize: both sides get the scaled problem")
    return call._replace(Phi=Phi, Y=Y, options=options)


def _recorded_case(arguments: argparse.Namespace) -> int:
    from ..matlab.tables import SIGNATURES
    from ..validation.cases import read_case

    case = read_case(arguments.file)
    if case.func not in SIGNATURES:
        raise UsageError(f"compare is for the five solvers; replay {case.func} with tsbl validate")
    if arguments.options or arguments.phi or arguments.y or arguments.axes:
        raise UsageError(
            "a recorded case holds its own arguments; leave out --set, --phi, --y and --axes"
        )
    _say(f"{case.call_text()}, recorded in {arguments.file}")
    return _compare(
        arguments,
        case.call(),
        None if arguments.toolbox else case.outputs,
        case.probes,
        case.finding,
    )


def _compare(
    arguments: argparse.Namespace,
    call: "Call",
    theirs: Mapping[str, Any] | None,
    probes: Any = None,
    finding: Any = None,
) -> int:
    """Grade the port against those outputs or, without any, against a live run."""
    from ..bridge.copies.verdict import (
        DIFFERS,
        SAME_SOLUTION,
        SAME_SOLUTION_MEANS,
        compare,
        iterations,
    )
    from ..bridge.original import Original, the_copy
    from ..validation.cases import explain
    from ..validation.causes import Inquiry
    from ..validation.parting import parting
    from ..validation.probes import gather

    original = None
    if theirs is None:
        file = the_copy(arguments.toolbox, call.func)
        original = Original(file, arguments.toolbox, arguments.engine, arguments.timeout)
        if not (theirs := _run_both(original, call)):
            return 1
    comparison = compare(ours := call.on_port(), theirs)
    _say(f"verdict: {comparison.verdict}")
    differences = ", ".join(f"{name} ({d:.1e})" for name, d in comparison.differences.items())
    _say(f"outputs compared, with their relative difference: {differences}")
    if missing := [name for name in ours if name not in theirs]:
        _say(f"not compared: {', '.join(missing)}")
    if comparison.verdict == SAME_SOLUTION:
        _say(SAME_SOLUTION_MEANS)
    if comparison.mismatched:
        _say(explain(comparison))
        if original:
            _say(parting(original, call, max(iterations(side) or 1 for side in (ours, theirs))))
            (probes,) = gather(original, [call])
            finding = original.as_copy().solving(call.in_double(), len(theirs))
        _say(f"cause: {Inquiry(call, ours, theirs, probes or {}, finding).cause()}")
    return int(comparison.verdict == DIFFERS)


def _run_both(original: "Original", call: "Call") -> Mapping[str, Any]:
    """Show both runs, and return the original's outputs. There are none if it raised."""
    from ..bridge.original import version_of

    call.but(max_iters=1).on_port()  # loads the kernels
    start = time.perf_counter()
    ours = call.on_port()
    _say(f"port:     {_summary(ours, time.perf_counter() - start)}")
    version = version_of(original.file)
    source = f"{original.file}{f', version {version}' if version else ''}, in {original.engine}"
    (run,) = original.run([call])
    outcome = run.failure or _summary(run.outputs, run.seconds)
    _say(f"original: {outcome} ({source})")
    return run.outputs


def _summary(outputs: Mapping[str, Any], seconds: float) -> str:
    from ..bridge.copies.verdict import as_matrix, iterations

    rows = as_matrix(outputs["X"]).any(axis=1).sum()
    return f"{rows} rows, {iterations(outputs) or 'unknown'} iterations, {seconds:.3g} s"
