"""Turns the values at Phi's and Y's paths into the arrays that get solved."""

from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..common.types import Array
from ..errors import MatFileError
from ..matfile.model import Budget, cell_of, header_of, is_cell
from ..matfile.read import MatFile
from . import axes as layout
from . import toolboxes
from .paths import Elements, resolve, split_parent


class Dictionary(NamedTuple):
    """Phi, with what its file says about its rows and columns."""

    Phi: Array
    locations: Array | None = None  # for a FieldTrip lead field, each column's 1-based location
    channels: list[str] | None = None


def load_matrix(file: MatFile, path: str) -> Any:
    """The value at a path, made dense within the limits. A struct array must agree on it."""
    value = resolve(file, path)
    if isinstance(value, Elements):
        first, *others = (_dense(file, path, item) for item in value.items)
        if not all(np.array_equal(first, other) for other in others):
            raise MatFileError(
                f"{path} differs between the elements. Name one, as in {value.paths[0]}"
            )
        return first
    return _dense(file, path, value)


def _dense(file: MatFile, path: str, value: Any) -> Any:
    if hasattr(value, "toarray"):
        Budget(f"{path}, made dense,", file.limits).charge(value.shape, 8)
    return checks.dense(value)


def load_dictionary(file: MatFile, path: str) -> Dictionary:
    """Phi: a matrix, or the blocks of a FieldTrip lead field side by side."""
    value, locations, parent = load_matrix(file, path), None, split_parent(path)
    if is_cell(value) and (blocks := toolboxes.lead_field_blocks(value)):
        value = np.hstack(list(blocks.values()))
        locations = np.repeat(list(blocks), [block.shape[1] for block in blocks.values()])
    elif not (header := header_of(value)).is_numeric:
        raise MatFileError(
            f"{path} is a {header}, but Phi must be a matrix, or a cell with one block of up to "
            "three columns for each location. Name it with --phi"
        )
    Phi = checks.dictionary(value)
    return Dictionary(
        Phi, locations, toolboxes.channel_names(file, parent, len(Phi)) if parent else None
    )


def load_measurements(
    file: MatFile, path: str, dictionary: Dictionary, axes: tuple[str, ...] | None, notes: list[str]
) -> tuple[Array, Any]:
    """Phi, and a Y to match: channels x samples, that x trials, or a cell of those."""
    value, parent, Phi = resolve(file, path), split_parent(path), dictionary.Phi
    if toolboxes.names_data_file(value):
        value = toolboxes.read_fdt(file, parent, value)
    stated = toolboxes.stated_axes(file, parent)
    if not axes and stated and isinstance(value, np.ndarray) and value.ndim == len(stated) == 3:
        axes = stated
    used: list[int] = []

    def arranged(Y: Any, name: str) -> Any:
        if is_cell(Y) and Y.size:
            items = enumerate(Y.ravel("F"), 1)
            return cell_of((arranged(item, f"{name}{{{k}}}") for k, item in items), Y.shape)
        if 0 in (header := header_of(Y)).shape:
            raise MatFileError(
                f"{name} is empty. Fill or remove that trial, or name others with --y"
            )
        if not header.is_numeric or len(header.shape) > 3:
            raise MatFileError(
                f"{name} is a {header}, but Y must be N x L, N x L x trials, or a cell of those. "
                "Name it with --y"
            )
        Y = _dense(file, name, Y)
        Y = layout.ordered(Y, name, axes) if axes else Y
        if dictionary.channels and (own := toolboxes.channel_names(file, parent, len(Y))):
            used[:], rows = _shared_channels(dictionary.channels, own, notes)
            return Y[rows]
        if axes and len(Y) != len(Phi):
            raise MatFileError(
                f"by --axes {','.join(axes)}, {name} ({header}) has {len(Y)} channels, but Phi has "
                f"{len(Phi)} rows"
            )
        return Y if axes else layout.fitted(Y, name, Phi.shape, notes)

    before = len(notes)
    if isinstance(value, Elements):
        Y = _stacked([arranged(item, name) for item, name in zip(*value, strict=True)])
    else:
        Y = arranged(value, path)
    del notes[before + 1 :]  # the first trial's stands for all
    return Phi[used] if 0 < len(used) < len(Phi) else Phi, Y


def _stacked(trials: list[Any]) -> Any:
    if len({trial.shape for trial in trials}) == 1 and not any(
        is_cell(t) or t.ndim > 2 for t in trials
    ):
        return np.dstack(trials)
    return cell_of(trials, (1, len(trials)))


def _shared_channels(
    ours: list[str], theirs: list[str], notes: list[str]
) -> tuple[list[int], list[int]]:
    """The rows of Phi and of Y whose names match, in Phi's order."""
    row_of = {name: row for row, name in enumerate(theirs)}
    used = [row for row, name in enumerate(ours) if name in row_of]
    if 2 * len(used) < min(len(ours), len(theirs)):
        if len(ours) != len(theirs):
            raise MatFileError(
                f"Phi has {len(ours)} channels and Y {len(theirs)}, with other labels"
            )
        notes.append("the channel labels of Phi and Y differ, so their rows were paired in order")
        return [], list(range(len(theirs)))
    if ours != theirs:
        notes.append(
            f"matched {len(used)} channels by label, of Phi's {len(ours)} and Y's {len(theirs)}"
        )
    return used, [row_of[ours[row]] for row in used]
