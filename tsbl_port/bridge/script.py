"""Runs a user's unedited script, on the port or on the original."""

import sys
from pathlib import Path

from ..toolbox.signatures import OUTPUT_NAMES
from ..utils.diagnostics import notice
from ..utils.errors import report
from . import tally, wire
from .engine import scratch_folder
from .folder import write_folder
from .handles import unsure_handles
from .launch import Script
from .original import code_folders, copies, the_copy


def run_on_port(script: Script, protocol: str) -> int:
    """Run it on the port, as far as the protocol allows, and return its exit status."""
    with scratch_folder() as name:
        bridge = Path(name, "bridge")
        unsure = [] if protocol.endswith(wire.ALWAYS_PORT) else _left_alone(script, "runs")
        write_folder(
            bridge,
            protocol=protocol,
            leaving={*script.defines, *unsure},
            has_random_numbers=script.needs_random_numbers,
        )
        notes = Path(name, "tally")
        notes.mkdir()
        # The worker loads while the script does. The first call reports it if that failed.
        first = "try, tsbl_call('start'); end"
        status = script.run(Path(name), [bridge], {tally.VARIABLE: str(notes)}, first)
        for line in tally.closing_lines(notes, script):
            report(notice(line))
    return status


def _left_alone(script: Script, outcome: str) -> list[str]:
    """Return the functions whose handles the bridge could not follow, each with a notice."""
    functions = [name for name in unsure_handles(script.path) if name not in script.defines]
    for name in functions:
        text = (
            f"{name} is left alone, so your own file {outcome}, and its calls are not counted: the "
            f"script may use a handle to it after a change of the path or the folder, and the "
            f"bridge cannot tell which copy that means"
        )
        report(notice(text))
    return functions


def toolbox_folders(toolbox: str) -> list[Path]:
    """Return the folders that a script needs on its path, those of the six functions first."""
    own = [the_copy(toolbox, func).parent for func in OUTPUT_NAMES if copies(toolbox, func)]
    if not own:
        raise FileNotFoundError(
            f"{toolbox} holds none of {', '.join(f'{f}.m' for f in OUTPUT_NAMES)}"
        )
    return list(dict.fromkeys([*own, *code_folders(Path(toolbox).expanduser().resolve())]))


def run_on_original(script: Script, folders: list[Path], calls: Path, quiet: bool) -> int:
    """Run it as it is, and leave a file in `calls` for each call. `quiet` frees standard output."""
    with scratch_folder() as name:
        leaving = {*script.defines, *_left_alone(script, "runs but is not recorded")}
        recorder = Path(name, "recorder")
        write_folder(
            recorder,
            recording=True,
            leaving=leaving,
            has_random_numbers=script.needs_random_numbers,
        )
        stdout = sys.__stderr__ if quiet else None
        environment = {"TSBL_CASES": str(calls), "TSBL_SCRATCH": name}
        return script.run(Path(name), [*folders, recorder], environment, stdout=stdout)
