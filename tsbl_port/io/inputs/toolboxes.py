"""Recognises the structs of FieldTrip, EEGLAB and Brainstorm by the fields beside an array."""

import numpy as np

from ...utils.errors import MatFileError
from ...utils.types import Array
from ..formats.model import header_of
from ..formats.read import MatFile
from .paths import fields_beside, sibling

# A struct that has all of one of these sets of fields is a toolbox's recording.
_RECORDINGS = (
    {"label", "dimord"},  # FieldTrip
    {"label", "trial"},
    {"label", "avg"},
    {"nbchan", "pnts", "trials"},  # EEGLAB
    {"F", "ChannelFlag"},  # Brainstorm
)
_HEAD_MODELS = (
    {"leadfield", "pos"},  # FieldTrip
    {"leadfield", "label"},
    {"Gain", "GridLoc"},  # Brainstorm
    {"Gain", "EEGMethod"},
)
_POSITION_FIELDS = ("GridLoc", "pos", "positions")


def is_in_recording(file: MatFile, path: str) -> bool:
    """Whether a path names a field of a toolbox's recording."""
    fields = fields_beside(file, path)
    return any(required <= fields for required in _RECORDINGS)


def lies_under_recording(file: MatFile, path: str) -> bool:
    """Whether a path leads through a toolbox's recording, at any depth."""
    steps = path.split(".")
    return any(is_in_recording(file, ".".join(steps[: k + 1])) for k in range(len(steps)))


def is_in_head_model(file: MatFile, path: str) -> bool:
    """Whether a path names a field of a toolbox's head model."""
    fields = fields_beside(file, path)
    return any(required <= fields for required in _HEAD_MODELS)


def positions_beside(file: MatFile, path: str) -> Array | None:
    """The grid, P x 3, that a head model keeps beside its lead field."""
    for value in sibling(file, path, *_POSITION_FIELDS):
        if isinstance(value, np.ndarray) and header_of(value).is_numeric and value.ndim == 2:
            return value
    return None


def inside_points(file: MatFile, path: str, count: int) -> Array | None:
    """The indices, from 0, of the points that FieldTrip's `inside` marks among `count`.

    It is a mask, or in older files a list of 1-based indices.
    """
    for value in sibling(file, path, "inside"):
        if not (isinstance(value, np.ndarray) and header_of(value).is_numeric):
            continue
        inside = value.ravel("F")
        if len(inside) == count and np.isin(inside, (0, 1)).all():
            return np.flatnonzero(inside)
        if np.isin(inside, np.arange(1, count + 1)).all():
            return inside.astype(int) - 1
    return None


def refuse_spm_header(file: MatFile) -> None:
    """SPM keeps a recording's samples in a .dat file, and only their description in D."""
    is_struct = "D" in file.headers and file.headers["D"].kind == "struct"
    if (
        is_struct
        and len(file.headers) == 1
        and {"Nsamples", "Fsample"} <= fields_beside(file, "D.")
    ):
        raise MatFileError(
            "this is SPM's description of a recording, whose samples are in its .dat file. In SPM, "
            "run data = spm2fieldtrip(spm_eeg_load(file)), and save data"
        )
