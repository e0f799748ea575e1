"""Reads and aligns a noise covariance, and detects sensors in different units."""

from typing import Any, NamedTuple

import numpy as np

from ...utils import checks
from ...utils.diagnostics import Diagnostic, Setting, warning
from ...utils.errors import MatFileError
from ...utils.scaling import column_norms
from ...utils.types import Array
from ..formats.read import MatFile
from .align import Aligned
from .catalogue import entries
from .dictionaries import Dictionary
from .labels import labels_beside, match
from .paths import load_matrix

_COVARIANCE_NAMES = ("noisecov", "noise_cov", "cov")  # Brainstorm's, ours and FieldTrip's
# In SI units, MEG's rows lie some 1e7 below EEG's. Kinds of MEG sensors differ by 100 at most.
_UNIT_GAP = 1e4
_VARIABLE = Setting("noise_cov", "@NAME", is_option=True)


class Covariance(NamedTuple):
    """A noise covariance as a file holds it."""

    matrix: Any
    labels: list[str] | None = None  # if its own file or struct names its channels
    is_beside_dictionary: bool = False  # and so, unless its size says otherwise, in Phi's order


def find_covariance(file: MatFile) -> str:
    """Return the path of a file's covariance, found by its name or as the only square matrix."""
    squares = [
        path
        for path, entry in entries(file, is_deep=True)
        if len(entry.header.shape) > 1 and entry.header.shape[0] == entry.header.shape[1]
    ]
    named = [path for path in squares if path.rpartition(".")[2].lower() in _COVARIANCE_NAMES]
    candidates = named or squares
    if not candidates:
        raise MatFileError(
            f"noise_cov must be a square matrix, but the file has {file.contents()}. For a text "
            f"table, state the rows and columns to read with {Setting('noise_cov_table')}"
        )
    if len(candidates) > 1:
        raise MatFileError(
            f"{len(candidates)} variables could be noise_cov. Name it with {_VARIABLE}. "
            f"The file has {file.contents()}"
        )
    return candidates[0]


def read_covariance(file: MatFile, path: str, is_beside_dictionary: bool = False) -> Covariance:
    """Read the matrix at a path, and any channel labels stored with it."""
    matrix = load_matrix(file, path)
    label_lists = labels_beside(file, path, np.shape(matrix)[:1])
    return Covariance(matrix, label_lists[0].names if label_lists else None, is_beside_dictionary)


def aligned_covariance(covariance: Covariance, dictionary: Dictionary, aligned: Aligned) -> Array:
    """Return the covariance of the channels in use, in their order. Raise on a wrong size."""
    C = checks.numeric_array("noise_cov", covariance.matrix)
    recording_size = aligned.pairings[0].channel_count
    orders = [(recording_size, aligned.channels[:, 0]), (len(dictionary.Phi), aligned.rows)]
    if covariance.is_beside_dictionary:
        orders.reverse()
    if covariance.labels and aligned.labels:
        orders.insert(0, (len(covariance.labels), match(aligned.labels, covariance.labels)))
    orders.append((len(aligned.rows), np.arange(len(aligned.rows))))
    for size, order in orders:
        if C.shape[:2] == (size, size) and order.min() >= 0:
            return C[np.ix_(order, order)]
    raise MatFileError(
        f"noise_cov is {checks.shape_text(C.shape)}, but it needs a row and a column for each of "
        f"the recording's {recording_size} channels, or of Phi's {len(dictionary.Phi)} rows"
    )


def faint_rows(Phi: Array) -> Array:
    """Return a mask of the rows that are far smaller than the rest, as MEG's are next to EEG's."""
    norms = column_norms(Phi.reshape(len(Phi), -1).T)
    if norms.max() < _UNIT_GAP * norms.min():
        return np.zeros(len(Phi), bool)
    levels = np.sort(norms[norms > 1e-14 * norms.max()])  # the rest are zero but for rounding
    gaps = np.flatnonzero(levels[1:] > _UNIT_GAP * levels[:-1])
    if not gaps.size:
        return np.zeros(len(Phi), bool)
    return (norms >= levels[0]) & (norms <= levels[gaps[-1]])


def mixed_units_warning(is_faint: Array) -> Diagnostic:
    """Return the warning for such rows when no noise covariance was given."""
    return warning(
        f"{is_faint.sum()} of Phi's {len(is_faint)} rows are over {_UNIT_GAP:,.0f} times "
        "smaller than the others, as with MEG and EEG, so they have no effect. Give "
        f"recover or locate a noise_cov, with {Setting('noise_cov_file', 'FILE')} or {_VARIABLE}"
    )
