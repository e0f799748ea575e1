"""Runs a user's unedited script, on the port or on the original."""

import sys
import tempfile
from pathlib import Path

from ..errors import warn
from ..matlab.tables import OUTPUT_NAMES
from . import tally
from .folder import write_folder
from .launch import Script
from .original import code_folders, copies, the_copy


def run_on_port(script: Script, protocol: str) -> int:
    """Run it with the port answering where the protocol lets it, and return its exit status."""
    with tempfile.TemporaryDirectory(prefix="tsbl-") as name:
        bridge = Path(name, "bridge")
        write_folder(bridge, protocol=protocol, leaving=script.defines)
        notes = Path(name, "tally")
        notes.touch()
        # The worker loads while the script does. The first call reports it if that failed.
        first = "try, tsbl_call('start'); end"
        status = script.run(Path(name), [bridge], {tally.VARIABLE: str(notes)}, first)
        for line in tally.closing_lines(notes, script):
            warn(line)
    return status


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
