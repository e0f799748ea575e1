"""Determines each channel's sensor type from the file's metadata and the channel's name."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...utils.types import Array
from ..formats.read import MatFile
from .labels import are_mostly_electrodes, match, texts_of
from .paths import fields_beside, sibling

EEG = "eeg"
MEG = "meg"
# Each has a reference of its own. Only Brainstorm's channel file gives the last two.
ELECTRODE_TYPES = (EEG, "brainstorm's ecog", "brainstorm's seeg")
_UNKNOWN = ""
_OTHER = "other"
_TYPE_FIELDS = ("chantype", "chanlocs.type", "ch_types", "Channel.Type", "hdr.chantype")
_EEGLAB_REFERENCE = ("chanlocs.type", "REF")  # elsewhere, that may be a reference coil of MEG
_EEG_NAME = re.compile(r"eeg[ _:-]?\w", re.IGNORECASE)
_MEG_NAME = re.compile(r"meg|m[lrz][cfopt]\d\d", re.IGNORECASE)
_MEG_TYPE = re.compile(r"(ref[ _]?)?(meg|mag|grad|planar)")
_OTHER_NAME = re.compile(r"[hv]?eog|e[ckm]g|sti\b|misc|resp", re.IGNORECASE)


class ChannelTypes(NamedTuple):
    """The sensor types that a file states for the channels of one array."""

    by_name: Mapping[str, str] = {}
    in_order: Sequence[Sequence[str]] = ()  # lists that count if they have one for each channel
    of_the_rest: str = _UNKNOWN


class Side(NamedTuple):
    """The channel metadata of Phi or of a recording, and its channel for each row in use."""

    types: ChannelTypes
    labels: list[str] | None
    channel_count: int
    channels: Array  # -1 where it lacks the row


def canonical_type(name: str) -> str:
    name = name.strip().lower()
    if name in ("", "unknown"):
        return _UNKNOWN
    if _MEG_TYPE.match(name):
        return MEG
    return EEG if name in ("eeg", "eeg ref", "scalp") else _OTHER


def types_beside(file: MatFile, path: str) -> ChannelTypes:
    """Read sensor types from the FieldTrip, EEGLAB or Brainstorm struct that holds a path."""

    def texts(*names: str) -> list[list[str]]:
        return [texts_of(value) for value in sibling(file, path, *names)]

    by_name: dict[str, str] = {}
    in_order = [
        [
            EEG if (field, name.upper()) == _EEGLAB_REFERENCE else canonical_type(name)
            for name in types
        ]
        for field in _TYPE_FIELDS
        for types in texts(field)
    ]
    for sensors, kind in (("elec", EEG), ("grad", MEG)):
        for names in texts(f"{sensors}.label", f"cfg.{sensors}.label"):
            by_name |= dict.fromkeys(names, kind)
            if not sibling(file, path, "label"):
                in_order.append([kind] * len(names))
    for names, types in zip(texts("hdr.label"), texts("hdr.chantype"), strict=False):
        known = zip(names, map(canonical_type, types), strict=False)
        by_name |= {name: kind for name, kind in known if kind}
        in_order.pop()  # the header's order need not be that of the data

    fields = fields_beside(file, path)
    is_eeglab = "nbchan" in fields and not fields.isdisjoint({"chanlocs", "ref"})
    has_eeg_model = any(map(any, texts("EEGMethod")))  # Brainstorm leaves it empty for MEG
    has_elec = any(isinstance(value, dict) for value in sibling(file, path, "elec", "cfg.elec"))
    has_only_elec = has_elec and not by_name and "grad" not in fields  # and that has no labels
    is_eeg = is_eeglab or has_eeg_model or has_only_elec
    return ChannelTypes(by_name, in_order, EEG if is_eeg else _UNKNOWN)


def types_of_rows(sides: Sequence[Side], is_faint: Array) -> Array:
    """Return each row's type: the stated one, else that of its name, else the file's default."""
    types = np.full(len(is_faint), _UNKNOWN, object)

    def fill(offered: Sequence[str] | Array) -> None:
        is_open = types == _UNKNOWN
        types[is_open] = np.array(offered, object)[is_open]

    for side in sides:
        for stated in _stated_types(side):
            fill(np.array([*stated, _UNKNOWN], object)[side.channels])
    fill([MEG if faint else _UNKNOWN for faint in is_faint])
    for side in sides:
        if side.labels:
            names = np.array([*side.labels, ""], object)[side.channels]
            fill([_type_by_name(name) for name in names])
            if are_mostly_electrodes([name for name in names[types == _UNKNOWN] if name]):
                fill([EEG if name else _UNKNOWN for name in names])
    for side in sides:
        fill([side.types.of_the_rest] * len(types))
    return types


def _stated_types(side: Side) -> list[Sequence[str]]:
    """Return the lists that give a type for every channel of this side."""
    lists = [types for types in side.types.in_order if len(types) == side.channel_count]
    if side.labels and side.types.by_name:
        kinds = [*side.types.by_name.values(), _UNKNOWN]
        lists.append([kinds[k] for k in match(side.labels, list(side.types.by_name))])
    return lists


def _type_by_name(name: str) -> str:
    if _EEG_NAME.match(name):
        return EEG
    if _MEG_NAME.match(name):
        return MEG
    return _OTHER if _OTHER_NAME.match(name) else _UNKNOWN
