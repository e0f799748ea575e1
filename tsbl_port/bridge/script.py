"""Runs a user's unedited script, on the port or on the original."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from ..errors import warn
from ..matlab.tables import OUTPUT_NAMES
from .folder import write_folder
from .launch import Script
from .original import code_folders, copies, the_copy


def run_on_port(script: Script, always_port: bool) -> int:
    """Run it with the port answering where it may, and return its exit status."""
    with tempfile.TemporaryDirectory(prefix="tsbl-") as name:
        bridge, tally = Path(name, "bridge"), Path(name, "tally")
        write_folder(bridge, always_port=always_port, leaving=script.defines)
        tally.touch()
        # The worker loads while the script does. The first call reports it if that failed.
        first = "try, tsbl_call('start'); end"
        status = script.run(Path(name), [bridge], {"TSBL_TALLY": str(tally)}, first)
        warn(_summary(Counter(tally.read_text().splitlines()), script))
    return status


def _summary(calls: Counter[str], script: Script) -> str:
    parts = []
    for who in ("port", "own"):
        own = {line.split()[1]: n for line, n in calls.items() if line.startswith(who)}
        names = ", ".join(f"{name} {count}" for name, count in own.items())
        parts.append(f"{sum(own.values())}{f' ({names})' * bool(own)}")
    line = f"calls answered by the port: {parts[0]}; left to your own files: {parts[1]}"
    private = script.path.parent / "private"
    if hidden := [f for f in OUTPUT_NAMES if f in script.defines or (private / f"{f}.m").exists()]:
        line += f". Not counted: {', '.join(hidden)} of the script itself or of private/"
    return line


def toolbox_folders(toolbox: str) -> list[Path]:
    """The folders that a script needs on its path, those of the six functions first."""
    own = [the_copy(toolbox, func).parent for func in OUTPUT_NAMES if copies(toolbox, func)]
    if not own:
        raise FileNotFoundError(
            f"{toolbox} holds none of {', '.join(f'{f}.m' for f in OUTPUT_NAMES)}"
        )
    return list(dict.fromkeys([*own, *code_folders(Path(toolbox).resolve())]))


def run_on_original(script: Script, folders: list[Path], calls: Path, quiet: bool) -> int:
    """Run it as it is, and leave a file in `calls` for each call. `quiet` frees standard output."""
    with tempfile.TemporaryDirectory(prefix="tsbl-") as name:
        write_folder(recorder := Path(name, "recorder"), recording=True, leaving=script.defines)
        stdout = sys.__stderr__ if quiet else None
        environment = {"TSBL_CASES": str(calls)}
        return script.run(Path(name), [*folders, recorder], environment, stdout=stdout)
