"""Says how a result differs from the one that it replaces."""

from collections.abc import Mapping
from typing import Any

from .record import options_in
from .sweep import value_text

# The fields of the record that may differ, as a message names them.
_FIELDS = {
    "func": "func",
    "toolbox_defaults": "the toolbox's defaults",
    "variables": "the variables",
    "reference": "reference",
}


def differences(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> str:
    """From the two records. It is empty if there was no earlier one, or the problem is the same."""
    if not earlier or earlier["fingerprint"] == now["fingerprint"]:
        return ""
    before = _settings(earlier)
    after = _settings(now)
    changes = [
        f"{name} {before.get(name, 'not set')} -> {after.get(name, 'not set')}"
        for name in before | after
        if before.get(name) != after.get(name)
    ]
    if earlier.get("input") != now["input"]:
        changes.append("the input's path")
    return ", ".join(changes) or "Phi or Y differed"


def _settings(record: Mapping[str, Any]) -> dict[str, str]:
    fields = {"reference": "none", **record}  # the earliest results lack it, and had none
    settings = {name: fields[field] for field, name in _FIELDS.items() if field in fields}
    settings |= options_in(record)
    settings.pop("threads", None)
    return {name: value_text(value) for name, value in settings.items()}
