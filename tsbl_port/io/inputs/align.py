"""Aligns the channels of a recording with the rows of a dictionary."""

from typing import Any, NamedTuple

import numpy as np

from ...utils.cells import cell_of, is_cell
from ...utils.diagnostics import Diagnostic, Setting, notice, warning
from ...utils.errors import MatFileError
from ...utils.types import Array
from ..formats.model import Budget, Limits, header_of
from ..formats.tables.names import NO_CHANNEL
from . import axes as layout
from .dictionaries import Dictionary
from .labels import Labels, is_bipolar, listed, match, only_counts, rival_order, shift_by_one
from .recordings import Recording

_SAMPLE_LABELS = 3  # shown where labels cannot be matched


class Pairing(NamedTuple):
    """The mapping from the dictionary's N rows to the channels of one recording."""

    channels: Array  # for each of those rows, the recording's channel, or -1
    channel_count: int  # in the recording
    labels: list[str] | None  # the recording's
    axes: tuple[str, ...] | None  # the recording's, if its file or its labels show them
    is_by_label: bool = False


class Aligned(NamedTuple):
    """Phi and Y with matching rows. A channel that a recording lacks is masked in it."""

    Phi: Array
    Y: Any  # channels x samples, that x trials, or a cell of those
    rows: Array  # of the dictionary
    channels: Array  # rows x recordings: the channel in each recording, or -1
    labels: list[str] | None  # for each row
    pairings: list[Pairing]


def align(
    dictionary: Dictionary,
    recordings: list[Recording],
    axes: tuple[str, ...] | None,
    limits: Limits,
    notes: list[Diagnostic],
) -> Aligned:
    """Pair the channels and reorder each Y. The user's `axes` override those in the file."""
    pairings = [_pair(dictionary, recording, axes, notes) for recording in recordings]
    channels = np.array([pairing.channels for pairing in pairings]).T
    (rows,) = (channels.max(axis=1) >= 0).nonzero()
    if not len(rows):
        raise MatFileError(f"{recordings[0].path} has no good channel")

    def arrange(Y: Any, name: str, pairing: Pairing, notes: list[Diagnostic]) -> Any:
        if is_cell(Y) and Y.size:  # the first trial's notice stands for all
            trials = (
                arrange(trial, f"{name}{{{k}}}", pairing, notes if k == 1 else [])
                for k, trial in enumerate(Y.ravel("F"), 1)
            )
            return cell_of(trials, Y.shape)
        _check_array(Y, name, limits)
        Phi_shape = (pairing.channel_count, dictionary.Phi.shape[1])
        Y = layout.arranged(Y, name, axes, pairing.axes, Phi_shape, notes)
        return _take_channels(Y, pairing.channels[rows])

    arranged = [
        arrange(recording.data, recording.path, pairing, notes)
        for recording, pairing in zip(recordings, pairings, strict=True)
    ]
    Phi = dictionary.Phi if len(rows) == len(dictionary.Phi) else dictionary.Phi[rows]
    labels = _labels_of_rows(dictionary, pairings[0], rows)
    return Aligned(Phi, _as_trials(arranged), rows, channels[rows], labels, pairings)


def present_channels(Y: Any) -> Array:
    """Return a mask of the channels that a trial has."""
    return ~np.ma.getmaskarray(Y).reshape(len(Y), -1)[:, 0]


def _pair(
    dictionary: Dictionary,
    recording: Recording,
    axes: tuple[str, ...] | None,
    notes: list[Diagnostic],
) -> Pairing:
    """Pair by label where both sides have labels that match, and else in order."""
    pairing = _pair_by_label(dictionary, recording, notes)
    if pairing is None:
        pairing = _pair_in_order(dictionary, recording, axes or recording.axes, notes)
    if not (len(recording.bad_channels) or len(dictionary.bad_rows)):
        return pairing
    is_bad = np.isin(pairing.channels, recording.bad_channels)
    is_bad[dictionary.bad_rows] = pairing.channels[dictionary.bad_rows] >= 0
    if not is_bad.any():
        return pairing
    bad_rows = np.flatnonzero(is_bad)
    which = ", ".join(map(str, pairing.channels[bad_rows] + 1))
    if names := _labels_of_rows(dictionary, pairing, bad_rows):
        which += f" ({listed(names)})"
    notes.append(notice(f"dropped the channels that are marked bad or have no lead field: {which}"))
    return pairing._replace(channels=np.where(is_bad, -1, pairing.channels))


def _pair_by_label(
    dictionary: Dictionary, recording: Recording, notes: list[Diagnostic]
) -> Pairing | None:
    """Pair by the best list of labels. Return None unless half of the smaller side matches."""
    if not dictionary.labels:
        return None
    N = len(dictionary.labels)
    # Rows that are only numbered, and not N of them, are samples if another axis has N.
    lists = [
        labels
        for labels in recording.label_lists
        if len(labels.names) == N or N not in recording.shape or not only_counts(labels.names)
    ]
    if not lists:
        return None
    matches = [match(dictionary.labels, labels.names) for labels in lists]
    best = int(np.argmax([np.sum(channels >= 0) for channels in matches]))
    (names, axis), channels = lists[best], matches[best]
    matched = int(np.sum(channels >= 0))
    if 2 * matched < min(N, len(names)):
        return None
    doubts = shift_by_one(dictionary.labels, names), rival_order(lists[best], lists, channels)
    notes.extend(filter(None, doubts))
    if names != dictionary.labels:
        text = f"matched {matched} channels by label, of Phi's {N} and Y's {len(names)}"
        text += _left_out("Phi", dictionary.labels, np.flatnonzero(channels >= 0))
        notes.append(notice(text + _left_out("Y", names, channels)))
    axes = ("samples", "channels") if axis == 1 else recording.axes
    return Pairing(channels, len(names), names, axes, is_by_label=True)


def _left_out(side: str, labels: list[str], used: Array) -> str:
    unused = [labels[k] for k in np.setdiff1d(np.arange(len(labels)), used)]
    return f"; left out of {side}: {listed(unused)}" if unused else ""


def _pair_in_order(
    dictionary: Dictionary,
    recording: Recording,
    axes: tuple[str, ...] | None,
    notes: list[Diagnostic],
) -> Pairing:
    """Pair row n with channel n. Warn or raise if the labels contradict that order."""
    N = len(dictionary.Phi)
    labels = _labels_of_channel_axis(recording, axes, N)
    _refuse_bipolar_montage(dictionary, recording)
    if N not in recording.shape and not dictionary.labels:
        for names, axis in recording.label_lists:
            (channels,) = np.nonzero([not NO_CHANNEL.fullmatch(name) for name in names])
            if len(channels) == N:
                notes.append(notice(f"took {N} channels{_left_out('Y', names, channels)}"))
                axes = ("samples", "channels") if axis == 1 else recording.axes
                return Pairing(channels, len(names), names, axes)
    if dictionary.labels and labels:
        unmatched = (
            f"the channel labels of Phi ({listed(dictionary.labels, _SAMPLE_LABELS)}) and Y "
            f"({listed(labels.names, _SAMPLE_LABELS)}) cannot be matched"
        )
        if len(labels.names) != N:
            raise MatFileError(
                f"Phi has {N} channels and Y {len(labels.names)}, and {unmatched}. Rename them"
            )
        notes.append(warning(f"{unmatched}, so their rows were paired in order"))
    elif dictionary.labels and recording.has_stray_labels:
        text = f"the labels beside {recording.path} are not one for each channel"
        notes.append(warning(f"{text}, so its rows were paired with Phi's in order"))
    fitting = labels.names if labels and len(labels.names) == N else None
    return Pairing(np.arange(N), N, fitting, recording.axes)


def _refuse_bipolar_montage(dictionary: Dictionary, recording: Recording) -> None:
    """Raise if Y's channels are differences of electrodes, but Phi's rows are electrodes."""
    if dictionary.labels and is_bipolar(dictionary.labels):
        return
    if not dictionary.labels and len(dictionary.Phi) in recording.shape:  # Phi may be one too
        return
    for names, _ in recording.label_lists:
        if is_bipolar(names, dictionary.labels or ()):
            raise MatFileError(
                f"{recording.path} is a bipolar montage ({listed(names, _SAMPLE_LABELS)}), but Phi "
                "has a row for each electrode. Export the recording against a common reference, "
                "or take the same differences of Phi's rows"
            )


def _labels_of_channel_axis(
    recording: Recording, axes: tuple[str, ...] | None, N: int
) -> Labels | None:
    """Return the labels of the channel axis. Other labels may only describe the columns."""
    shape = recording.shape
    if not axes and shape[0] != N and shape[1:] == (N,):  # it will be transposed
        for labels in recording.label_lists:
            if len(labels.names) == N:
                return labels
        return next((labels for labels in recording.label_lists if labels.axis is None), None)
    axis = axes.index("channels") if axes else 0
    for labels in recording.label_lists:
        if shape[axis : axis + 1] == (len(labels.names),) and labels.axis in (None, axis):
            return labels
    return None


def _labels_of_rows(dictionary: Dictionary, pairing: Pairing, rows: Array) -> list[str] | None:
    """Return the names of these rows of the dictionary, in the recording's spelling if known."""
    if not pairing.labels:
        return [dictionary.labels[row] for row in rows] if dictionary.labels else None
    names = []
    for row in rows:
        channel = pairing.channels[row]
        if channel >= 0:
            names.append(pairing.labels[channel])
        else:
            names.append(dictionary.labels[row] if dictionary.labels else "")
    return names


def _check_array(Y: Any, name: str, limits: Limits) -> None:
    header = header_of(Y)
    if 0 in header.shape:
        remedy = f"Fill or remove that trial, or name others with {Setting('y')}"
        raise MatFileError(f"{name} is empty. {remedy}")
    if not header.is_numeric or len(header.shape) > 3:
        raise MatFileError(
            f"{name} is a {header}, but Y must be N x L, N x L x trials, or a cell of those. "
            f"Name it with {Setting('y')}"
        )
    if header.kind == "sparse":
        Budget(f"{name}, made dense,", limits).charge(header.shape, 8)


def _take_channels(Y: Array, channels: Array) -> Any:
    """Return these rows of Y, with a masked row for each index of -1."""
    if channels.tolist() == list(range(len(Y))):
        return Y
    taken = Y[channels]
    if channels.min() >= 0:
        return taken
    is_absent = np.zeros(taken.shape, bool)
    is_absent[channels < 0] = True
    return np.ma.array(np.where(is_absent, 0, taken), mask=is_absent)


def _as_trials(recordings: list[Any]) -> Any:
    """Join recordings: stack matrices of one shape, and put anything else in a cell."""
    if len(recordings) == 1:
        return recordings[0]
    are_matrices = all(Y.ndim == 2 and not is_cell(Y) for Y in recordings)
    if not are_matrices or len({Y.shape for Y in recordings}) > 1:
        return cell_of(recordings, (1, len(recordings)))
    is_masked = any(map(np.ma.isMaskedArray, recordings))
    return np.ma.dstack(recordings) if is_masked else np.dstack(recordings)
