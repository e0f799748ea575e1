"""What the text of a copy suggests. Its hints are only candidates, for experiments to confirm."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...matlab.tables import OUTPUT_NAMES
from ..source import code_of, read_source

_NUMBER = r"(?<![\w.])(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[iI]nf\b)"
_VALUE = rf"(-?{_NUMBER}(?:\s*\^\s*\(?\s*-?\d+\s*\)?)?)"
_SETTINGS = "prune_gamma epsilon max_iters lambda matrix_reg p".split()
# A trial must leave no trace, and the port would leave out what these do.
_EFFECTS = re.compile(
    r"(?<![.\w])(global|persistent|assignin|evalin|save|load|fopen|diary|\w+write|write\w+|system"
    r"|input|keyboard|exit|quit|rng|rand[nigep]?|randperm)\b(?!\s*=[^=])"
)
_PRINTING = re.compile(r"\b(?:f?printf|disp|display|warning|error)\s*\([^;\n]*")
_TESTS = re.compile(rf"[<>]=?\s*({_NUMBER})|({_NUMBER})\s*[<>]|\bm(?:ax|in)\s*\(([^;\n]*)\)")
_ORDINARY = (0, 1, 2)
_SIZES_OF_TMSBL = (10, 500, 1000)


class Reading(NamedTuple):
    """A function's file, taken together with the files that it calls."""

    files: tuple[Path, ...]
    digest: str
    outputs: int  # how many it declares
    words: frozenset[str]  # in lower case, and in quotes if they are strings
    hints: dict[str, tuple[float, ...]]  # the numbers that it assigns to each setting
    effect: str  # a call or declaration that reaches beyond its outputs, if any
    has_own_rules: bool  # numbers that the original lacks, so small trials may not speak for a call


def read_copy(file: Path, folders: Sequence[Path]) -> Reading:
    """`folders` are where the engine looks for a function, in order."""
    files, texts = [file], []
    for each in files:
        texts.append(read_source(each))
        for word in dict.fromkeys(re.findall(r"[A-Za-z]\w*", code_of(texts[-1], keep_words=True))):
            places = (folder / f"{word}.m" for folder in (each.parent / "private", *folders))
            helper = next((place for place in places if place.is_file()), None)
            if helper and helper not in files and _is_called(word, texts[-1]):
                files.append(helper)
    text = "\n".join(texts)
    worded = _PRINTING.sub("", code_of(text, keep_words=True)).lower()
    hints, rest, is_computed = {}, worded, False
    for name in _SETTINGS:
        pattern = rf"(?:\b{name}\s*=|'{name}'\s*,)\s*{_VALUE}\s*(?=[;,)\n]|\*\s*eye)"
        hints[name] = tuple(dict.fromkeys(map(_number, re.findall(pattern, rest))))
        rest = re.sub(pattern, "", rest)
    for name in ("max_iters", "epsilon"):
        formulas = re.findall(rf"\b{name}\s*=(?!=)([^;\n]*)", rest)
        is_computed |= any(re.search(r"[-+*/^]", re.sub(r"\{.*?\}", "", f)) for f in formulas)
        is_computed |= len(hints[name]) > 1
    effect = _EFFECTS.search(code_of(text))
    return Reading(
        tuple(files),
        hashlib.sha256(text.encode()).hexdigest(),
        _outputs(texts[0]),
        frozenset(re.findall(r"'\w+'|\w+", worded)),
        hints,
        effect[1] if effect else "",
        is_computed or _has_foreign_numbers(rest, file.stem),
    )


def _outputs(text: str) -> int:
    heading = re.search(r"function\s*(\[[^\]]*\]|\w+)\s*=", code_of(text))
    names = re.findall(r"\w+", heading[1]) if heading else []
    return 99 if "varargout" in names else len(names)


def _is_called(word: str, text: str) -> bool:
    """A variable, or a name in a message, may be spelt like a script of the user's."""
    code = code_of(text)
    if re.search(rf"\b{word}\s*=[^=]|^\s*function\b.*\b{word}\b", code, re.MULTILINE):
        return False
    is_named = word not in OUTPUT_NAMES and re.search(r"\b(feval|str2func)\b", code)
    return bool(is_named or re.search(rf"(?<![.\w]){word}\b(?![^\[\n]*\]\s*=[^=])", code))


def _number(text: str) -> float:
    base, _, power = re.sub(r"[\s()]", "", text).partition("^")
    return float(f"1e{power}") if base == "10" and power else float(base) ** int(power or 1)


def _has_foreign_numbers(code: str, func: str) -> bool:
    """Whether it tests against a number, or holds a count, that the original has no use for."""
    code = re.sub(r"\b(?:mod|rem)\s*\([^()]*\)(?=.*\bprint\b|[^;\n]*[;,\s]*end)", "", code)
    tested = re.findall(_NUMBER, " ".join(map(" ".join, _TESTS.findall(code))))
    counts = (n for n in map(float, re.findall(_NUMBER, code)) if 10 < n < float("inf"))
    known = (*_ORDINARY, *_SIZES_OF_TMSBL * (func == "TMSBL"))
    return any(number not in known for number in (*map(float, tested), *counts))
