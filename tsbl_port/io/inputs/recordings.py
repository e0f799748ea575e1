"""Reads Y and the metadata of its axes and channels."""

from typing import Any, NamedTuple

import numpy as np

from ...utils.cells import is_cell
from ...utils.errors import MatFileError
from ...utils.types import Array
from ..formats.model import header_of
from ..formats.read import MatFile
from . import toolboxes
from .axes import AXES
from .channel_types import ChannelTypes, types_beside
from .labels import Labels, labels_beside
from .paths import EachElement, resolve, sibling

_AS_SAMPLES = ("time", "rpttap", "freq", "rpt", "subj")  # the first of these that a dimord has
_NOT_CHANNELS = {"powspctrm": "power", "crsspctrm": "cross-spectra", "icaact": "components"}


class Recording(NamedTuple):
    """A matrix, a 3-D array or a cell of them, as a file holds it."""

    path: str
    data: Any
    shape: tuple[int, ...]  # of the array, or of a cell's first one
    axes: tuple[str, ...] | None  # if the file states them
    label_lists: list[Labels]  # those that could name its channels
    has_stray_labels: bool  # a toolbox's own list of channels does not fit the array
    bad_channels: Array  # indices from 0
    is_from_toolbox: bool
    types: ChannelTypes
    is_from_brainstorm: bool


def read_recordings(file: MatFile, path: str) -> list[Recording]:
    """Read the recording at a path, or one for each element of a struct array or cell."""
    data = resolve(file, path)
    if isinstance(data, EachElement):
        return [recording for own in data.paths for recording in read_recordings(file, own)]
    field = path.rpartition(".")[2].partition("{")[0].lower()
    _refuse_derived_data(file, path, field)
    axes = _axes_of_dimord(file, path, field, data)
    bad_channels = np.empty(0, int)
    if field == "data" and (shape := toolboxes.declared_shape(file, path)):
        axes = AXES
        if isinstance(data, str):
            data = toolboxes.read_samples(file, data, shape)
    flags = sibling(file, path, "ChannelFlag") if field == "f" else []  # Brainstorm's
    if flags:
        if isinstance(data, dict):
            raise MatFileError(f"{path} is a link to a raw file. Import the data in Brainstorm")
        axes = AXES
        bad_channels = np.flatnonzero(np.ravel(flags[0]) == -1)
    shape = header_of(data.flat[0] if is_cell(data) and data.size else data).shape
    label_lists = labels_beside(file, path, shape)
    is_from_toolbox = toolboxes.is_in_recording(file, path)
    has_own_list = is_from_toolbox and bool(sibling(file, path, "label", "chanlocs.labels"))
    recording = Recording(
        path=path,
        data=data,
        shape=shape,
        axes=axes,
        label_lists=label_lists,
        has_stray_labels=has_own_list and not label_lists,
        bad_channels=bad_channels,
        is_from_toolbox=is_from_toolbox,
        types=types_beside(file, path),
        is_from_brainstorm=bool(flags),
    )
    return [recording]


def _refuse_derived_data(file: MatFile, path: str, field: str) -> None:
    """Raise for power spectra and independent components, to which no lead field applies."""
    content = _NOT_CHANNELS.get(field)
    if field in ("trial", "avg") and sibling(file, path, "topolabel", "unmixing", "topo"):
        content = "components"
    if content:
        raise MatFileError(
            f"{path} holds {content}, not channel data, so no lead field applies to it"
        )


def _axes_of_dimord(file: MatFile, path: str, field: str, data: Any) -> tuple[str, ...] | None:
    """Return the axes that FieldTrip's `dimord` names, such as "rpt_chan_time"."""
    dimord = str(next(iter(sibling(file, path, f"{field}dimord", "dimord")), ""))
    parts = [part for part in dimord.split("_") if not part.startswith("{")]
    is_one_trial = field == "avg" or is_cell(data) or path.endswith("}")
    if is_one_trial and parts[:1] in (["rpt"], ["subj"]) and np.ndim(data) < len(parts):
        parts = parts[1:]  # that axis belongs to the trials beside it
    if "chan" not in parts:
        return None
    if parts.count("chan") > 1 or not set(parts[3:]) <= {"time"} or np.ndim(data) > 3:
        raise MatFileError(f"{path} is {dimord}, which is not channels x samples x trials")
    samples = next((name for name in _AS_SAMPLES if name in parts[:3]), None)
    roles = {"chan": "channels", samples: "samples"}
    return tuple(roles.get(part, "trials") for part in parts[:3])
