"""Writes the folder that sends a script's calls to the port, or through the recorder.

A method file such as ``@double/TMSBL.m`` outranks the current folder and the whole path, so there
is one for each class that the arguments can have. There is no plain ``TMSBL.m``: that would satisfy
a script's ``exist('TMSBL', 'file')``, so that it never added its own copy to the path.
"""

import contextlib
import os
import platform
import sys
import time
from collections.abc import Collection
from pathlib import Path

from ..io.formats.model import NUMERIC_CLASSES
from ..toolbox.signatures import OUTPUT_NAMES
from ..utils.atomic import check_replaceable, write_bytes
from ..utils.types import PathLike
from .wire import PROTOCOL

_MARK = "Written by tsbl_port"
_AGE_SECONDS = 3
_ARCH = "/usr/bin/arch"
_CLASSES = (*NUMERIC_CLASSES, "char", "string", "struct", "cell", "function_handle")
_OWN = {
    "recover": "result = recover(Phi, Y, name, value, ...) returns a struct; see docs/recover.md.",
    "locate": "sources = locate(Phi, Y, positions, name, value, ...); see docs/sources.md.",
}


def _stub(name: str, handler: str) -> bytes:
    usage = _OWN.get(name) or f"[{', '.join(OUTPUT_NAMES[name])}] = {name}(...), as in the toolbox."
    return (
        f"function varargout = {name}(varargin)\n%{name} {usage}\n%   {_MARK}.\n"
        f"varargout = {handler}('{name}', varargin, nargout);\nend\n"
    ).encode()


def _arch() -> tuple[str, str]:
    """On a Mac: the program that chooses a child's processor, and this Python's processor."""
    return (_ARCH, platform.machine()) if sys.platform == "darwin" else ("", "")


def write_folder(
    folder: PathLike,
    *,
    recording: bool = False,
    protocol: str = PROTOCOL,
    leaving: Collection[str] = (),
    has_random_numbers: bool = False,
) -> None:
    """Write it all, or nothing if a file that is not ours is in the way.

    `protocol` tells the worker who may answer. The functions in `leaving` get no method file, so
    that a script's own ones answer. Random numbers need the worker, even while `recording`.
    """
    here = Path(__file__).parent
    handler = "tsbl_keep" if recording else "tsbl_call"
    names = [name for name in OUTPUT_NAMES if name not in leaving]
    files = {f"@{c}/{name}.m": _stub(name, handler) for c in _CLASSES for name in names}
    has_worker = has_random_numbers or not recording
    helpers = ["tsbl_own", "tsbl_in_octave"]
    helpers += ["tsbl_call", "tsbl_worker"] * has_worker
    files |= {f"{name}.m": (here / f"{name}.m").read_bytes() for name in (handler, *helpers)}
    if not recording:
        files |= {f"{name}.m": _stub(name, handler) for name in _OWN}
    if has_worker:
        # Data and not code, so that no path needs quoting.
        libraries = os.environ.get("LD_LIBRARY_PATH", "")  # which this Python may need
        lines = [_MARK, sys.executable, str(here / "keeper.py"), protocol, libraries, *_arch()]
        files["tsbl_worker.txt"] = os.fsencode("\n".join(lines))
    outdated = [Path(folder, f"{name}.m") for name in (*OUTPUT_NAMES, "tsbl_pipe")]
    for path in (*(Path(folder, name) for name in files), *outdated):
        check_replaceable(path, _MARK.encode())
    for name, content in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        write_bytes(Path(folder, name), content)
        # Octave 10 reads a function again, and so loses its worker, if it was written in the same
        # second in which it was first read.
        with contextlib.suppress(OSError):
            os.utime(Path(folder, name), (time.time(), time.time() - _AGE_SECONDS))
    for path in outdated:  # of a folder of an earlier format
        path.unlink(missing_ok=True)
