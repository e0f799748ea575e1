"""How FieldTrip and EEGLAB lay out lead fields, recordings and channel names."""

import math
import os
from typing import Any

import numpy as np

from ..common.checks import shape_text
from ..common.types import Array
from ..errors import MatFileError
from ..matfile.model import Budget, header_of, is_cell
from ..matfile.read import MatFile
from .paths import sibling

_DIMORD = {"rpt": "trials", "subj": "trials", "chan": "channels", "time": "samples"}


def lead_field_blocks(cell: Array) -> dict[int, Array]:
    """The blocks of a FieldTrip lead field by their 1-based location, or none if it is no such.

    A block has up to three columns. Outside the brain it is empty, or NaN in older files.
    """
    blocks = {}
    for location, block in enumerate(cell.ravel("F"), 1):
        if not (isinstance(block, np.ndarray) and header_of(block).is_numeric and block.ndim == 2):
            return {}
        if not np.isnan(block).all():
            blocks[location] = block
    shapes = {block.shape for block in blocks.values()}
    is_even = len({rows for rows, _ in shapes}) == 1 and all(
        width <= 3 < rows for rows, width in shapes
    )
    return blocks if is_even else {}


def has_locations(file: MatFile, parent: str, count: int) -> bool:
    """Whether `pos` beside a cell has a row for each of its items."""
    return np.shape(sibling(file, parent, "pos")) == (count, 3)


def stated_axes(file: MatFile, parent: str) -> tuple[str, ...] | None:
    """The axes that FieldTrip's `dimord` names."""
    dimord = sibling(file, parent, "dimord") if parent else None
    parts = dimord.split("_") if isinstance(dimord, str) else []
    return (
        tuple(_DIMORD[p] for p in parts)
        if "chan" in parts and set(parts) <= _DIMORD.keys()
        else None
    )


def channel_names(file: MatFile, parent: str, count: int) -> list[str] | None:
    """FieldTrip's `label` or EEGLAB's `chanlocs.labels`, if they name `count` distinct channels."""
    labels: Any = sibling(file, parent, "label") if parent else None
    locations = sibling(file, parent, "chanlocs") if labels is None else None
    if "labels" in (getattr(getattr(locations, "dtype", None), "names", None) or ()):
        labels = np.asarray(locations)["labels"]
    if not (is_cell(labels) and all(isinstance(label, str) for label in np.ravel(labels))):
        return None
    names = [label.strip().lower() for label in np.ravel(labels, "F")]
    return names if len(set(names)) == len(names) == count else None


def names_data_file(value: Any) -> bool:
    return isinstance(value, str) and value.lower().endswith(".fdt")


def eeglab_shape(file: MatFile, parent: str) -> tuple[int, ...] | None:
    """Channels x samples, and x trials if there are several."""
    sizes = [sibling(file, parent, name) for name in ("nbchan", "pnts", "trials")]
    if not all(
        header_of(size).is_numeric and size.size == 1 and size.item() >= 1 for size in sizes
    ):
        return None
    shape = tuple(int(size.item()) for size in sizes)
    return shape if shape[2] > 1 else shape[:2]


def read_fdt(file: MatFile, parent: str, name: str) -> Array:
    """The samples of a .set file: float32, little-endian, channels fastest."""
    if (shape := eeglab_shape(file, parent)) is None:
        raise MatFileError(f"the data are in {name}, but nbchan, pnts or trials is missing")
    path = os.path.join(os.path.dirname(file.path), name.replace("\\", "/").rpartition("/")[2])
    own = f"{os.path.splitext(file.path)[0]}.fdt"  # after both files were renamed
    if not os.path.exists(path):
        if not os.path.exists(own):
            raise MatFileError(f"its data file {name} is missing. Put it beside the .set file")
        path = own
    if (size := os.path.getsize(path)) != 4 * math.prod(shape):
        raise MatFileError(
            f"{os.path.basename(path)} has {size:,} bytes, but {shape_text(shape)} samples take "
            f"{4 * math.prod(shape):,}. Copy it again"
        )
    Budget(name, file.limits).charge(shape, 4)
    return np.fromfile(path, "<f4").astype(np.float32, copy=False).reshape(shape, order="F")
