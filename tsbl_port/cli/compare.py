"""Check the port on a file, against a stored result or your own copy of the toolbox.

examples:
  tsbl compare workspace.mat --y T --set noise=mild --stored X_tsbl
  tsbl compare data.mat --func MSBL --set lambda=1e-3 learn_lambda=0 --toolbox ~/TMSBL_code

The exit status is 0 for 'identical' and 'same solution', and 1 otherwise.
"""

import argparse
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..common.progress import printable
from ..errors import UsageError
from .arguments import add_problem_flags, amount, request_of

if TYPE_CHECKING:
    from ..batch.request import Posed


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.mat", help="the file with Phi and Y")
    against = parser.add_mutually_exclusive_group(required=True)
    against.add_argument(
        "--stored",
        action="append",
        metavar="NAME",
        help="the original's X in the file, or a struct or cell of its outputs; "
        "repeat the flag for further outputs, in MATLAB's order",
    )
    against.add_argument("--toolbox", metavar="DIR", help="the folder with the original's code")
    parser.add_argument(
        "--engine",
        choices=("octave", "matlab"),
        default="octave",
        help="what runs the toolbox (default: octave; matlab is untested)",
    )
    parser.add_argument(
        "--timeout", type=amount, default=600, metavar="S", help="for each run (default: 600 s)"
    )
    add_problem_flags(parser, "TMSBL, TSBL, MSBL, MFOCUSS or tMFOCUSS")


def execute(arguments: argparse.Namespace) -> int:
    from ..matfile.read import MatFile, naming
    from ..validation.cases import run_port
    from ..validation.stored import stored_outputs

    request = request_of(arguments)
    if (func := request.function) == "recover":
        raise UsageError("recover has no original to compare with; choose a MATLAB-named --func")
    with naming(arguments.file), MatFile(arguments.file, request.limits) as file:
        posed = request.pose(file, arguments.stored or ())
        stored = stored_outputs(file, func, arguments.stored) if arguments.stored else None
    _say(f"{func} on {arguments.file}, with Phi = {posed.phi_path} and Y = {posed.y_path}")
    if stored is None:
        return _against_toolbox(arguments, func, posed)
    return _grade(run_port(func, posed.Phi, posed.Y, **posed.options), stored, posed)


def _say(line: str) -> None:
    print(printable(line), flush=True)


def _grade(ours: Mapping[str, Any], theirs: Mapping[str, Any], posed: "Posed") -> int:
    from ..validation.cases import explain
    from ..validation.verdict import DIFFERS, SAME_SOLUTION, SAME_SOLUTION_MEANS, compare

    comparison = compare(ours, theirs)
    _say(f"verdict: {comparison.verdict}")
    differences = ", ".join(f"{name} ({d:.1e})" for name, d in comparison.differences.items())
    _say(f"outputs compared, with their relative difference: {differences}")
    if missing := [name for name in ours if name not in theirs]:
        _say(f"not compared: {', '.join(missing)}")
    if comparison.mismatched:
        _say(explain(comparison, (posed.Phi, posed.Y)))
    if comparison.verdict == SAME_SOLUTION:
        _say(SAME_SOLUTION_MEANS)
    return int(comparison.verdict == DIFFERS)


def _against_toolbox(arguments: argparse.Namespace, func: str, posed: "Posed") -> int:
    from ..batch.request import checked_options
    from ..common import checks, scaling
    from ..errors import collecting_warnings
    from ..validation.cases import run_port
    from ..validation.diagnose import Diagnosis
    from ..validation.engine import Original, OriginalRaised
    from ..validation.verdict import compare

    original = Original(func, arguments.toolbox, arguments.engine, arguments.timeout)
    Phi, Y, _ = checks.check_data(posed.Phi, posed.Y)
    options = checked_options(func, posed.options)
    if options.pop("normalize", False):
        Phi, Y, _ = scaling.normalize(Phi, Y)
        _say("normalize: both sides get the scaled problem")
    run_port(func, Phi, Y, **{**options, "max_iters": 1})  # loads the kernels
    start = time.perf_counter()
    ours = run_port(func, Phi, Y, **options)
    _say(f"port:     {_summary(ours, time.perf_counter() - start)}")
    version = f", version {original.version}" if original.version else ""
    source = f"{original.file}{version}, in {original.engine}"
    try:
        theirs, seconds = original.run(Phi, Y, options)
    except OriginalRaised as error:
        _say(f"original: raised {error} ({source})")
        return 1
    _say(f"original: {_summary(theirs, seconds)} ({source})")
    status = _grade(ours, theirs, posed._replace(Phi=Phi, Y=Y))
    if compare(ours, theirs).mismatched:
        with collecting_warnings():
            diagnosis = Diagnosis(original, Phi, Y, options, ours, theirs)
        _say(diagnosis.parting())
        _say(diagnosis.rounding())
        _say(diagnosis.known_cause())
    return status


def _summary(outputs: Mapping[str, Any], seconds: float) -> str:
    from ..validation.verdict import as_matrix, iterations

    rows = as_matrix(outputs["X"]).any(axis=1).sum()
    return f"{rows} rows, {iterations(outputs) or 'unknown'} iterations, {seconds:.3g} s"
