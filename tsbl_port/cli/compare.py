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

from ..common.diagnostics import warning
from ..common.progress import printable
from ..errors import UsageError
from .arguments import add_engine_flags, add_problem_flags, request_of

if TYPE_CHECKING:
    from ..bridge.call import Call
    from ..bridge.original import Original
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
    from ..bridge.copies.defaults import shown, with_overrides
    from ..bridge.original import Original, the_copy
    from ..validation.causes import EDITED_CODE, Cause, Inquiry
    from ..validation.parting import parting
    from ..validation.probes import gather
    from ..validation.recording import facts_on_copy
    from ..validation.verdict import iterations

    file = the_copy(arguments.toolbox, call.func)
    original = Original(file, arguments.toolbox, arguments.engine, arguments.timeout)
    defaults, unknown_code = facts_on_copy(file, call.arguments())
    if defaults:
        _say(f"{file} has other defaults, so the port runs with {shown(defaults)}")
    ours = _run_port(with_overrides(call, defaults))
    theirs = _run_original(original, call)
    if not theirs:
        return 1
    comparison = _show_verdict(ours, theirs)
    if comparison.mismatched:
        longest = max(iterations(side) or 1 for side in (ours, theirs))
        _say(parting(original, call, defaults, longest))
        if unknown_code:
            cause = Cause(EDITED_CODE, unknown_code)
        else:
            (probes,) = gather(original, [(call, defaults)])
            cause = Inquiry(call, defaults, ours, theirs, probes, has_toolbox=True).cause()
        _say(f"cause: {cause}")
    return _status(comparison)


def _show_verdict(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> "Comparison":
    from ..validation.cases import explain
    from ..validation.verdict import SAME_SOLUTION, SAME_SOLUTION_MEANS, compare

    comparison = compare(ours, theirs)
    _say(f"verdict: {comparison.verdict}")
    differences = ", ".join(f"{name} ({d:.1e})" for name, d in comparison.differences.items())
    _say(f"outputs compared, with their relative difference: {differences}")
    if missing := [name for name in ours if name not in theirs]:
        _say(f"not compared: {', '.join(missing)}")
    if comparison.verdict == SAME_SOLUTION:
        _say(SAME_SOLUTION_MEANS)
    if comparison.mismatched:
        _say(explain(comparison))
    return comparison


def _status(comparison: "Comparison") -> int:
    from ..validation.verdict import DIFFERS

    return int(comparison.verdict == DIFFERS)


def _run_port(call: "Call") -> Mapping[str, Any]:
    """Show the port's run, and return its outputs."""
    call.but(max_iters=1).on_port()  # loads the kernels
    start = time.perf_counter()
    ours = call.on_port()
    _say(f"port:     {_summary(ours, time.perf_counter() - start)}")
    return ours


def _run_original(original: "Original", call: "Call") -> Mapping[str, Any]:
    """Show the original's run, and return its outputs. There are none if it raised."""
    from ..bridge.original import version_of

    version = version_of(original.file)
    source = f"{original.file}{f', version {version}' if version else ''}, in {original.engine}"
    (run,) = original.run([call])
    outcome = run.failure or _summary(run.outputs, run.seconds)
    _say(f"original: {outcome} ({source})")
    return run.outputs


def _summary(outputs: Mapping[str, Any], seconds: float) -> str:
    from ..validation.verdict import as_matrix, iterations

    rows = as_matrix(outputs["X"]).any(axis=1).sum()
    return f"{rows} rows, {iterations(outputs) or 'unknown'} iterations, {seconds:.3g} s"
