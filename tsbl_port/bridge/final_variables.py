"""Keeps a script's final variables in one MAT-file."""

import os
from pathlib import Path

from ..io.formats.read import load_mat
from ..io.formats.write import checked_name, writable, write_prepared
from ..utils.atomic import check_replaceable, replacing
from ..utils.errors import MatFileError, warn

_SIGNATURE = b" workspace of tsbl script"  # in the header


def check_target(target: str) -> None:
    """Refuse before the work, if the file would replace one of the user's or has no folder."""
    check_replaceable(target, _SIGNATURE, within=128)
    folder = os.path.dirname(os.path.abspath(target))
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"there is no folder {folder} for the workspace")


def gather(folder: Path, target: str) -> None:
    """Write the variables that tsbl_save.m has left in a folder."""
    if not (folder / "names.mat").exists():
        raise ChildProcessError(
            f"the script ended before its variables could be saved, so {target} was not written. "
            "In MATLAB, take any exit or quit out of it"
        )
    variables = {}
    lost = []
    for number, name in enumerate(load_mat(folder / "names.mat")["names"].flat, 1):
        try:
            value = load_mat(folder / f"{number}.mat")["value"]
            variables[checked_name(name)] = writable(name, value)
        except (MatFileError, ValueError, TypeError, KeyError, OSError):
            lost.append(name)
    check_target(target)  # the script may have written it
    with replacing(os.path.realpath(target), sync=True) as temporary:
        write_prepared(temporary, variables, remark=_SIGNATURE)
    if lost:
        warn(
            f"{target} lacks {', '.join(lost)}, which could not be saved, as function handles and "
            "objects cannot"
        )
