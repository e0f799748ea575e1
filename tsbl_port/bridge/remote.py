"""Makes calls in Octave or MATLAB. Data and paths reach the engine in a MAT-file."""

import shutil
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..io.formats.read import load_mat
from ..io.formats.write import save_mat
from ..utils.cells import cell_of
from ..utils.diagnostics import Setting
from ..utils.errors import collecting_warnings
from . import engine as engines
from .find_engine import Engine


class RemoteCall(NamedTuple):
    func: str
    arguments: Sequence[Any]
    output_names: Sequence[str]


class Run(NamedTuple):
    outputs: dict[str, Any]  # none if it raised
    seconds: float
    failure: str


def run_calls(
    engine: Engine,
    calls: Sequence[RemoteCall],
    toolbox: Path,
    folder: Path,
    timeout: float,
    on_call: Callable[[int], None] | None = None,
) -> list[Run]:
    """Make the calls in one session, in that folder, with all under `toolbox` on the path.

    The `timeout` is for each call. `on_call` hears, each second, how many more have ended.
    """
    if not calls:
        return []
    row = (1, len(calls))
    request = {
        "funcs": cell_of((call.func for call in calls), row),
        "calls": cell_of((cell_of(c.arguments, (1, len(c.arguments))) for c in calls), row),
        "wanted": [1 if call.func == "load" else len(call.output_names) for call in calls],
        "toolbox": str(toolbox),
        "folder": str(folder),
    }
    with engines.scratch_folder() as scratch:
        with collecting_warnings():  # integers are to stay integers
            save_mat(Path(scratch, "request.mat"), request)
        Path(scratch, "ended").touch()
        with Path(scratch, "ended").open("rb") as ended:  # a byte for each call
            tell = on_call or (lambda _: None)
            _execute(engine, Path(scratch), timeout * len(calls), lambda: tell(len(ended.read())))
        reply = load_mat(Path(scratch, "reply.mat"))
    columns = (reply[name].flat for name in ("outputs", "seconds", "failures"))
    return [
        Run(dict(zip(call.output_names, outputs.flat, strict=False)), float(seconds), failure)
        for call, outputs, seconds, failure in zip(calls, *columns, strict=True)
    ]


def _execute(engine: Engine, scratch: Path, timeout: float, watch: Callable[[], None]) -> None:
    shutil.copy(Path(__file__).with_name("tsbl_replay.m"), scratch)
    log = scratch / "errors.txt"
    nothing = subprocess.DEVNULL
    try:
        with log.open("wb") as errors:
            status = engines.run(
                engine,
                scratch / "tsbl_replay.m",
                [scratch],
                timeout=timeout,
                watch=watch,
                stdin=nothing,
                stdout=nothing,
                stderr=errors,
            )
    except subprocess.TimeoutExpired:
        raise TimeoutError(
            f"{engine.kind} timed out after {timeout:g} s. Raise {Setting('timeout')}, or lower "
            "max_iters"
        ) from None
    if not (scratch / "reply.mat").exists():
        said = log.read_text(errors="replace").strip()[-300:]
        raise ChildProcessError(f"{engine.kind} ended with status {status} and no result. {said}")
