"""The EEG reference: giving Phi and Y the same one.

A recording holds each electrode's potential less that of a reference, so Y = Phi X + V + 1 r for
an unknown row r. Subtracting the mean over the electrodes from Phi and from Y removes r, whatever
reference either side had. That is valid for any linear model, and costs one degree of freedom.
"""

from typing import Any

import numpy as np

from ..common.types import Array
from ..matfile.model import cell_of, is_cell, leaves
from .align import Aligned, present_channels
from .dictionaries import Dictionary
from .recordings import Recording

REFERENCES = ("average", "none")
_ZERO_SUM = 1e-4  # of the norm; single precision and six printed digits stay below it


def needs_average(
    dictionary: Dictionary,
    recordings: list[Recording],
    aligned: Aligned,
    electrodes: Array,
    notes: list[str],
) -> bool:
    """Whether to take both sides to the average reference unasked. The reason goes into `notes`.

    `electrodes` marks the rows that would be averaged. A plain workspace keeps its numbers.
    """
    trials = list(leaves(aligned.Y))
    is_Phi_average = _sums_to_zero(aligned.Phi, electrodes)
    is_Y_average = all(_sums_to_zero(Y, electrodes) for Y in trials)
    disagreement = ""
    if is_Phi_average != is_Y_average and all(Y.any() for Y in trials):
        side, other = ("Phi", "Y") if is_Phi_average else ("Y", "Phi")
        disagreement = f"the columns of {side} sum to zero and those of {other} do not"

    sides: list[Dictionary | Recording] = [dictionary, *recordings]
    is_from_toolbox = any(side.is_from_toolbox for side in sides)
    if not (is_from_toolbox or any(pairing.is_by_label for pairing in aligned.pairings)):
        if disagreement:
            notes.append(
                f"warning: {disagreement}. If this is EEG, the two have different references: "
                "pass --reference average, or --reference none to keep them as they are"
            )
        return False

    if is_Phi_average and is_Y_average:
        return True  # it only removes the files' rounding, and brings noise_cov along
    if disagreement:
        reason = disagreement
    elif any(side.is_eeg for side in sides):
        reason = "the file says that it is EEG"
    elif any(_has_reference_row(Y, aligned.Phi) for Y in trials):
        reason = "Y has a row of zeros, as a reference electrode has"
    elif _had_average_reference(dictionary, recordings, aligned):
        reason = "one side had it over channels that were left out"
    else:
        return False
    notes.append(
        f"took Phi and Y to the average reference, since {reason} (--reference none would not)"
    )
    return True


def _sums_to_zero(A: Any, rows: Array | None = None) -> bool:
    """Whether every column sums to zero over those rows, up to rounding."""
    if type(A) is not np.ndarray:
        A = A.filled(0) if np.ma.isMaskedArray(A) else np.asarray(A)
    if rows is not None and np.count_nonzero(rows) < len(A):
        A = A[rows]
    if len(A) <= 2:
        return False
    if A.dtype.kind not in "fc":
        A = A.astype(float)
    with np.errstate(all="ignore"):
        largest_sum = np.abs(A.sum(axis=0)).max()
        return bool(largest_sum < _ZERO_SUM * np.abs(A).max() * len(A) ** 0.5)


def _has_reference_row(Y: Any, Phi: Array) -> bool:
    """Whether Y has a row of zeros where Phi has none."""
    is_silent = ~np.ma.filled(Y, 1).reshape(len(Y), -1).any(axis=1)
    return bool(Phi[is_silent].any() and not is_silent.all())


def _had_average_reference(
    dictionary: Dictionary, recordings: list[Recording], aligned: Aligned
) -> bool:
    """Whether either side summed to zero over its own channels, before they were aligned."""
    if len(aligned.Phi) < len(dictionary.Phi) and _sums_to_zero(dictionary.Phi):
        return True
    for recording, pairing in zip(recordings, aligned.pairings, strict=True):
        Y = next(leaves(recording.data))
        lost_channels = np.sum(pairing.channels >= 0) < pairing.channel_count
        if lost_channels and isinstance(Y, np.ndarray):
            channel_axis = Y.shape.index(pairing.channel_count)
            if _sums_to_zero(np.moveaxis(Y, channel_axis, 0)):
                return True
    return False


def average_referenced(A: Any, electrodes: Array) -> Any:
    """A, or each array in a cell, less its mean over the marked rows that are not masked.

    An array with NaN or Inf stays as it is, so that the solver can say where they are.
    """
    if is_cell(A):
        return cell_of((average_referenced(item, electrodes) for item in A.ravel("F")), A.shape)
    if not np.isfinite(A).all():
        return A
    A = A.astype(complex if A.dtype.kind == "c" else float)
    A[electrodes] -= A[electrodes].mean(axis=0)
    return A


def average_referenced_covariance(C: Array, electrodes: Array) -> Array:
    """P C P, where P subtracts the mean over the marked rows. C is N x N or N x N x F."""
    half = average_referenced(C, electrodes).swapaxes(0, 1)
    return average_referenced(half, electrodes).swapaxes(0, 1)


def without_absent_channels(
    Phi: Array, Y: Any, noise_cov: Array | None, electrodes: Array | None
) -> tuple[Array, Array, Array | None]:
    """Phi, Y and the covariance over the channels that one trial has.

    If the problem has the average reference over `electrodes`, Phi takes that of these channels.
    """
    present = present_channels(Y)
    Phi = Phi[present]
    if noise_cov is not None:
        noise_cov = noise_cov[np.ix_(present, present)]
    if electrodes is not None:
        Phi = average_referenced(Phi, electrodes[present])
        if noise_cov is not None:
            noise_cov = average_referenced_covariance(noise_cov, electrodes[present])
    return Phi, np.ma.getdata(Y)[present], noise_cov
