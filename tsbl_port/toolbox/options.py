"""Reads MATLAB's name-value pairs and Python's keywords against a function's option table."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..utils import checks
from ..utils.types import Array

Check: TypeAlias = Callable[[str, Any], Any]
Table: TypeAlias = Mapping[str, Check]


@dataclass(frozen=True)
class AddedOption:
    """An option that the original lacks. Its row also writes its part of each solver's help."""

    check: Check
    kind: str
    meaning: str

    def __call__(self, name: str, value: Any) -> Any:
        return self.check(name, value)


def variances(name: str, value: Any) -> Array:
    """Real numbers that are not negative: a vector, or a column for each page of a stack."""
    array = checks.numeric_array(name, value)
    is_vector = array.size == max(array.shape, default=1)
    if array.dtype.kind == "c" or not (is_vector or array.ndim == 2) or np.any(array < 0):
        raise ValueError(f"{name} must be a vector of numbers >= 0, got {checks.describe(array)}")
    return array.ravel() if is_vector else array


def noise_variance(name: str, value: Any) -> float | Array:
    """Return a number that is not negative, or a vector with one for each page of a stack."""
    value = checks.unwrap(value)
    if isinstance(value, list | tuple) or hasattr(value, "shape"):
        array = checks.numeric_array(name, value)
        if array.size > 1 and array.size in array.shape:
            return variances(name, array)
    return checks.number(name, value)


def iteration_limit(name: str, value: Any) -> float:
    """Return a whole number of iterations, or Inf."""
    value = checks.unwrap(value)
    if isinstance(value, float) and value == math.inf:
        return value
    return checks.whole_number(name, value)


def threshold(name: str, value: Any) -> float:
    """Return a finite number, or -Inf. A negative one is a way to say "never prune"."""
    if isinstance(value := checks.unwrap(value), float) and value == -math.inf:
        return value
    return checks.number(name, value, -math.inf)


def canonical(name: str) -> str:
    """Return an option's name without its letter case, or the underscore of `lambda_`."""
    name = name.lower()
    return "lambda" if name == "lambda_" else name


def pair_up(function: str, arguments: Sequence[Any]) -> list[tuple[str, Any]]:
    """Split ``name, value, name, value, ...`` into pairs."""
    names = [checks.unwrap(name) for name in arguments[::2]]
    for name in names:
        if not isinstance(name, str):
            raise TypeError(
                f"{function} takes options as name, value pairs, but {checks.describe(name)} "
                "stands where a name should"
            )
    if len(arguments) % 2:
        raise ValueError(
            f"{function} takes options as name, value pairs, but {names[-1]!r} has no value"
        )
    return list(zip(names, arguments[1::2], strict=True))


def parse(function: str, table: Table, pairs: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    """Checked values by the table's own spelling. A repeated option takes its last value."""
    spelling = {name.lower(): name for name in table} if pairs else {}
    given = {}
    for name, value in pairs:
        known = spelling.get(canonical(name))
        if known is None:
            raise ValueError(
                f"{function} has no option {name!r}.{checks.suggestion(name, table)} "
                f"Its options are {', '.join(table)}"
            )
        given[known] = table[known](known, value)
    return given
