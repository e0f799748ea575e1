"""The figure of an experiment: the means as curves, with their 95% intervals."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..utils.plotting import new_figure
from .means import Group, is_number, sort_key
from .sweep import value_text

_AXIS_LABELS = {"mse": "MSE", "support_failed": "Failure rate", "residual": "Relative residual"}
# Okabe and Ito's colours, which suit colour-blind readers. Markers and dashes suit grey print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^DvPX<"
_DASHES = ("-", "--", "-.", ":")
_MOST_TICKS = 8  # with more values than this, matplotlib places the ticks
_MOST_CHARACTERS = 36  # that fit side by side under a panel
_MOST_COLUMNS = 4  # of panels
_WIDTH = 7.0  # inches, the text width of a two-column paper


class _Point(NamedTuple):
    """A group's place in the figure."""

    x: Any
    curve: str
    panel: str
    group: Group


def draw(groups: Sequence[Group]) -> Any:
    """Draw the error and the failure rate, or the residual if nothing was scored.

    The x axis has the first `by` variable, or else the swept option with the most values, or else
    the methods. Each value of a second `by` variable gets a panel. All other settings make curves.
    """
    groups = [group for group in groups if len(group.values("residual"))]
    if not groups:
        raise ValueError("no input was solved")
    if not (drawn := [group for group in groups if None not in group.by.values()]):
        raise ValueError(f"no input has a number or text in {' and '.join(groups[0].by)}")
    measures = [name for name in _AXIS_LABELS if any(len(group.values(name)) for group in drawn)]
    measures = measures[:-1] or measures
    x_name, points = _points(drawn)
    curves = list(dict.fromkeys(point.curve for point in points))
    in_order = sorted(points, key=lambda point: [*map(sort_key, point.group.by.values())][1:])
    panels = list(dict.fromkeys(point.panel for point in in_order))
    figure, axes = _new_axes(len(measures), len(panels))
    handles = {}
    for measure, row in zip(measures, axes, strict=True):
        for panel, axis in zip(panels, row, strict=True):
            axis.sharey(row[0])
            positions = _set_x_axis(axis, [point.x for point in points])
            for rank, curve in enumerate(curves):
                own = [point for point in points if (point.curve, point.panel) == (curve, panel)]
                if handle := _draw_curve(axis, measure, own, positions, rank, len(curves)):
                    handles[curve] = handle
            axis.set_xlabel(x_name, parse_math=False)
            axis.set_ylabel(_AXIS_LABELS[measure])
            axis.set_title(panel, fontsize=9, parse_math=False)
            axis.tick_params(which="both", labelsize=8)
            axis.grid(alpha=0.25, linewidth=0.5)
        _set_y_axis(row[0], measure, drawn)
    if 1 < len(panels) <= _MOST_COLUMNS:
        for axis in axes.flat:
            axis.label_outer()
        for axis in axes[1:].flat:
            axis.set_title("")
    _add_legend(figure, {curve: handles[curve] for curve in curves if curve in handles})
    return figure


def _points(groups: Sequence[Group]) -> tuple[str, list[_Point]]:
    """Return the name of the x axis, and the place of each group."""

    def merit(option: str) -> tuple[int, bool]:
        values = [group.swept[option] for group in groups]
        return len(set(map(value_text, values))), all(map(is_number, values))

    options = [name for name in groups[0].swept if name != "func"]
    x_option = max(options, key=merit) if options and not groups[0].by else None
    points = []
    for group in groups:
        by = list(group.by.items())
        others = [(name, group.swept[name]) for name in options if name != x_option]
        curve = ", ".join([group.method, *_assignments([*others, *by[2:]])])
        if by or x_option:
            x = group.swept[x_option] if x_option else by[0][1]
            points.append(_Point(x, curve, "".join(_assignments(by[1:2])), group))
        else:
            number = f"({len(points) + 1})"  # a method's text is too long for a tick
            points.append(_Point(number, f"{number} {curve}", "", group))
    return x_option or next(iter(groups[0].by), ""), points


def _assignments(pairs: Iterable[tuple[str, Any]]) -> list[str]:
    return [f"{name} = {_tick(value)}" for name, value in pairs]


def _tick(value: Any) -> str:
    return f"{value:g}" if is_number(value) else value_text(value)


def _new_axes(measures: int, panels: int) -> tuple[Any, Any]:
    """Return a figure, and its axes as a measures x panels array."""
    is_wide = 1 < panels <= _MOST_COLUMNS
    rows, columns = (measures, panels) if is_wide else (panels, measures)
    figure = new_figure(_WIDTH if columns > 1 else _WIDTH * 0.6, 0.5 + 2.2 * rows, dpi=300)
    axes = figure.subplots(rows, columns, squeeze=False)
    return figure, axes if is_wide else axes.T


def _set_x_axis(axis: Any, values: Sequence[Any]) -> dict[str, float]:
    """Set the scale and the ticks, and return the position of each value by its text.

    The scale is logarithmic if the values span two decades, and that spaces them more evenly. Text
    is spaced equally.
    """
    distinct = list({value_text(value): value for value in values}.values())
    if all(map(is_number, distinct)):
        places = distinct = sorted(distinct)
        if len(places) > 2 and 0 < 100 * places[0] <= places[-1]:
            linear, log = (np.diff(x).max() / np.ptp(x) for x in (places, np.log(places)))
            axis.set_xscale("log" if log < linear else "linear")
    else:
        if any(map(is_number, distinct)):  # such as an SNR of Inf
            distinct.sort(key=sort_key)
        places = list(range(len(distinct)))
        axis.set_xlim(-0.5, len(distinct) - 0.5)
    if places is not distinct or len(places) <= _MOST_TICKS:
        ticks = list(map(_tick, distinct))
        is_crowded = len(ticks) * max(map(len, ticks)) > _MOST_CHARACTERS
        slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        axis.set_xticks(places, ticks, parse_math=False, **slant)
        axis.set_xticks([], minor=True)
    return dict(zip(map(value_text, distinct), places, strict=True))


def _draw_curve(
    axis: Any,
    measure: str,
    points: Sequence[_Point],
    positions: dict[str, float],
    rank: int,
    count: int,
) -> Any:
    """Draw curve number `rank` of `count`. Return its line, or None if it has no points."""
    from matplotlib.transforms import offset_copy

    intervals = [(positions[value_text(p.x)], p.group.interval(measure)) for p in points]
    known = sorted((x, *interval) for x, interval in intervals if interval)
    if not known:
        return None
    x, mean, low, high = np.array(known).T
    drawn = axis.errorbar(
        x,
        mean,
        [mean - low, high - mean],
        color=_COLOURS[rank % len(_COLOURS)],
        marker=_MARKERS[rank % len(_MARKERS)],
        linestyle=_DASHES[rank % len(_DASHES)] if any(is_number(p.x) for p in points) else "none",
        markersize=4,
        linewidth=1.2,
        elinewidth=0.7,
        capsize=1.5,
    )
    # A small shift to the side keeps the intervals from hiding each other.
    shift = min(2, 8 / count) * (rank + 0.5 - count / 2)
    for artist in drawn.get_children():
        artist.set_transform(offset_copy(axis.transData, axis.figure, shift, units="points"))
    return drawn[0]


def _set_y_axis(axis: Any, measure: str, groups: Sequence[Group]) -> None:
    """Use a log scale for an error. An interval that reaches zero then runs off the bottom."""
    intervals = np.array([each for group in groups if (each := group.interval(measure))])
    mean, low, high = intervals.T
    if measure == "support_failed":
        axis.set_ylim(-0.04 * high.max(), 1.04 * high.max())
    elif mean.min() > 0 and np.isfinite(high).all():
        axis.set_yscale("log")
        axis.set_ylim(np.maximum(low, mean / 5).min() / 1.3, 1.3 * high.max())


def _add_legend(figure: Any, lines: dict[str, Any]) -> None:
    """Put the legend under the panels, in as many columns as fit."""
    width, height = figure.get_size_inches()
    entry_width = 0.7 + 0.065 * max(map(len, lines))  # inches, at 8 points
    rows = -(-len(lines) // max(int(width / entry_width), 1))
    figure.set_size_inches(max(width, entry_width), height + 0.18 * rows)
    legend = figure.legend(
        lines.values(),
        lines.keys(),
        loc="outside lower center",
        ncols=-(-len(lines) // rows),
        fontsize=8,
        handlelength=3,
        frameon=False,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
