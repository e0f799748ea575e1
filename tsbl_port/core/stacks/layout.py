"""The one layout of many problems' outputs, in Python's results, in files and in MATLAB.

docs/files.md has it as a table.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ...utils.cells import cell_of, is_cell
from ...utils.sharing import is_identity_view
from ...utils.types import Array

Outputs: TypeAlias = dict[str, Any]  # by name

CORRELATIONS = ("B", "B_est")
# Of `locate`, with a row for each source that was found, or passed over.
PER_SOURCE_OUTPUTS = (
    "positions",
    "position_std",
    "orientations",
    "waveforms",
    "on_grid",
    "shares",
    "width",
    "echo_of",
    "runners_up",
)
_ALONG_TIME = ("X", "X_std", "outliers", "residual")
_RAGGED = ("gamma_ind", "support", "ind", *PER_SOURCE_OUTPUTS)  # their sizes differ by problem
_DENSE_BYTES = 2**28


def windows_side_by_side(windows: Sequence[Mapping[str, Any]]) -> Outputs:
    """The outputs of successive windows, side by side, or in a cell if their sizes differ."""

    def joined(name: str, values: list[Array]) -> Array:
        return _in_a_row(values) if name in (*_RAGGED, *CORRELATIONS) else np.hstack(values)

    return {name: joined(name, [window[name] for window in windows]) for name in windows[0]}


def pages_last(pages: Sequence[Mapping[str, Any]]) -> Outputs:
    """The outputs of T pages, each with one more axis. Numbers become 1 x T, and vectors M x T."""
    return {name: _stacked(name, [page[name] for page in pages]) for name in pages[0]}


def _stacked(name: str, values: list[Any]) -> Any:
    first = values[0]
    if first is None:
        return None
    if is_cell(first):
        return np.vstack(values).T  # windows x pages
    if name in _RAGGED or (name in CORRELATIONS and any(map(sparse.issparse, values))):
        return _in_a_row(values)
    if name in CORRELATIONS and all(map(is_identity_view, values)):
        return np.broadcast_to(first[:, :, None], (*first.shape, len(values)))
    is_matrix = np.ndim(first) == 2 and (first.shape[1] != 1 or name in _ALONG_TIME + CORRELATIONS)
    if is_matrix:
        return np.array(values).transpose(1, 2, 0)
    return np.array(values).reshape(len(values), -1).T


def in_cells(items: Sequence[Mapping[str, Any]], shape: tuple[int, ...]) -> Outputs:
    """Join the results for a cell of recordings, so that each output is a cell of that shape."""
    return {name: cell_of((item[name] for item in items), shape) for name in items[0]}


def thin_identities(solved: Sequence[Outputs]) -> None:
    """Make each B = I sparse, if they would take too much room once stored."""
    found = [(part, name) for part in solved for name in CORRELATIONS if name in part]
    views = [(part, name) for part, name in found if is_identity_view(part[name])]
    if sum(part[name].nbytes for part, name in views) > _DENSE_BYTES:
        for part, name in views:
            part[name] = sparse.eye_array(len(part[name]), format="csc")


def _in_a_row(values: list[Any]) -> Array:
    return cell_of(values, (1, len(values)))
