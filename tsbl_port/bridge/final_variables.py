"""Keeps a script's final variables in one MAT-file."""

import os
from pathlib import Path
from typing import Any

from ..io.formats.read import load_mat
from ..io.formats.write import checked_name, writable, write_prepared
from ..utils.atomic import check_replaceable, replacing
from ..utils.errors import one_line, warn

_SIGNATURE = b" workspace of tsbl script"  # in the header
ERROR_MARK = "tsbl_error"  # the variable that holds the error of a script that failed


def check_target(target: str) -> None:
    """Refuse before the work, if the file would replace one of the user's or has no folder."""
    check_replaceable(target, _SIGNATURE, within=128)
    folder = os.path.dirname(os.path.abspath(target))
    if not os.path.isdir(folder):
        raise FileNotFoundError(f"there is no folder {folder} for the workspace")


def gather(folder: Path, target: str, status: int) -> None:
    """Write the variables that tsbl_save.m has left in a folder.

    If the script failed, the file is marked with its error. It is written even if nothing could be
    saved, so that the file of an earlier run cannot pass for this run's.
    """
    is_saved = (folder / "names.mat").exists()
    variables, lost, message = _saved(folder) if is_saved else ({}, {}, "no variable was saved")
    if status or not is_saved:
        variables[ERROR_MARK] = f"{' '.join(message.split()) or 'it failed'} (exit status {status})"
    check_target(target)  # the script may have written it
    with replacing(os.path.realpath(target), sync=True) as temporary:
        write_prepared(temporary, variables, remark=_SIGNATURE)
    if not (is_saved or status):
        raise ChildProcessError(
            f"the script ended before its variables could be saved, so {target} has none. "
            "In MATLAB, take any exit or quit out of it"
        )
    if status:
        warn(f"the script failed, so {target} has the variables up to there, marked with the error")
    for cause in dict.fromkeys(lost.values()):
        warn(f"{target} lacks {', '.join(k for k in lost if lost[k] == cause)}: {cause}")


def _saved(folder: Path) -> tuple[dict[str, Any], dict[str, str], str]:
    """Return the variables, the cause for each one that is left out, and the last error."""
    index = load_mat(folder / "names.mat")
    lost = dict(index["lost"].reshape(-1, 2))
    variables = {}
    for number, name in enumerate(index["names"].flat, 1):
        if name in lost:
            continue
        try:
            value = load_mat(folder / f"{number}.mat", max_bytes=2**40)["value"]
            variables[checked_name(name)] = _writable_part(name, value, lost)
        except (ValueError, TypeError, KeyError, OSError, MemoryError) as error:
            lost[name] = one_line(error).removeprefix(f"{folder / f'{number}.mat'}: ")
    return variables, lost, index["message"] if isinstance(index["message"], str) else ""


def _writable_part(path: str, value: Any, lost: dict[str, str]) -> Any:
    """Return the value in a form that can be written. A field that cannot be goes into `lost`."""
    if not isinstance(value, dict):
        return writable(path, value)
    fields = {}
    for name, item in value.items():
        try:
            fields[checked_name(name)] = _writable_part(f"{path}.{name}", item, lost)
        except (ValueError, TypeError) as error:
            lost[f"{path}.{name}"] = one_line(error)
    return fields
