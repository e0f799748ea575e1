"""Checks that the bridge and the result files work in the user's own Octave or MATLAB."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import tsbl_port

from ..bridge import wire
from ..bridge.engine import scratch_folder
from ..bridge.find_engine import Engine
from ..bridge.folder import write_folder
from ..bridge.remote import RemoteCall, Run, run_calls
from ..dispatch.call import Outputs
from ..io.formats.storable import stored_form
from ..toolbox.signatures import OUTPUT_NAMES
from ..utils.progress import Progress
from .cases import Case, read_case
from .replay import Replay, replay
from .verdict import DIFFERS, IDENTICAL, compare

_VERSIONS = ("7", "7.3")


def replay_in_engine(engine: Engine, paths: Sequence[str], timeout: float) -> list[Replay]:
    """Grade each case as the engine gets it through the bridge, then a result of each version."""
    calls = {}
    for path in paths:
        with contextlib.suppress(ValueError, TypeError, OSError, MemoryError):  # `replay` says why
            calls[path] = _remote_call(read_case(path))
    problem = tsbl_port.make_problem(K=5, snr=30, complex_data=True)
    result = stored_form(tsbl_port.TMSBL(problem.Phi, problem.Y))
    with scratch_folder() as name, Progress.on_terminal("calls") as progress:
        bridge = Path(name, "bridge")
        write_folder(bridge, protocol=f"{wire.PROTOCOL} {wire.ALWAYS_PORT}")
        loads = []
        for version in _VERSIONS:
            file = Path(name, f"v{version}.mat")
            tsbl_port.save_mat(file, result, version=version)
            loads.append(RemoteCall("load", [str(file)], sorted(result)))
        everything = [*calls.values(), *loads]
        runs = run_calls(engine, everything, bridge, Path(name), timeout, progress.advance)
    by_path = dict(zip(calls, runs, strict=False))
    replays = [replay(path, by_path.get(path)) for path in paths]
    return replays + [_loaded(v, run, result) for v, run in zip(_VERSIONS, runs[-2:], strict=True)]


def _remote_call(case: Case) -> RemoteCall:
    return RemoteCall(case.func, case.arguments(), OUTPUT_NAMES[case.func])


def _loaded(version: str, run: Run, result: Outputs) -> Replay:
    name = f"load of a v{version} result"
    if run.outputs.keys() != result.keys():
        return Replay(name, DIFFERS, func="load", message=run.failure or "variables are missing")
    comparison = compare(run.outputs, result)
    is_whole = comparison.verdict == IDENTICAL
    message = "" if is_whole else comparison.not_equal
    return Replay(
        name, comparison.verdict, is_whole, "load", difference=comparison.largest, message=message
    )
