"""Finds Octave or MATLAB, on the PATH or where its installer puts it."""

import glob
import os
import re
import shutil
from typing import NamedTuple

from ..utils.diagnostics import Setting
from ..utils.types import PathLike

OCTAVE = "octave"
MATLAB = "matlab"
# MATLAB is on the PATH on no Mac, and neither is Octave on Windows.
_USUAL_PLACES = {
    OCTAVE: (
        "/opt/homebrew/bin/octave",
        "/usr/local/bin/octave",
        "/opt/local/bin/octave",
        "/Applications/Octave*.app/Contents/Resources/usr/bin/octave",
        "$ProgramFiles/GNU Octave/Octave-*/mingw64/bin/octave.exe",
        "$LOCALAPPDATA/Programs/GNU Octave/Octave-*/mingw64/bin/octave.exe",
        "C:/Octave/Octave-*/mingw64/bin/octave.exe",
    ),
    MATLAB: (
        "/Applications/MATLAB_R*.app/bin/matlab",
        "~/Applications/MATLAB_R*.app/bin/matlab",
        "/usr/local/MATLAB/R*/bin/matlab",
        "/opt/MATLAB/R*/bin/matlab",
        "~/MATLAB/R*/bin/matlab",
        "$ProgramFiles/MATLAB/R*/bin/matlab.exe",
    ),
}
_INSIDE_AN_INSTALLATION = ("", "bin", "mingw64/bin", "Contents/Resources/usr/bin")


class Engine(NamedTuple):
    """The program that runs MATLAB code. `given` is what the user called it, if anything."""

    kind: str
    program: str
    given: str | None


def find_engine(given: PathLike | None = None) -> Engine:
    """Find an engine by its name, its path or its folder. The default is Octave, then MATLAB."""
    name = None if given is None else os.fspath(given)
    if name is None or name.lower() in _USUAL_PLACES:
        kinds = [name.lower()] if name else list(_USUAL_PLACES)
        for kind in kinds:
            if program := shutil.which(kind) or _newest_installed(kind):
                return Engine(kind, program, name)
        raise FileNotFoundError(
            f"{' or '.join(kinds)} is not on the PATH, nor where it is usually installed. Install "
            f"it, or give its path with {Setting('engine')}"
        )
    path = os.path.expanduser(name)
    for kind in _USUAL_PLACES:
        inside = [os.path.join(path, folder, kind) for folder in _INSIDE_AN_INSTALLATION]
        if os.path.isdir(path) and (program := next(filter(None, map(_runnable, inside)), None)):
            return Engine(kind, os.path.abspath(program), name)
    if os.path.isdir(path) or not (program := _runnable(path)):
        raise FileNotFoundError(f"{name} is neither octave, matlab, nor the path of one of them")
    for spelt in (os.path.basename(program), os.path.realpath(program)):
        if named := re.findall(f"{OCTAVE}|{MATLAB}", spelt.lower()):
            return Engine(named[-1], os.path.abspath(program), name)
    raise FileNotFoundError(f"the path {name} does not say whether it is Octave or MATLAB")


def _runnable(path: str) -> str | None:
    return shutil.which(path) or shutil.which(f"{path}.exe")


def _newest_installed(kind: str) -> str | None:
    def version(path: str) -> list[tuple[int, str]]:
        return [(int(number), half) for number, half in re.findall(r"(\d+)([ab]?)", path)]

    patterns = (os.path.expandvars(os.path.expanduser(place)) for place in _USUAL_PLACES[kind])
    found = [path for pattern in patterns for path in glob.glob(pattern) if shutil.which(path)]
    return max(found, key=version, default=None)
