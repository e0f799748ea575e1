"""Writes the folder that sends a script's calls to the port, or through the recorder.

A method file such as ``@double/TMSBL.m`` outranks the current folder and the whole path, so there
is one for each class that the arguments can have.
"""

import os
import sys
from collections.abc import Collection
from pathlib import Path

from ..common.atomic import check_replaceable, write_bytes
from ..common.types import PathLike
from ..matfile.model import NUMERIC_CLASSES
from ..matlab.tables import OUTPUT_NAMES
from .wire import PROTOCOL

_MARK = "Written by tsbl_port"
_CLASSES = (*NUMERIC_CLASSES, "char", "struct", "cell", "function_handle")
_OWN = {
    "recover": "result = recover(Phi, Y, name, value, ...) returns a struct; see docs/recover.md.",
    "locate": "sources = locate(Phi, Y, positions, name, value, ...); see docs/sources.md.",
}
_START = (
    "import sys; sys.path.append(sys.argv[1]); "
    "from tsbl_port.bridge.worker import serve; serve(sys.argv[2])"
)


def _stub(name: str, handler: str) -> bytes:
    usage = _OWN.get(name) or f"[{', '.join(OUTPUT_NAMES[name])}] = {name}(...), as in the toolbox."
    return (
        f"function varargout = {name}(varargin)\n%{name} {usage}\n%   {_MARK}.\n"
        f"varargout = {handler}('{name}', varargin, nargout);\nend\n"
    ).encode()


def write_folder(
    folder: PathLike,
    *,
    recording: bool = False,
    protocol: str = PROTOCOL,
    leaving: Collection[str] = (),
) -> None:
    """Write it all, or nothing if a file that is not ours is in the way.

    `protocol` tells the worker who may answer. The functions in `leaving` get no method file, so
    that a script's own ones answer.
    """
    here = Path(__file__).parent
    handler = "tsbl_keep" if recording else "tsbl_call"
    names = [name for name in OUTPUT_NAMES if name not in leaving]
    files = {f"@{c}/{name}.m": _stub(name, handler) for c in _CLASSES for name in names}
    helpers = ("tsbl_own",) if recording else ("tsbl_own", "tsbl_pipe")
    files |= {f"{name}.m": (here / f"{name}.m").read_bytes() for name in (handler, *helpers)}
    if not recording:
        files |= {f"{name}.m": _stub(name, handler) for name in (*OUTPUT_NAMES, *_OWN)}
        # Data and not code, so that no path needs quoting. -P keeps the user's .py files out.
        command = [sys.executable, "-P", "-c", _START, str(here.parent.parent), protocol]
        files["tsbl_worker.txt"] = os.fsencode("\n".join([_MARK, *command]))
    for name in files:
        check_replaceable(Path(folder, name), _MARK.encode())
    for name, content in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        write_bytes(Path(folder, name), content)
