"""The known versions of the toolbox's functions, and which of them a user's file is.

known.json has an entry for each: its `outputs`, the `digests` of its statements, those of the ones
that are `printing`, and its `defaults`, each with the place of the `statement` that sets it. It
holds none of their code.
"""

import difflib
import functools
import json
import os
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from ...dispatch.function_table import FUNCTIONS
from ...toolbox.signatures import OUTPUT_NAMES
from ..m_file import decode_source
from ..scanner import DIGESTED, Statement, split_statements
from .fingerprint import SETTINGS, Digest, Fingerprint, fingerprint
from .printing import names_in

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
    """What a file is: a known version or other code, with its outputs and its defaults."""

    version: str | None = None  # for other code, the nearest
    defaults: tuple[Default, ...] = ()  # for other code, those that can be read
    difference: str = ""  # where it departs from every known version, if it does
    outputs: tuple[str, ...] = ()  # in its own order, under the port's names if it has them
    portable: int = 0  # how many of the first outputs the port has
    own_printing: str = ""  # the first line that prints what the original does not
    unusual_values: tuple[str, ...] = ()  # for unknown code: the settings that no original has

    def objection(self, wanted: int) -> str:
        """Return the reason why the port cannot give so many of its outputs, or ""."""
        if not self.difference and self.portable < min(wanted, len(self.outputs)):
            return f"the port does not have its output {self.outputs[self.portable]}"
        return self.difference


def identify(file: Path) -> Copy:
    """Read a function's file as it is now, and compare it with the known versions."""
    return _identify(file.stem, file.read_bytes(), os.environ.get(_MORE_VERSIONS))


@functools.lru_cache(maxsize=32)
def _identify(function: str, content: bytes, more_versions: str | None) -> Copy:
    text = decode_source(content)
    lines = [line.strip()[:_LONGEST_QUOTE] for line in text.split("\n")]
    found = fingerprint(text)
    digests = [statement.digest for statement in found.statements]
    versions = [entry for entry in _versions(more_versions) if entry["function"] == function]
    for version in versions:
        if digests == version["digests"].split():
            return _known_copy(version, versions[0], found, lines)
    return _edited_copy(versions, found, lines, split_statements(text, DIGESTED))


def _known_copy(
    version: dict[str, Any], followed: dict[str, Any], found: Fingerprint, lines: list[str]
) -> Copy:
    """Return a file of that version. `followed` is the version that the port follows."""
    ports_names = _ports_names(version)
    is_portable = [name in ports_names for name in found.outputs]
    usual_printing = version["printing"].split()
    printing = [line for line, digest, *_ in found.printing if digest not in usual_printing]
    return Copy(
        version=version.get("version"),
        defaults=_stated_defaults(version, followed, dict(enumerate(found.statements))),
        outputs=tuple(ports_names.get(name, name) for name in found.outputs),
        portable=[*is_portable, False].index(False),
        own_printing=f"line {printing[0]}: {lines[printing[0] - 1]}" if printing else "",
    )


def _ports_names(version: dict[str, Any]) -> dict[str, str]:
    """Map each of a version's variables that the port can return to the port's name for it."""
    function = FUNCTIONS[version["function"]]
    names = dict(zip(version["outputs"], function.outputs, strict=False))
    return names | {"lambda": "lambda"} if function.has_output("lambda") else names


def _edited_copy(
    versions: list[dict[str, Any]], found: Fingerprint, lines: list[str], code: list[Statement]
) -> Copy:
    """Other code, as far as the nearest version helps to read it."""
    digests = [statement.digest for statement in found.statements]
    agreeing = max(_shared_start(digests, version["digests"].split()) for version in versions)
    difference = "it ends before the original does"
    if agreeing < len(digests):
        line = found.statements[agreeing].line
        difference = f"line {line} differs from the original: {lines[line - 1]}"
    matches = [(version, _counterparts(version, found.statements)) for version in versions]
    nearest, counterparts = max(matches, key=lambda match: len(match[1]))
    is_recognisable = 2 * len(counterparts) > len(nearest["digests"].split())
    readable = _without_overridden(counterparts, found.statements, code) if is_recognisable else {}
    names = names_in(token for statement in code for token in statement.tokens)
    return Copy(
        version=nearest.get("version") if is_recognisable else None,
        defaults=_stated_defaults(nearest, versions[0], readable),
        difference=difference,
        outputs=_edited_outputs(nearest, found.outputs, names),
        unusual_values=_unusual_values(versions, found),
    )


def _counterparts(version: dict[str, Any], statements: list[Digest]) -> dict[int, Digest]:
    """Return the statements that a file shares with a version, by their places in that version."""
    digests = [statement.digest for statement in statements]
    matcher = difflib.SequenceMatcher(None, version["digests"].split(), digests, autojunk=False)
    return {
        place + k: statements[own + k]
        for place, own, size in matcher.get_matching_blocks()
        for k in range(size)
    }


def _without_overridden(
    shared: dict[int, Digest], digests: list[Digest], code: list[Statement]
) -> dict[int, Digest]:
    """A default cannot be read if an edited line sets its variable too."""
    edited_lines = {digest.line for digest in set(digests).difference(shared.values())}
    unsure = {statement.tokens[0] for statement in code if statement.line in edited_lines}
    return {place: found for place, found in shared.items() if found.variable not in unsure}


def _edited_outputs(version: dict[str, Any], own: list[str], names: set[str]) -> tuple[str, ...]:
    """An edited copy's outputs, under the port's names where it has them. Its code uses `names`.

    A new name stands for the usual output in its place only if the code no longer has that one's
    variable, which was therefore renamed. The first output is never left without a counterpart.
    """
    usual = OUTPUT_NAMES[version["function"]]
    if "varargout" in own or not own:
        return usual
    ports_names = {name: name for name in usual} | _ports_names(version)
    outputs = [ports_names.get(name, name) for name in own]
    for place, (variable, name) in enumerate(zip(version["outputs"], usual, strict=False)):
        is_free = place < len(own) and own[place] not in ports_names and name not in outputs
        if is_free and (place == 0 or variable not in names):
            outputs[place] = name
    return tuple(outputs)


def _unusual_values(versions: list[dict[str, Any]], found: Fingerprint) -> tuple[str, ...]:
    """The values that unknown code gives to settings, unless the port's version has them there.

    Which preset a value belongs to cannot be told, so each is held against the one of its rank.
    """
    usual = defaultdict(list)
    for entry in versions[0]["defaults"] if versions else []:
        usual[entry["setting"]].append(entry["value"])
    stated = defaultdict(list)
    for statement in found.statements:
        if statement.variable and statement.variable != "PRINT":
            stated[SETTINGS[statement.variable]].append(statement)
    unusual = []
    for setting, statements in stated.items():
        values = usual[setting]
        for rank, (line, _, _, value) in enumerate(statements):
            is_in_step = rank == 0 or len(statements) == len(values)
            if value not in (values[rank : rank + 1] if is_in_step else values):
                unusual.append(f"{setting}={value:.15g} (line {line})")
    return tuple(unusual)


def _shared_start(ours: list[str], theirs: list[str]) -> int:
    """Return the length of the common prefix of two lists."""
    for count, (our, their) in enumerate(zip(ours, theirs, strict=False)):
        if our != their:
            return count
    return min(len(ours), len(theirs))


def _versions(more_versions: str | None) -> list[dict[str, Any]]:
    """Return the known versions. For each function, the one that the port follows is first."""
    files = [Path(__file__).with_name("known.json")]
    if more_versions:
        files.append(Path(more_versions))
    return [entry for file in files for entry in json.loads(file.read_bytes())]


def _stated_defaults(
    version: dict[str, Any], followed: dict[str, Any], found: dict[int, Digest]
) -> tuple[Default, ...]:
    """Return the values in a file's statements, which come by their places in that version.

    `followed` is the version that the port follows.
    """

    def place(entry: dict[str, Any]) -> tuple[str, str | None, bool]:
        return entry["setting"], entry.get("preset"), entry.get("when") == "large"

    usual = {place(entry): entry["value"] for entry in followed["defaults"]}
    defaults = []
    for entry in version["defaults"]:
        if entry["statement"] not in found:
            continue
        value = found[entry["statement"]].value
        assert value is not None  # its digest is that of a default
        setting, preset, is_for_large = place(entry)
        if setting != "print":  # the port is quiet unless the caller asks
            is_edited = value != usual.get(place(entry))
            defaults.append(
                Default(setting, value, preset, is_for_large, "times" in entry, is_edited)
            )
    return tuple(defaults)
