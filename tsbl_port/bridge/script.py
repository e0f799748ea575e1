"""Runs a user's unedited script, on the port or on the original."""

import os
import sys
import tempfile
from pathlib import Path

from ..errors import warn
from ..matlab.tables import OUTPUT_NAMES
from . import engine as engines
from .folder import write_folder
from .original import copies, the_copy


def checked(script: str, engine: str) -> Path:
    """The script's absolute path, once it and the engine are known to be there."""
    path = Path(os.path.abspath(script))
    if not path.is_file():
        raise FileNotFoundError(f"there is no script {script}")
    engines.program(engine)
    return path


def run_on_port(script: Path, engine: str) -> int:
    """Run it with the port answering, and return its exit status."""
    with tempfile.TemporaryDirectory(prefix="tsbl-") as scratch:
        write_folder(scratch)
        used = Path(scratch, "used")
        status = engines.run(engine, script, [scratch], {"TSBL_USED": str(used)})
        if not (status or used.exists()):
            warn("no call reached the port. A function in the script or in private/ outranks it")
    return status


def toolbox_folders(toolbox: str) -> list[Path]:
    """The folders that a script needs on its path, those of the six functions first."""
    own = [the_copy(toolbox, func).parent for func in OUTPUT_NAMES if copies(toolbox, func)]
    if not own:
        raise FileNotFoundError(
            f"{toolbox} holds none of {', '.join(f'{f}.m' for f in OUTPUT_NAMES)}"
        )
    root = Path(toolbox).resolve()
    others = [
        folder
        for folder in sorted({file.parent for file in root.rglob("*.m")})
        if not any(p == "private" or p[0] in "@+." for p in folder.relative_to(root).parts)
    ]
    return list(dict.fromkeys([*own, *others]))


def run_on_original(
    script: Path, engine: str, folders: list[Path], calls: Path, quiet: bool
) -> int:
    """Run it as it is, and leave a file in `calls` for each call. `quiet` frees standard output."""
    with tempfile.TemporaryDirectory(prefix="tsbl-") as scratch:
        write_folder(path := Path(scratch, "recorder"), recording=True)
        paths = [path]
        for number, folder in enumerate(folders):
            paths.append(Path(scratch, str(number)) if os.pathsep in str(folder) else folder)
            if paths[-1] != folder:  # a path cannot hold its own separator
                paths[-1].symlink_to(folder)
        stdout = sys.__stderr__ if quiet else None
        return engines.run(engine, script, paths, {"TSBL_CASES": str(calls)}, stdout=stdout)
