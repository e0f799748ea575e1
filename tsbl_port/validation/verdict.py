"""Grades the port's outputs against the original's."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..utils.checks import dense
from ..utils.types import Array

IDENTICAL = "identical"
SAME_SOLUTION = "same solution"
DIFFERS = "differs"
VERDICTS = (IDENTICAL, SAME_SOLUTION, DIFFERS)  # from the best to the worst
SAME_SOLUTION_MEANS = (
    "same solution: the same rows, and X within 1e-5, but the iteration count or a last digit "
    "differs, as when rounding decides the moment to stop."
)

IDENTICAL_WITHIN = 1e-8
_SAME_WITHIN = 1e-5
NEAR = 1e-4  # for gamma and B, where X is within 1e-5
_EXACT = ("gamma_ind", "ind", "count")


class Comparison(NamedTuple):
    """A verdict and what it rests on."""

    verdict: str
    differences: dict[str, float]  # by output, relative to the reference's largest magnitude

    @property
    def largest(self) -> float:
        """The largest difference among the outputs that are not indices or counts."""
        return max((d for name, d in self.differences.items() if name not in _EXACT), default=0.0)

    @property
    def mismatched(self) -> list[str]:
        """The outputs that keep the verdict from being `identical`."""
        return [
            name
            for name, difference in self.differences.items()
            if difference > (0 if name in _EXACT else IDENTICAL_WITHIN)
        ]

    @property
    def not_equal(self) -> str:
        """The outputs that differ, as a message lists them."""
        if not self.differences:
            return "the port has none of these outputs"
        return f"not equal: {', '.join(self.mismatched)}"

    def meets(self, expected: str) -> bool:
        return VERDICTS.index(self.verdict) <= VERDICTS.index(expected)


def as_matrix(value: Any) -> Array:
    """Return an output in double precision, with a vector as a column."""
    array = np.asarray(dense(value))
    array = array.astype(complex if array.dtype.kind == "c" else float)
    return array.reshape(-1, 1) if array.size in (0, max(array.shape, default=1)) else array


def relative_difference(ours: Any, reference: Any) -> float:
    """The largest difference over the reference's largest magnitude. Inf if they do not compare."""
    ours = as_matrix(ours)
    reference = as_matrix(reference)
    if ours.shape != reference.shape or not (np.isfinite(ours) & np.isfinite(reference)).all():
        return math.inf
    gap, size = (float(np.abs(array).max(initial=0)) for array in (ours - reference, reference))
    if size:
        return gap / size
    return math.inf if gap else 0.0


def compare(ours: Mapping[str, Any], reference: Mapping[str, Any]) -> Comparison:
    """Grade the outputs that the reference has."""
    differences = {
        name: relative_difference(ours[name], value) for name, value in reference.items()
    }
    if differences and not Comparison(IDENTICAL, differences).mismatched:
        return Comparison(IDENTICAL, differences)
    same = differences.get("X", math.inf) <= _SAME_WITHIN and _same_rows(ours, reference)
    return Comparison(SAME_SOLUTION if same else DIFFERS, differences)


def _same_rows(ours: Mapping[str, Any], reference: Mapping[str, Any]) -> bool:
    if "gamma_ind" in reference:
        return relative_difference(ours["gamma_ind"], reference["gamma_ind"]) == 0
    return np.array_equal(as_matrix(ours["X"]).any(axis=1), as_matrix(reference["X"]).any(axis=1))


def iterations(outputs: Mapping[str, Any]) -> int | None:
    """Return the iteration count among some outputs, if it is there."""
    count = as_matrix(outputs.get("count", ()))
    return int(count.real.item()) if count.size == 1 and np.isfinite(count).all() else None
