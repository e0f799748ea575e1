"""How FieldTrip, EEGLAB and Brainstorm lay out a recording or a dictionary."""

import math
import os
from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..common.types import Array
from ..errors import MatFileError, warn
from ..matfile.model import Budget, header_of, is_cell
from ..matfile.read import MatFile
from .axes import AXES
from .paths import Elements, factors, load_matrix, resolve, sibling

_LABELS = "label labels ch_names chanlocs.labels Channel.Name cfg.channel".split()
_AS_SAMPLES = ("time", "rpttap", "freq", "rpt", "subj")  # the first of these that a dimord has
_NOT_CHANNELS = {"powspctrm": "power", "crsspctrm": "cross-spectra", "icaact": "components"}


class Dictionary(NamedTuple):
    """Phi, with what its file says about its rows and columns."""

    Phi: Array
    locations: Array | None = None  # for a FieldTrip lead field, each column's 1-based location
    labels: list[str] | None = None
    bad: tuple[int, ...] = ()  # rows


class Recording(NamedTuple):
    """A matrix, a 3-D array or a cell of them, with what its file says about its channels."""

    path: str
    data: Any
    axes: tuple[str, ...] | None
    labels: list[str] | None
    flags: Array | None  # for each channel, -1 if it is bad


def lead_field_blocks(cell: Array) -> dict[int, Array]:
    """The blocks of a FieldTrip lead field by their 1-based location, or none if it is no such.

    A block has up to three columns. Outside the brain it is empty, or NaN in older files.
    """
    if not all(header_of(block).is_numeric and np.ndim(block) == 2 for block in cell.flat):
        return {}
    blocks = {k: b for k, b in enumerate(map(checks.dense, cell.ravel("F")), 1) if (b == b).any()}
    shapes = {block.shape for block in blocks.values()}
    return blocks if len({n for n, _ in shapes}) == 1 and all(w <= 3 < n for n, w in shapes) else {}


def read_dictionary(file: MatFile, path: str) -> Dictionary:
    """A matrix, a product of matrices, or the blocks of a FieldTrip lead field side by side."""
    (path, is_adjoint), *bases = factors(path)
    value, locations, bad = load_matrix(file, path), None, tuple[int, ...]()
    if is_cell(value) and (blocks := lead_field_blocks(value)):
        value = np.hstack(list(blocks.values()))
        locations = np.repeat(list(blocks), [block.shape[1] for block in blocks.values()])
    elif not (header := header_of(value)).is_numeric:
        raise MatFileError(
            f"{path} is a {header}, but Phi must be a matrix, or a cell with one block of up to "
            "three columns for each location. Name it with --phi"
        )
    elif path.lower().endswith("gain"):  # Brainstorm's has NaN for a channel that it cannot model
        bad = tuple(np.flatnonzero(is_blank := np.isnan(value).all(axis=1)).tolist())
        value = np.where(is_blank[:, None], 0, value) if bad else value
    value = value.conj().T if is_adjoint else value
    Phi = checks.numeric_array("Phi", value) if value.ndim == 3 else checks.dictionary(value)
    for name, is_adjoint in bases:
        basis, locations = resolve(file, name), None
        if not header_of(basis).is_numeric or basis.shape[is_adjoint] != Phi.shape[1]:
            raise MatFileError(f"{name} ({header_of(basis)}) cannot multiply {header_of(Phi)}")
        Phi = checks.dictionary(Phi @ (basis.conj().T if is_adjoint else basis))
    first = whole.paths[0] if isinstance(whole := resolve(file, path), Elements) else path
    return Dictionary(Phi, locations, _labels(file, first, Phi.shape[:1]), bad)


def read_recordings(file: MatFile, path: str) -> list[Recording]:
    """The recording at a path, or one for each element of a struct array or cell of structs."""
    if isinstance(data := resolve(file, path), Elements):
        return [recording for own in data.paths for recording in read_recordings(file, own)]
    field = path.rpartition(".")[2].partition("{")[0].lower()
    has_mixing = field in ("trial", "avg") and sibling(file, path, "topolabel", "unmixing", "topo")
    if kind := _NOT_CHANNELS.get(field) or (has_mixing and "components"):
        raise MatFileError(f"{path} holds {kind}, not channel data, so no lead field applies to it")
    axes, flags = _dimord(file, path, field, data), None
    if field == "data" and eeglab_shape(file, path):
        data, axes = _eeglab_samples(file, path, data) if isinstance(data, str) else data, AXES
    if field == "f" and (found := sibling(file, path, "ChannelFlag")):
        if isinstance(data, dict):
            raise MatFileError(f"{path} is a link to a raw file. Import the data in Brainstorm")
        axes, flags = AXES, np.ravel(found[0])
    shape = header_of(data.flat[0] if is_cell(data) and data.size else data).shape
    return [Recording(path, data, axes, _labels(file, path, shape), flags)]


def _labels(file: MatFile, path: str, sizes: tuple[int, ...]) -> list[str] | None:
    """The channel names beside a path, as a cell, a char matrix or a field of a struct array."""
    for name in _LABELS:
        for value in sibling(file, path, name):
            items = value.items if isinstance(value, Elements) else np.ravel(value, "F")
            labels = [item.strip("\0 ") if isinstance(item, str) else "" for item in items]
            if any(labels) and (len(labels) in sizes or name in ("label", "chanlocs.labels")):
                return labels
    return None


def _dimord(file: MatFile, path: str, field: str, data: Any) -> tuple[str, ...] | None:
    """The axes that FieldTrip's `dimord` names."""
    dimord = str(next(iter(sibling(file, path, f"{field}dimord", "dimord")), ""))
    parts = [part for part in dimord.split("_") if not part.startswith("{")]
    if (field == "avg" or is_cell(data) or path.endswith("}")) and parts[:1] in (["rpt"], ["subj"]):
        parts = parts[np.ndim(data) < len(parts) :]  # it speaks of the trials beside them
    if "chan" not in parts:
        return None
    if parts.count("chan") > 1 or not set(parts[3:]) <= {"time"} or np.ndim(data) > 3:
        raise MatFileError(f"{path} is {dimord}, which is not channels x samples x trials")
    samples = next((name for name in _AS_SAMPLES if name in parts[:3]), None)
    return tuple({"chan": "channels", samples: "samples"}.get(p, "trials") for p in parts[:3])


def eeglab_shape(file: MatFile, path: str) -> tuple[int, ...] | None:
    """Channels x samples x trials, as the fields beside a path give them."""
    sizes = sibling(file, path, "nbchan", "pnts", "trials")
    is_whole = len(sizes) == 3 and all(header_of(n).is_numeric and n.size == 1 for n in sizes)
    return tuple(int(n.item()) for n in sizes) if is_whole else None


def _eeglab_samples(file: MatFile, path: str, name: str) -> Array:
    """Little-endian float32. Like EEGLAB, prefer the set's own name to the one that it holds."""
    N, L, T = shape = eeglab_shape(file, path) or ()
    (stem, kind), name = os.path.splitext(file.path), name.replace("\\", "/").rpartition("/")[2]
    named = os.path.join(os.path.dirname(file.path), name)
    endings = (os.path.splitext(name)[1] or ".fdt", ".fdt", ".dat")
    own = [stem + ending for ending in endings]
    places = [*own, named] if kind.lower() == ".set" else [named, *own]
    if (found := next(filter(os.path.isfile, places), None)) is None:
        missing = name if "." in name else os.path.basename(own[0])
        raise MatFileError(f"its data file {missing} is missing. Put it beside the .set file")
    if (read := os.path.basename(found)) != name:
        warn(f"read {read}, which has the set's own name, though the set says {name!r}")
    elif found not in own and os.path.exists(f"{os.path.splitext(found)[0]}.set"):
        warn(f"warning: read {read}, as the set says, but that is another set's data file")
    if (size := os.path.getsize(found)) != 4 * math.prod(shape):
        raise MatFileError(
            f"{read} has {size:,} bytes, but {checks.shape_text(shape)} samples take "
            f"{4 * math.prod(shape):,}. Copy it again"
        )
    Budget(name, file.limits).charge(shape, 4)
    samples = np.fromfile(found, "<f4").astype(np.float32, copy=False)
    if found.lower().endswith(".dat"):  # samples fastest
        return samples.reshape(N, T, L).transpose(0, 2, 1)
    return samples.reshape(shape, order="F")
