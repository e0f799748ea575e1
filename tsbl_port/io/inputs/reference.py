"""Gives Phi and Y the same EEG reference.

A recording holds each electrode's potential less that of a reference, so Y = Phi X + V + 1 r for
an unknown row r. Subtracting the mean over the electrodes from Phi and from Y removes r, whatever
reference either side had. That is valid for any linear model, and costs one degree of freedom.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...utils.cells import cell_of, is_cell, leaves
from ...utils.diagnostics import Diagnostic, Setting, notice, warning
from ...utils.types import Array
from .align import Aligned, present_channels
from .channel_types import ELECTRODE_TYPES, MEG, Side, types_of_rows
from .dictionaries import Dictionary
from .labels import listed
from .recordings import Recording

REFERENCES = ("average", "none")
_AVERAGE = Setting("reference", "average")
_NONE = Setting("reference", "none")
_ZERO_SUM = 1e-4  # of the norm; single precision and six printed digits stay below it


class Electrodes(NamedTuple):
    """The rows to average. Each positive number in `groups` marks rows with one reference."""

    groups: Array
    are_known: bool  # otherwise they are only the rows that could be electrodes


def electrodes_of(
    dictionary: Dictionary,
    recordings: list[Recording],
    aligned: Aligned,
    is_faint: Array,
    is_asked: bool,
) -> Electrodes:
    """Return the rows that Phi or Y identifies as electrodes. Faint rows are taken for MEG.

    If the user has asked for the average, it is over all channels but those known to be MEG.
    """
    if np.count_nonzero(~is_faint) <= 2:  # one or two large rows are no EEG
        is_faint = np.zeros_like(is_faint)
    sides = [Side(dictionary.types, dictionary.labels, len(dictionary.Phi), aligned.rows)]
    for recording, pairing, channels in zip(
        recordings, aligned.pairings, aligned.channels.T, strict=True
    ):
        sides.insert(-1, Side(recording.types, pairing.labels, pairing.channel_count, channels))
    types = types_of_rows(sides, is_faint)
    groups = np.zeros(len(types), int)
    for number, name in enumerate(ELECTRODE_TYPES, 1):
        if np.count_nonzero(types == name) > 1:
            groups[types == name] = number
    if is_asked and groups.any():
        groups[(groups == 0) & (types != MEG) & ~is_faint] = groups[groups > 0].min()
    return Electrodes(groups, True) if groups.any() else Electrodes(1 * ~is_faint, False)


def needs_average(
    dictionary: Dictionary,
    recordings: list[Recording],
    aligned: Aligned,
    electrodes: Electrodes,
    is_one_workspace: bool,
    notes: list[Diagnostic],
) -> bool:
    """Decide whether to apply the average reference by default. Add the reason to `notes`.

    `is_one_workspace` says that Phi and Y stand side by side in one file. Unless a toolbox wrote
    that, it keeps its numbers, and so do files that say nothing of their channels.
    """
    trials = list(leaves(aligned.Y))
    rows = electrodes.groups > 0
    is_Phi_average = _sums_to_zero(aligned.Phi, rows)
    is_Y_average = all(_sums_to_zero(Y, rows) for Y in trials)
    disagreement = ""
    if is_Phi_average != is_Y_average and all(Y.any() for Y in trials):
        side, other = ("Phi", "Y") if is_Phi_average else ("Y", "Phi")
        disagreement = f"the columns of {side} sum to zero and those of {other} do not"

    sides: list[Dictionary | Recording] = [dictionary, *recordings]
    is_described = electrodes.are_known or any(pairing.is_by_label for pairing in aligned.pairings)
    is_plain = is_one_workspace or not is_described
    reason = ""
    if is_plain and not any(side.is_from_toolbox for side in sides):
        if disagreement:
            text = (
                f"{disagreement}. If this is EEG, the two have different references: pass "
                f"{_AVERAGE}, or {_NONE} to keep them as they are"
            )
            notes.append(warning(text))
    elif is_Phi_average and is_Y_average:
        return True  # it only removes the files' rounding, and brings noise_cov along
    elif disagreement:
        reason = disagreement
    elif electrodes.are_known:
        reason = f"{np.count_nonzero(rows)} channels are EEG by their type or their names"
    elif _had_average_reference(dictionary, recordings, aligned):
        reason = "one side had it over channels that were left out"
    if reason:
        text = f"took Phi and Y to the average reference, since {reason} ({_NONE} would not)"
        notes.append(notice(text))
    may_be_zero = rows if reason else np.zeros_like(rows)  # as the reference electrode is
    notes += _warnings_of_zero_rows(aligned, trials, may_be_zero)
    return bool(reason)


def _warnings_of_zero_rows(
    aligned: Aligned, trials: list[Any], may_be_zero: Array
) -> list[Diagnostic]:
    """Warn about rows of Y that are all zero although their row of Phi is dense."""
    is_zero = np.all([~np.ma.filled(Y, 1).reshape(len(Y), -1).any(axis=1) for Y in trials], axis=0)
    if not is_zero.any() or 2 * is_zero.sum() >= len(is_zero):
        return []
    rows = [k for k in np.flatnonzero(is_zero & ~may_be_zero) if np.mean(aligned.Phi[k] != 0) > 0.9]
    if not rows:
        return []
    names = [aligned.labels[k] if aligned.labels else str(aligned.channels[k, 0] + 1) for k in rows]
    text = (
        f"Y has a row of zeros (channel {listed(names)}), which was taken for a measurement. If "
        f"the sensor is dead, leave it out; if it is an EEG reference, pass {_AVERAGE}"
    )
    return [warning(text)]


def _sums_to_zero(A: Any, rows: Array | None = None) -> bool:
    """Return True if every column sums to zero over these rows, up to rounding."""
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


def _had_average_reference(
    dictionary: Dictionary, recordings: list[Recording], aligned: Aligned
) -> bool:
    """Return True if Phi or Y summed to zero over its own channels before alignment."""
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
    """Subtract the mean over each group's unmasked rows from A, or from each array in a cell.

    An array with NaN or Inf stays as it is, so that the solver can say where they are.
    """
    if is_cell(A):
        return cell_of((average_referenced(item, electrodes) for item in A.ravel("F")), A.shape)
    if not np.isfinite(A).all():
        return A
    A = A.astype(complex if A.dtype.kind == "c" else float)
    for group in np.unique(electrodes[electrodes > 0]):
        A[electrodes == group] -= A[electrodes == group].mean(axis=0)
    return A


def on_both_sides(times: Callable[[Any], Any], C: Array) -> Array:
    """Return P C P', where `times` multiplies by a real P. C is N x N or N x N x F."""
    return times(times(C).swapaxes(0, 1)).swapaxes(0, 1)


def without_absent_channels(
    Phi: Array, Y: Any, noise_cov: Array | None, electrodes: Array | None
) -> tuple[Array, Array, Array | None]:
    """Restrict Phi, Y and the covariance to the channels that one trial has.

    If the problem has the average reference over `electrodes`, Phi takes that of these channels.
    """
    present = present_channels(Y)
    Phi = Phi[present]
    if noise_cov is not None:
        noise_cov = noise_cov[np.ix_(present, present)]
    if electrodes is not None:
        averaged = partial(average_referenced, electrodes=electrodes[present])
        Phi = averaged(Phi)
        if noise_cov is not None:
            noise_cov = on_both_sides(averaged, noise_cov)
    return Phi, np.ma.getdata(Y)[present], noise_cov
