"""The means over the inputs for each combination, as a table and as a picture."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..simulation.scores import mean_interval, rate_interval
from ..utils.plotting import new_figure
from ..utils.types import Array
from .outcome import Outcome
from .sweep import label_of, value_text

PICTURE = "sweep.png"
_FIGURES = ("mse", "support_failed", "residual", "iterations", "converged", "seconds")
_MOST_TICKS = 6  # at the swept numbers themselves
_AXIS_LABELS = {"mse": "MSE", "support_failed": "failure rate", "residual": "relative residual"}


def _by_combination(outcomes: Sequence[Outcome]) -> list[list[Outcome]]:
    """The rows of each combination, but for those that stand for no problem."""
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        if outcome.func and outcome.status != "ignored":
            groups.setdefault(label_of(outcome.swept), []).append(outcome)
    return list(groups.values())


def _values(rows: Sequence[Outcome], figure: str) -> Array:
    values = (getattr(row, figure) for row in rows if row.status != "failed")
    return np.array([value for value in values if value is not None], float)


def table(outcomes: Sequence[Outcome], has_truth: bool) -> list[str]:
    """The lines for a terminal. `solved` and `scored` count the inputs that the means are of."""
    groups = _by_combination(outcomes)
    if not groups:
        return []
    columns = {
        name: [value_text(rows[0].swept[name]) for rows in groups] for name in groups[0][0].swept
    }
    lines = [[name, *cells] for name, cells in columns.items()]
    for name, figure in {"solved": "residual", "scored": "mse"}.items():
        if name == "solved" or has_truth:
            lines.append([name, *(f"{len(_values(rows, figure))}/{len(rows)}" for rows in groups)])
    for figure in _FIGURES:
        values = [_values(rows, figure) for rows in groups]
        if any(map(len, values)):
            lines.append([figure, *(f"{own.mean():.4g}" if len(own) else "-" for own in values)])
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in lines]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


def draw(outcomes: Sequence[Outcome]) -> Any:
    """The errors against one swept option, with a curve for each choice of the others.

    Without scores it shows the residual. Returns None if nothing was solved.
    """
    groups = [rows for rows in _by_combination(outcomes) if len(_values(rows, "residual"))]
    if not groups:
        return None
    is_scored = any(len(_values(rows, "mse")) for rows in groups)
    figures = ["mse", "support_failed"] if is_scored else ["residual"]
    option = _option_for_the_axis(groups)
    curves: dict[str, list[list[Outcome]]] = {}
    for rows in groups:
        others = {name: value for name, value in rows[0].swept.items() if name != option}
        curves.setdefault(label_of(others), []).append(rows)
    picture = new_figure(1 + 4.2 * len(figures), 3.9 + 0.25 * (len(curves) // 2))
    unit = "trials" if all(len(rows) == 1 for rows in groups) else "inputs"
    picture.suptitle(f"Means over the {unit}, with 95% intervals")
    axes = picture.subplots(1, len(figures), squeeze=False)[0]
    for axis, figure in zip(axes, figures, strict=True):
        _draw_panel(axis, figure, option, curves)
    if len(curves) > 1:
        handles, labels = axes[0].get_legend_handles_labels()
        labels = [_as_typed(label) for label in labels]
        picture.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    return picture


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and np.isfinite(value)


def _option_for_the_axis(groups: Sequence[Sequence[Outcome]]) -> str:
    """The one with the most values. Among equals, one that is a number, and then the first."""

    def merit(name: str) -> tuple[int, bool]:
        values = [rows[0].swept[name] for rows in groups]
        return len(set(map(value_text, values))), all(map(_is_number, values))

    return max(groups[0][0].swept, key=merit)


def _interval(rows: Sequence[Outcome], figure: str) -> tuple[float, float, float]:
    """Over the inputs, or over the trials of the only one. An error's is Student's."""
    from scipy.special import stdtrit

    values = _values(rows, figure)
    if len(rows) == 1:
        values = rows[0]._trials.get(figure, values)
    if not len(values):
        return np.nan, np.nan, np.nan
    if figure == "support_failed":
        return rate_interval(values)
    return mean_interval(values, stdtrit(max(len(values) - 1, 1), 0.975))


def _draw_panel(
    axis: Any, figure: str, option: str, curves: dict[str, list[list[Outcome]]]
) -> None:
    from matplotlib.transforms import offset_copy

    given = [rows[0].swept[option] for groups in curves.values() for rows in groups]
    is_numeric = all(map(_is_number, given))
    names = dict.fromkeys(map(value_text, given))
    place = {name: float(name) if is_numeric else k for k, name in enumerate(names)}
    if is_numeric and 0 < 10 * min(given) <= max(given):
        axis.set_xscale("log")
    means = []
    for rank, (label, groups) in enumerate(curves.items()):
        x = np.array([place[value_text(rows[0].swept[option])] for rows in groups])
        order = np.argsort(x)
        mean, low, high = np.array([_interval(rows, figure) for rows in groups])[order].T
        means += mean[np.isfinite(mean)].tolist()
        style = "os^Dv"[rank // 10 % 5] + ("-" if is_numeric else "")
        drawn = axis.errorbar(x[order], mean, [mean - low, high - mean], fmt=style, label=label)
        # A few points to the side, so that the intervals do not hide each other.
        shift = min(5, 20 / len(curves)) * (rank + 0.5 - len(curves) / 2)
        for artist in drawn.get_children():
            artist.set_transform(offset_copy(axis.transData, axis.figure, shift, units="points"))
    if not is_numeric:
        axis.set_xlim(-0.5, len(names) - 0.5)
    if not is_numeric or len(names) <= _MOST_TICKS:
        axis.set_xticks(list(place.values()), [_as_typed(name) for name in names])
        axis.set_xticks([], minor=True)
    if figure != "support_failed" and 0 < 10 * min(means, default=0) <= max(means):
        axis.set_yscale("log")  # an interval that reaches zero then runs off the bottom
    axis.set(xlabel=option, ylabel=_AXIS_LABELS[figure])
    axis.grid(alpha=0.25)


def _as_typed(text: str) -> str:
    """matplotlib would read what stands between dollars as mathematics."""
    return text.replace("$", r"\$")
