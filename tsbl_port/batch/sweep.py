"""Parses methods and sweeps, and names their combinations."""

import contextlib
import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from ..toolbox.options import canonical
from ..utils import checks
from ..utils.errors import UsageError, warn
from .record import fingerprint
from .request import Request

_LONGEST_VALUE = 40  # in a folder's name
_LONGEST_RANGE = 10_000
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*"
_COLON_RANGE = re.compile(rf"{_NUMBER}:(?:{_NUMBER}:)?{_NUMBER}")
_SPACED_RANGE = re.compile(rf"(lin|log)space\({_NUMBER},{_NUMBER}(?:,\s*(\d+)\s*)?\)")


class Method(NamedTuple):
    """A function with options of its own, as in ``MSBL lambda=1e-2 learn_lambda=1``."""

    text: str  # as it was typed
    func: str
    options: dict[str, Any]


class Combination(NamedTuple):
    """One method with one value of each swept option. Every input is solved for each."""

    request: Request
    window: int | None
    swept: dict[str, Any]  # checked, and under the options' own names
    method: str  # as it was typed, or empty if the run lists no methods
    label: str  # the settings of the method and the sweep, such as noise=small,max_iters=200

    @property
    def folder(self) -> str:
        """The label, with %-escapes for characters that a file system may refuse."""
        return quote(self.label, safe="=,@+[]; ")


def _settings(label: str) -> frozenset[str]:
    return frozenset(re.split(r",(?=\w+=)", label))


def subfolders(combinations: Iterable[Combination], output: str) -> list[str]:
    """Return each combination's folder. An existing one may list the settings in any order."""

    existing = []
    with contextlib.suppress(OSError), os.scandir(output) as entries:
        existing = sorted(entry.name for entry in entries if entry.is_dir())
    by_settings = {_settings(name): name for name in existing}
    wanted = [combination.folder for combination in combinations]
    return [name if name in existing else by_settings.get(_settings(name), name) for name in wanted]


def parse_value(text: str) -> Any:
    """Parse an option's value: a number, true or false, a matrix like [1 0; 0 1], or a word."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with contextlib.suppress(ValueError):
        if text[0] + text[-1] == "[]":
            rows = text[1:-1].split(";")
            return [[float(x) for x in re.split(r"[\s,]+", row.strip())] for row in rows]
        return float(text)
    return text.strip("'\"")


def parse_method(text: Any) -> Method:
    """Parse ``FUNCTION NAME=VALUE ...``."""
    example = "such as 'MSBL lambda=1e-2 learn_lambda=1'"
    if not isinstance(text, str):
        raise UsageError(f"a method must be text, {example}, got {checks.describe(text)}")
    func, *settings = re.split(r"\s+(?=\w+\s*=)", text.strip())
    pairs = [[part.strip() for part in setting.split("=", 1)] for setting in settings]
    if not func.isidentifier() or not all(value for _, value in pairs):
        raise UsageError(f"the method {text!r} is not a function and its options, {example}")
    return Method(text, func, last_of_each((name, parse_value(value)) for name, value in pairs))


def _expanded(value: Any) -> list[Any]:
    """Return the numbers of MATLAB's a:b, a:step:b, linspace or logspace, or else [value]."""
    text = value.strip("[] ") if isinstance(value, str) else ""
    is_log = text.startswith("log")
    if match := _COLON_RANGE.fullmatch(text):
        start, step, stop = (float(number or 1) for number in match.groups())
        count = (stop - start) / step + 1 + 1e-10 if step else 0
    elif match := _SPACED_RANGE.fullmatch(text):
        start, stop, count = float(match[2]), float(match[3]), int(match[4] or (100, 50)[is_log])
        start = stop if count == 1 else start  # as in MATLAB
        step = (stop - start) / max(count - 1, 1)
    else:
        return [value]
    if not (1 <= count < _LONGEST_RANGE + 1 and math.isfinite(step)):
        raise UsageError(f"the range {text} must have 1 to {_LONGEST_RANGE:,} values")
    # Rounding turns 0.1 + 2 * 0.1 into the 0.3 that a user would type, which names the folder.
    digits = 14 - math.floor(math.log10(max(abs(start), abs(stop)) or 1))
    values = [start, *(round(start + k * step, digits) for k in range(1, int(count)))]
    return [float(f"{10 ** min(x, 308):.15g}") for x in values] if is_log else values


def label_of(swept: Mapping[str, Any]) -> str:
    return ",".join(f"{name}={value_text(value)}" for name, value in swept.items())


def value_text(value: Any) -> str:
    """Format a value as on the command line. A large matrix is named by its digest."""
    value = checks.unwrap(value)
    if value is None:
        return "none"
    if isinstance(value, str):
        return value
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, float | complex):
        return repr(value).removesuffix(".0")
    matrix = np.atleast_2d(checks.dense(value))
    if matrix.size < _LONGEST_VALUE and matrix.ndim == 2:
        text = f"[{';'.join(' '.join(map(value_text, row)) for row in matrix)}]"
        if len(text) <= _LONGEST_VALUE:
            return text
    return f"{checks.shape_text(matrix.shape)}-{fingerprint(matrix)[:8]}"


def last_of_each(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Return the options by name. A repeated option keeps its last value, with a warning."""
    found: dict[str, tuple[str, Any]] = {}
    for name, value in pairs:
        if canonical(name) in found:
            warn(f"the option {name} is given twice. Only its last value is used")
        found[canonical(name)] = name, value
    return dict(found.values())


def every_choice(sweep: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return every combination of the swept values. The last option changes fastest."""
    if not isinstance(sweep, Mapping) or not all(isinstance(name, str) for name in sweep):
        raise UsageError("sweep must map options to their values, as {'noise': ['small', 'mild']}")
    values = {
        name: [value for item in as_list(given) for value in _expanded(item)]
        for name, given in last_of_each(sweep.items()).items()
    }
    for name in values:
        if not values[name]:
            raise UsageError(f"the sweep has no value for {name}")
    return [dict(zip(values, row, strict=True)) for row in itertools.product(*values.values())]


def as_list(given: Any) -> list[Any]:
    """Return several values as a list, and wrap a single value in a list."""
    is_one = isinstance(given, str) or not np.iterable(given)
    return [given] if is_one else list(given)


def combination_of(
    request: Request, window: Any, method: Method, choice: Mapping[str, Any]
) -> Combination:
    """Describe a request, whose options include the method's and the sweep's, by checked values."""
    checked = {"func": request.function.name, "window": window, **request.reader.options}
    spelling = {canonical(name): name for name in checked}

    def values_of(names: Iterable[str]) -> dict[str, Any]:
        return {spelling[name]: checked[spelling[name]] for name in map(canonical, names)}

    own = values_of(["func", *method.options] if method.text else [])
    swept = values_of(choice)
    return Combination(request, window, swept, method.text, label_of(own | swept))


def distinct(combinations: Iterable[Combination]) -> list[Combination]:
    """Remove repeated combinations, such as those with 1e-3 and 0.001."""
    by_folder: dict[frozenset[str], Combination] = {}
    for combination in combinations:
        first = by_folder.setdefault(_settings(combination.folder.lower()), combination)
        if _settings(first.label) != _settings(combination.label):
            raise UsageError(
                f"{first.label} and {combination.label} differ only in letter case, so some "
                "systems would give them one folder. Run them into different outputs"
            )
        if first is not combination:
            warn(f"{combination.label} is given twice, and is solved once")
    return list(by_folder.values())
