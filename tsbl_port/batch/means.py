"""The means over all trials, for each method, combination of a sweep, and group of inputs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..simulation.scores import mean_interval, rate_interval
from ..utils.types import Array
from .outcome import Outcome, renamed
from .sweep import label_of, value_text


class Group(NamedTuple):
    """The outcomes that share a method, the swept values and the values of the `by` variables."""

    method: str
    swept: dict[str, Any]
    by: dict[str, Any]  # None for a variable that these inputs lack
    outcomes: list[Outcome]

    def values(self, name: str) -> Array:
        """Return a quantity's value for each trial, or each solve, that has one."""
        arrays = [{**each._trials, **each._solves}.get(name, ()) for each in self.outcomes]
        return np.concatenate(arrays, dtype=float)

    def interval(self, name: str) -> tuple[float, float, float] | None:
        """Return the mean over the trials, and the ends of its 95% interval.

        The interval is Wilson's for the failure rate, and Student's for anything else.
        """
        from scipy.special import stdtrit

        values = self.values(name)
        if not len(values):
            return None
        if name == "support_failed":
            return rate_interval(values)
        return mean_interval(values, stdtrit(max(len(values) - 1, 1), 0.975))

    def statistics(self) -> dict[str, Any]:
        """Return the counts and means, by their column. An unknown mean is None."""
        columns: dict[str, Any] = {"trials": len(self.values("residual"))}
        for column, name in (("mse", "mse"), ("failure_rate", "support_failed")):
            names = (column, f"{column}_low", f"{column}_high")
            columns |= zip(names, self.interval(name) or (None, None, None), strict=True)
        for name in ("seconds", "iterations", "rows", "converged", "residual"):
            values = self.values(name)
            columns[name] = float(values.mean()) if len(values) else None
        columns["scored"] = len(self.values("mse"))
        columns["rated"] = len(self.values("support_failed"))
        columns["failed_inputs"] = sum(outcome.status == "failed" for outcome in self.outcomes)
        return columns

    def settings(self) -> dict[str, Any]:
        """Return the columns that identify the group. A name that is taken gets a prefix."""
        taken = ["method", *self.statistics()]
        swept = renamed(self.swept, "swept_", taken)
        return {"method": self.method, **swept, **renamed(self.by, "by_", [*taken, *swept])}

    def row(self) -> dict[str, Any]:
        """Return its row of means.csv."""
        means = {
            name: value if value is None or isinstance(value, int) else f"{value:.6g}"
            for name, value in self.statistics().items()
        }
        return self.settings() | means


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def sort_key(value: Any) -> tuple[int, Any]:
    """Order numbers first, then text, and missing values last."""
    return (0, value) if is_number(value) else (1 + (value is None), value_text(value))


def grouped(outcomes: Sequence[Outcome], by: Sequence[str]) -> list[Group]:
    """Group the outcomes. Combinations keep their order, and each is sorted by the `by` values."""
    combinations: dict[tuple[str, str], dict[tuple[Any, ...], Group]] = {}
    for outcome in outcomes:
        if outcome.func and outcome.status != "ignored":
            method = outcome.method or outcome.func
            values = {name: outcome.kept.get(name) for name in by}
            groups = combinations.setdefault((method, label_of(outcome.swept)), {})
            empty = Group(method, dict(outcome.swept), values, [])
            groups.setdefault(tuple(map(sort_key, values.values())), empty).outcomes.append(outcome)
    return [groups[key] for groups in combinations.values() for key in sorted(groups)]


def table(groups: Sequence[Group], has_truth: bool) -> list[str]:
    """Return means.csv as lines for a terminal, without the columns that would say nothing."""
    if not groups:
        return []
    settings = [group.settings() for group in groups]
    rows = [group.statistics() for group in groups]
    hidden = {name for name in rows[0] if all(row[name] is None for row in rows)}
    if "mse" not in hidden:
        hidden.add("residual")
    if not has_truth:
        hidden.add("scored")
    if all(row["rated"] in (0, row["scored"]) for row in rows):
        hidden.add("rated")
    for row in rows:
        row["scored"] = f"{row['scored']}/{row['trials']}"
    if not any(row["failed_inputs"] for row in rows):
        hidden.add("failed_inputs")
    columns = [[name, *(value_text(row[name]) for row in settings)] for name in settings[0]]
    columns += [
        [name, *(_number(row[name]) for row in rows)] for name in rows[0] if name not in hidden
    ]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(line).rstrip() for line in zip(*padded, strict=True)]


def _number(value: float | str | None) -> str:
    if value is None:
        return "-"
    return str(value) if isinstance(value, int | str) else f"{value:.4g}"
