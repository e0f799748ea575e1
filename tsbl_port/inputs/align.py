"""Brings a recording and a dictionary to the same channels. Every Y passes through here."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ..common.types import Array
from ..errors import MatFileError
from ..matfile.model import Budget, Limits, cell_of, header_of, is_cell
from . import axes as layout
from .toolboxes import Dictionary, Recording

# A kind before the name, a reference or CTF's number after it, and spaces and dots.
_DECORATION = re.compile(r"^(eeg|meg)[ _:-]+(?=[a-z])|[ _-](ref|le|avg?|car|\d{4})$|[ .]")


class Aligned(NamedTuple):
    """Phi and Y, row for row. A channel that only some recordings have is masked in the others."""

    Phi: Array
    Y: Any  # channels x samples, that x trials, or a cell of those
    rows: Array  # of the dictionary
    channels: Array  # for each of those and each recording, the channel there, or -1


def align(
    dictionary: Dictionary,
    recordings: list[Recording],
    axes: tuple[str, ...] | None,
    limits: Limits,
    notes: list[str],
) -> Aligned:
    """`axes` are the user's, and outrank those that a file states."""
    channels = np.stack([_channels(dictionary, r, notes) for r in recordings], axis=1)
    if not len(rows := np.flatnonzero((channels >= 0).any(axis=1))):
        raise MatFileError(f"{recordings[0].path} has no good channel")

    def arranged(Y: Any, name: str, recording: Recording, own: Array, notes: list[str]) -> Any:
        if is_cell(Y) and Y.size:  # the first trial's notice stands for all
            items = enumerate(Y.ravel("F"), 1)
            parts = (
                arranged(y, f"{name}{{{k}}}", recording, own, notes if k == 1 else [])
                for k, y in items
            )
            return cell_of(parts, Y.shape)
        if 0 in (header := header_of(Y)).shape:
            raise MatFileError(
                f"{name} is empty. Fill or remove that trial, or name others with --y"
            )
        if not header.is_numeric or len(header.shape) > 3:
            raise MatFileError(
                f"{name} is a {header}, but Y must be N x L, N x L x trials, or a cell of those. "
                "Name it with --y"
            )
        Budget(f"{name}, made dense,", limits).charge(header.shape, 8 * (header.kind == "sparse"))
        count = len((dictionary.labels and recording.labels) or dictionary.Phi)
        Y = layout.arranged(Y, name, axes, recording.axes, (count, dictionary.Phi.shape[1]), notes)
        if np.array_equal(own, np.arange(count)):
            return Y
        absent = np.broadcast_to((own < 0), (Y := Y[own]).T.shape).T
        return np.ma.array(np.where(absent, 0, Y), mask=absent) if absent.any() else Y

    Ys = [arranged(r.data, r.path, r, channels[rows, k], notes) for k, r in enumerate(recordings)]
    if (
        len(Ys) > 1
        and len({y.shape for y in Ys}) == 1
        and all(y.ndim == 2 and not is_cell(y) for y in Ys)
    ):
        Ys = [(np.ma.dstack if (channels[rows] < 0).any() else np.dstack)(Ys)]
    Phi = dictionary.Phi if len(rows) == len(dictionary.Phi) else dictionary.Phi[rows]
    return Aligned(Phi, Ys[0] if len(Ys) == 1 else cell_of(Ys, (1, len(Ys))), rows, channels[rows])


def _channels(dictionary: Dictionary, recording: Recording, notes: list[str]) -> Array:
    """For each row of the dictionary, the recording's channel, or -1."""
    N, ours, theirs = len(dictionary.Phi), dictionary.labels, recording.labels
    channels = np.arange(N)
    if ours and theirs and ours != theirs:
        found = max(
            (_matches(ours, theirs, p) for p in ("$^", _DECORATION)), key=lambda m: (m >= 0).sum()
        )
        if len(ours) == N and 2 * (used := (found >= 0).sum()) >= min(N, len(theirs)):
            channels = found
            notes.append(f"matched {used} channels by label, of Phi's {N} and Y's {len(theirs)}")
        elif N != len(theirs):
            raise MatFileError(f"Phi has {N} channels and Y {len(theirs)}, with other labels")
        else:
            notes.append(
                f"warning: the channel labels of Phi ({ours[0]!r}, ...) and Y ({theirs[0]!r}, ...) "
                "cannot be matched, so their rows were paired in order"
            )
    flagged = np.flatnonzero(np.equal(0 if recording.flags is None else recording.flags, -1))
    is_bad = (np.isin(channels, flagged) | np.isin(range(N), dictionary.bad)) & (channels >= 0)
    if is_bad.any():
        numbers = ", ".join(map(str, channels[is_bad] + 1))
        notes.append(f"dropped the channels that are marked bad or have no lead field: {numbers}")
    return np.where(is_bad, -1, channels)


def _matches(ours: list[str], theirs: list[str], decoration: Any) -> Array:
    """A label that is repeated is a placeholder, and matches nothing."""
    a, b = ([re.sub(decoration, "", label.lower()) for label in side] for side in (ours, theirs))
    counts = Counter(a) | Counter(b)
    place = {label: k for k, label in enumerate(b) if label and counts[label] == 1}
    return np.array([place.get(label, -1) for label in a])
