"""Channel labels: finding them beside an array, and matching those of two files."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...utils.diagnostics import Diagnostic, warning
from ...utils.types import Array
from ..formats.read import MatFile
from .paths import EachElement, sibling

_LABEL_FIELDS = ("label", "labels", "ch_names", "chanlocs.labels", "Channel.Name", "cfg.channel")
_SENSOR_KIND = re.compile(r"^(eeg|meg)[ _:-]+(?=[a-z])")  # as in "EEG Fp1"
_REFERENCE_NAME = re.compile(r"[ _-](ref|le|avg?|car)$")  # as in "Fp1-REF"
_SUFFIX = re.compile(r"[ _:/(-].*")
_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
_RENAMED_ELECTRODES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}  # from 10-20 to 10-10
_MOST_LISTED = 16
_TEN_FIVE = re.compile(
    r"(n|nfp|fp|afp|af|aff|f|fft|ffc|ft|fc|ftt|fcc|t|c|ttp|ccp|tp|cp|tpp|cpp|p|ppo|po|poo|o|oi|i)"
    r"(z|([1-9]|10)h?)|[am][12]"
)
_NUMBERED = re.compile(r"(\D*)(\d+)")


class Labels(NamedTuple):
    """A list of names with one entry for each index along an axis of an array."""

    names: list[str]
    axis: int | None = None  # if the file says which, as a text table does


def labels_beside(file: MatFile, path: str, shape: Sequence[int]) -> list[Labels]:
    """The lists that could name the channels of the array of this shape at `path`.

    A list may be a cell, a char matrix, a field of a struct array, or a table's header or first
    column. It counts only if it is as long as an axis of the array.
    """
    found = [Labels(names, axis) for names, axis in file.table_names]
    for value in sibling(file, path, *_LABEL_FIELDS):
        found.append(Labels(texts_of(value)))
    return [
        labels
        for labels in found
        if len(labels.names) > 1 and len(labels.names) in shape and any(labels.names)
    ]


def texts_of(value: Any) -> list[str]:
    """The entries of a cell, a char matrix or a struct array's field. Other values give ""."""
    items = value.items if isinstance(value, EachElement) else np.ravel(value, "F")
    return [item.strip("\0 ") if isinstance(item, str) else "" for item in items]


def match(wanted: Sequence[str], offered: Sequence[str]) -> Array:
    """For each wanted label, the index of the same channel among those offered, or -1.

    Labels are compared as they are spelt, and those still unmatched in ever plainer forms. A label
    that is repeated on either side is a placeholder, and matches nothing.
    """
    if list(wanted) == list(offered):
        return np.arange(len(wanted))
    matches = np.full(len(wanted), -1)
    spellings: list[Callable[[Sequence[str]], list[str]]] = [_in_lower_case, _plain, _stems]
    for spell in spellings:
        taken = set(matches.tolist())
        open_rows = {k: key for k, key in enumerate(spell(wanted)) if matches[k] < 0}
        free = {k: key for k, key in enumerate(spell(offered)) if k not in taken}
        rows = _unique(open_rows)
        for key, index in _unique(free).items():
            if key in rows:
                matches[rows[key]] = index
    return matches


def _unique(keys: dict[int, str]) -> dict[str, int]:
    """The index of each key that occurs once."""
    counts = Counter(keys.values())
    return {key: index for index, key in keys.items() if key and counts[key] == 1}


def _in_lower_case(labels: Sequence[str]) -> list[str]:
    return [label.lower() for label in labels]


def _without_kind(labels: Sequence[str]) -> list[str]:
    return [_SENSOR_KIND.sub("", label) for label in _in_lower_case(labels)]


def _plain(labels: Sequence[str]) -> list[str]:
    """Spelt so that "MEG 0113" is "MEG0113", "E001" is "E1", and "EEG T3-REF" is "T7"."""
    return [_canonical(_REFERENCE_NAME.sub("", label)) for label in _without_kind(labels)]


def _stems(labels: Sequence[str]) -> list[str]:
    """Plain, and without a suffix that the channels share, such as "-A1" or CTF's "-2622".

    A few channels, such as an ECG, may lack it. The pairs of a bipolar montage share none.
    """
    labels = _without_kind(labels)
    suffixes = Counter(found[0] for label in labels if (found := _SUFFIX.search(label)))
    for suffix, count in suffixes.most_common(1):
        if 2 * count > len(labels):
            labels = [label.removesuffix(suffix) for label in labels]
    return _plain(labels)


def _canonical(label: str) -> str:
    label = _LEADING_ZEROS.sub("", re.sub(r"[ ._']", "", label))
    return _RENAMED_ELECTRODES.get(label, label)


def are_mostly_electrodes(labels: Sequence[str]) -> bool:
    """Whether most are of the 10-5 system. P1 to P8 alone could be any row of sensors."""
    known = [stem for stem in _stems(labels) if _TEN_FIVE.fullmatch(stem)]
    rows = {stem.rstrip("0123456789h") for stem in known}
    return 2 * len(known) > len(labels) and len(rows) > 1


def is_bipolar(labels: Sequence[str], electrodes: Sequence[str] = ()) -> bool:
    """Whether most are differences of two electrodes, with no one electrode as the second."""
    known = set(_plain(electrodes))
    pairs = [_plain(label.split("-")) for label in _without_kind(labels) if label.count("-") == 1]
    pairs = [pair for pair in pairs if all(e in known or _TEN_FIVE.fullmatch(e) for e in pair)]
    return 2 * len(pairs) > len(labels) and len({second for _, second in pairs}) > 2


def only_counts(labels: Sequence[str]) -> bool:
    """Whether they are 0, 1, 2 and so on, or the same from 1."""
    return any(list(labels) == [str(k + first) for k in range(len(labels))] for first in (0, 1))


def rival_order(used: Labels, others: Sequence[Labels], paired: Array) -> Diagnostic | None:
    """A warning if a table has a second list with most of the same labels, some in other places.

    Only the labels at the indices `paired` matter, since the other channels are left out.
    The lists of a MAT-file are not compared, since `cfg.channel` need not be in the data's order.
    """
    if used.axis is None:
        return None
    for other in others:
        if other.axis != used.axis or only_counts(other.names):
            continue
        places = match(used.names, other.names)
        (shared,) = np.nonzero(places >= 0)
        moved = np.intersect1d(shared[places[shared] != shared], paired)
        if len(moved) and 2 * len(shared) >= len(places):
            k, kind = moved[0], ("column", "header")[used.axis]
            return warning(
                f"Y's table has two {kind}s that name its channels differently: one has "
                f"{used.names[k]} where the other has {other.names[k]}. The channels were paired "
                f"by the {kind} with {used.names[k]} there. Remove the {kind} that does not apply"
            )
    return None


def shift_by_one(of_Phi: Sequence[str], of_Y: Sequence[str]) -> Diagnostic | None:
    """A warning if one side numbers its channels from 0, and the other from 1."""
    first_of_Phi, first_of_Y = _first_number(of_Phi), _first_number(of_Y)
    if {first_of_Phi, first_of_Y} != {0, 1} or len(of_Phi) != len(of_Y):
        return None
    return warning(
        f"Phi's labels count from {first_of_Phi} and Y's from {first_of_Y}. Equal labels were "
        "paired, so if these are the same channels, each is shifted by one. Renumber one side"
    )


def _first_number(labels: Sequence[str]) -> int | None:
    """The least number, if the labels are one word with consecutive numbers."""
    parts = [found for label in _plain(labels) if (found := _NUMBERED.fullmatch(label))]
    numbers = sorted(int(found[2]) for found in parts)
    if len(parts) < len(labels) or len({found[1] for found in parts}) > 1:
        return None
    return numbers[0] if numbers == list(range(numbers[0], numbers[-1] + 1)) else None


def listed(labels: Sequence[str], most: int = _MOST_LISTED) -> str:
    """The first few labels, for a message."""
    text = ", ".join(labels[:most])
    return f"{text} and {len(labels) - most} more" if len(labels) > most else text
