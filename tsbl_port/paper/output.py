"""A figure's results as a CSV table and a picture, with 95% intervals."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..simulation.scores import mean_interval, rate_interval
from ..utils.atomic import check_replaceable, write_marked
from ..utils.plotting import PNG_MARK, new_figure, save_figure
from ..utils.types import Array
from .figures import FIGURES, Curve, Figure
from .runner import Scored
from .trials import MEASURES

_COLUMNS = ("figure", "panel", "curve", "x", "trials", "noise_variance_told")
_CSV_MARK = ",".join(_COLUMNS).encode()
_LABELS = {
    "failure_rate": "failure rate",
    "mse": "MSE",
    "condition": "condition number of the sources",
}
_STYLES = {
    "T-SBL": ("#d55e00", "^"),
    "T-MSBL": ("#0072b2", "o"),
    "MSBL": ("#009e73", "s"),
    "MFOCUSS": ("#e69f00", "v"),
    "SOB-MFOCUSS": ("#cc79a7", "<"),
    "ISL0": ("#8c8c8c", ">"),
    "Reweighted": ("#56b4e9", "x"),
    "auto": ("black", "*"),
}


def interval(scores: Array, measure: str) -> tuple[float, float, float]:
    """Return the mean with its 95% interval: Wilson's for a rate, else from the standard error."""
    values = scores[:, MEASURES.index(measure)]
    return rate_interval(values) if measure == "failure_rate" else mean_interval(values)


def check_free(folder: Path, number: int) -> None:
    """Refuse, before any work, if files that are not ours are in the way."""
    check_replaceable(folder / f"figure{number}.csv", _CSV_MARK)
    check_replaceable(folder / f"figure{number}.png", PNG_MARK)


def write(folder: Path, number: int, results: Sequence[Scored]) -> list[Path]:
    """Write figureN.csv and figureN.png."""
    measures = [
        name for name in MEASURES if name != "condition" or name in FIGURES[number].measures
    ]
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow([*_COLUMNS, *(name + end for name in measures for end in ("", "_low", "_high"))])
    for point, told, scores in results:
        place = [
            number,
            point.panel,
            point.definition.label,
            point.x,
            len(scores),
            told and f"{told:.4g}",
        ]
        table.writerow(place + [f"{v:.4g}" for name in measures for v in interval(scores, name)])
    paths = [folder / f"figure{number}.{suffix}" for suffix in ("csv", "png")]
    write_marked(paths[0], text.getvalue().encode(), _CSV_MARK)
    save_figure(_draw(number, results), paths[1])
    return paths


def _draw(number: int, results: Sequence[Scored]) -> Any:
    figure = FIGURES[number]
    cells = [(panel, measure) for panel in figure.panels for measure in figure.measures]
    columns = 3 if len(cells) == 6 else 2
    picture = new_figure(10.5 if columns == 3 else 9, 1.3 + 3.1 * len(cells) / columns)
    picture.suptitle(f"Figure {number}. {figure.title} ({len(results[0].scores)} trials a point)")
    axes = picture.subplots(len(cells) // columns, columns).ravel()
    for axis, (panel, measure) in zip(axes, cells, strict=True):
        _draw_panel(axis, figure, panel, measure, results)
    legend = axes[0].get_legend_handles_labels()
    picture.legend(
        *legend,
        loc="outside lower center",
        ncols=3 if len(figure.curves) == 9 else 4,
        frameon=False,
        fontsize=9,
    )
    return picture


def _draw_panel(
    axis: Any, figure: Figure, panel: str, measure: str, results: Sequence[Scored]
) -> None:
    is_of_problem = measure == "condition"  # and so the same for every algorithm
    curves = figure.curves[:1] if is_of_problem else figure.curves
    for position, curve in enumerate(curves):
        own = [r for r in results if (r.point.panel, r.point.curve) == (panel, position)]
        mean, low, high = np.array([interval(r.scores, measure) for r in own]).T
        style = {"color": "0.3", "marker": "."} if is_of_problem else _style(figure, curve)
        axis.plot(figure.xs, mean, label=curve.label, markersize=5, linewidth=1.3, **style)
        floor = 0 if measure == "failure_rate" else mean / 10  # a log axis has no zero
        low = np.maximum(low, floor)
        axis.fill_between(figure.xs, low, high, color=style["color"], alpha=0.13, lw=0)
    axis.set(title=panel, xlabel=figure.x_label, ylabel=_LABELS[measure])
    axis.set_xticks(figure.xs[:: 1 + len(figure.xs) // 12])
    axis.set_yscale("linear" if measure == "failure_rate" else "log")
    axis.grid(alpha=0.25)


def _style(figure: Figure, curve: Curve) -> dict[str, str]:
    """Give each algorithm a colour, and each of its variants a dash pattern."""

    def family(other: Curve) -> str:
        return other.algorithm.split()[0].rstrip(",")

    colour, marker = _STYLES[family(curve)]
    siblings = [other for other in figure.curves if family(other) == family(curve)]
    return {"color": colour, "marker": marker, "linestyle": ("-", "--", ":")[siblings.index(curve)]}
