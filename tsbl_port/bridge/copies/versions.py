"""The known versions of the toolbox's functions, and which of them a user's file is.

known.json has an entry for each: the `digests` of its statements, and its `defaults`, each with
the place of the `statement` that sets it. It holds none of their code.
"""

import functools
import json
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from ..source import decode_source
from .fingerprint import Digest, fingerprint

_MORE_VERSIONS = "TSBL_KNOWN_VERSIONS"  # names a second such file, for the tests' stand-ins
_LONGEST_QUOTE = 80


class Default(NamedTuple):
    """A value that a file gives to a setting."""

    setting: str
    value: float
    preset: str | None  # under which it applies, and then overrides the caller's option
    is_for_large: bool  # it replaces the one before it if N >= 500 or M >= 1000
    is_times_identity: bool
    is_edited: bool  # the version that the port follows has another value


class Copy(NamedTuple):
    """What a file is: a known version with the defaults that it states, or something else."""

    version: str | None = None
    defaults: tuple[Default, ...] = ()
    difference: str = ""  # where it departs from every known version, if it does


def identify(file: Path) -> Copy:
    """Read a function's file as it is now, and compare it with the known versions."""
    return _identify(file.stem, file.read_bytes(), os.environ.get(_MORE_VERSIONS))


@functools.lru_cache(maxsize=32)
def _identify(function: str, content: bytes, more_versions: str | None) -> Copy:
    text = re.sub(r"\r\n?", "\n", decode_source(content))
    found = fingerprint(text)
    digests = [statement.digest for statement in found]
    versions = [entry for entry in _versions(more_versions) if entry["function"] == function]
    agreeing = 0  # statements at the start, with the nearest version
    for version in versions:
        known = version["digests"].split()
        if digests == known:
            return Copy(version.get("version"), _stated_defaults(version, versions[0], found))
        agreeing = max(agreeing, _shared_start(digests, known))
    if agreeing == len(found):
        return Copy(difference="it ends before the original does")
    line = found[agreeing].line
    quote = text.split("\n")[line - 1].strip()[:_LONGEST_QUOTE]
    return Copy(difference=f"line {line} differs from the original: {quote}")


def _shared_start(ours: list[str], theirs: list[str]) -> int:
    """How many items are the same at the start of two lists."""
    for count, (our, their) in enumerate(zip(ours, theirs, strict=False)):
        if our != their:
            return count
    return min(len(ours), len(theirs))


def _versions(more_versions: str | None) -> list[dict[str, Any]]:
    """Of each function, the version that the port follows comes first."""
    files = [Path(__file__).with_name("known.json")]
    if more_versions:
        files.append(Path(more_versions))
    return [entry for file in files for entry in json.loads(file.read_bytes())]


def _stated_defaults(
    version: dict[str, Any], followed: dict[str, Any], found: list[Digest]
) -> tuple[Default, ...]:
    """The values in a file of that version. `followed` is the version that the port follows."""

    def place(entry: dict[str, Any]) -> tuple[str, str | None, bool]:
        return entry["setting"], entry.get("preset"), entry.get("when") == "large"

    usual = {place(entry): entry["value"] for entry in followed["defaults"]}
    defaults = []
    for entry in version["defaults"]:
        value = found[entry["statement"]].value
        assert value is not None  # its digest is that of a default
        setting, preset, is_for_large = place(entry)
        if setting != "print":  # the port is quiet unless the caller asks
            is_edited = value != usual.get(place(entry))
            defaults.append(
                Default(setting, value, preset, is_for_large, "times" in entry, is_edited)
            )
    return tuple(defaults)
