"""Recognises the structs of FieldTrip, EEGLAB and Brainstorm, and reads an EEGLAB set's samples."""

import math
import os

import numpy as np

from ...utils.checks import shape_text
from ...utils.diagnostics import notice
from ...utils.errors import MatFileError, report, warn
from ...utils.types import Array
from ..formats.model import Budget, header_of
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
_SAMPLE_BYTES = 4  # little-endian float32


def is_in_recording(file: MatFile, path: str) -> bool:
    """Return True if the path names a field of a toolbox's recording."""
    fields = fields_beside(file, path)
    return any(required <= fields for required in _RECORDINGS)


def lies_under_recording(file: MatFile, path: str) -> bool:
    """Return True if the path passes through a toolbox's recording at any depth."""
    steps = path.split(".")
    return any(is_in_recording(file, ".".join(steps[: k + 1])) for k in range(len(steps)))


def is_in_head_model(file: MatFile, path: str) -> bool:
    """Return True if the path names a field of a toolbox's head model."""
    fields = fields_beside(file, path)
    return any(required <= fields for required in _HEAD_MODELS)


def positions_beside(file: MatFile, path: str) -> Array | None:
    """Return the P x 3 grid that a head model stores with its lead field."""
    for value in sibling(file, path, *_POSITION_FIELDS):
        if isinstance(value, np.ndarray) and header_of(value).is_numeric and value.ndim == 2:
            return value
    return None


def inside_points(file: MatFile, path: str, count: int) -> Array | None:
    """Return the 0-based indices of the points that FieldTrip's `inside` marks.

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
    """Raise for an SPM header, since its samples are in a separate .dat file."""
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


def declared_shape(file: MatFile, path: str) -> tuple[int, ...] | None:
    """Return channels x samples x trials, as stated by the fields next to a path."""
    sizes = sibling(file, path, "nbchan", "pnts", "trials")
    if len(sizes) == 3 and all(header_of(size).is_numeric and size.size == 1 for size in sizes):
        return tuple(int(size.item()) for size in sizes)
    return None


def read_samples(file: MatFile, name: str, shape: tuple[int, ...]) -> Array:
    """Read the set's data file `name`, as channels x samples x trials."""
    path = _data_file(file.path, name)
    size = os.path.getsize(path)
    expected = _SAMPLE_BYTES * math.prod(shape)
    if size != expected:
        raise MatFileError(
            f"{os.path.basename(path)} has {size:,} bytes, but {shape_text(shape)} samples take "
            f"{expected:,}. Copy it again"
        )
    Budget(name, file.limits).charge(shape, _SAMPLE_BYTES)
    samples = np.fromfile(path, "<f4").astype(np.float32, copy=False)
    if path.lower().endswith(".dat"):  # there the samples run fastest, and not the channels
        channels, length, trials = shape
        return samples.reshape(channels, trials, length).transpose(0, 2, 1)
    return samples.reshape(shape, order="F")


def _data_file(set_path: str, name: str) -> str:
    """Find the data file. Like EEGLAB, prefer the set's own name to the one that it holds."""
    name = name.replace("\\", "/").rpartition("/")[2]
    stem, set_ending = os.path.splitext(set_path)
    as_named = os.path.join(os.path.dirname(set_path), name)
    endings = (os.path.splitext(name)[1] or ".fdt", ".fdt", ".dat")
    like_the_set = [stem + ending for ending in endings]
    is_set = set_ending.lower() == ".set"
    candidates = [*like_the_set, as_named] if is_set else [as_named, *like_the_set]
    found = next(filter(os.path.isfile, candidates), None)
    if found is None:
        missing = name if "." in name else os.path.basename(like_the_set[0])
        raise MatFileError(f"its data file {missing} is missing. Put it beside the .set file")
    found_name = os.path.basename(found)
    if found_name != name:
        text = f"read {found_name}, which has the set's own name, though the set says {name!r}"
        report(notice(text))
    elif found not in like_the_set and os.path.exists(f"{os.path.splitext(found)[0]}.set"):
        warn(f"read {found_name}, as the set says, but that is another set's data file")
    return found
