"""A picture of located sources."""

import math
from typing import Any

import numpy as np

from ..common.plotting import new_figure
from ..common.types import Array

_VIEWS = {2: [(0, 1)], 3: [(0, 1), (0, 2)]}  # the pairs of axes that are drawn
_MOST_GRID_POINTS = 5000
_MOST_MARKED_COLUMNS = 30


def draw(
    positions: Array,
    std: Array,
    waveforms: Array,
    echo_of: Array | None,
    grid: Array,
    first: int = 0,
    managed: bool = False,
) -> Any:
    """One or two views of the grid, then the waveforms.

    `echo_of` is 0-based. Sources and columns are labelled from `first` on.
    """
    origins = np.full(len(positions), -1) if echo_of is None else echo_of
    map_count = 2 if grid.shape[1] == 3 else 1
    figure = new_figure(5.5 + 3.8 * map_count, 3.9, managed)
    title = f"Sources found: {len(positions)}"
    if np.any(origins >= 0):
        title += f" (echoes, hollow: {np.sum(origins >= 0)})"
    figure.suptitle(f"{title}, with 95% error bars")
    *maps, waves = figure.subplots(1, map_count + 1, width_ratios=[4] * map_count + [5])

    curves = _draw_waveforms(waves, waveforms, origins, first)
    shown = grid[:: math.ceil(len(grid) / _MOST_GRID_POINTS)]
    bars = 1.96 * std
    if grid.shape[1] == 1:
        sizes = np.sqrt(np.mean(curves**2, axis=1))
        maps[0].plot(shown[:, 0], np.zeros(len(shown)), ".", color="0.8", ms=2)
        maps[0].set(xlabel="position", ylabel="rms")
        for k, size in enumerate(sizes):
            maps[0].vlines(positions[k, 0], 0, size, color=f"C{k}", lw=1)
            maps[0].errorbar(positions[k, 0], size, None, bars[k, 0], **_marker(k, origins[k]))
        return figure
    for axis, (i, j) in zip(maps, _VIEWS[grid.shape[1]], strict=True):
        axis.plot(shown[:, i], shown[:, j], ".", color="0.8", ms=2)
        axis.set(xlabel="xyz"[i], ylabel="xyz"[j], aspect="equal" if map_count > 1 else "auto")
        for k, (place, bar) in enumerate(zip(positions, bars, strict=True)):
            axis.errorbar(place[i], place[j], bar[j], bar[i], **_marker(k, origins[k]))
    return figure


def _marker(k: int, origin: int) -> dict[str, Any]:
    colour = f"C{k}"
    return {"fmt": "o", "color": colour, "ms": 5, "mfc": "white" if origin >= 0 else colour}


def _draw_waveforms(axis: Any, waveforms: Array, origins: Array, first: int) -> Array:
    """Draw a real curve for each source, and return the curves."""
    if waveforms.ndim == 3:
        curves = np.sqrt(np.mean(np.abs(waveforms) ** 2, axis=1))
        axis.set(title="Spectra (rms)", xlabel="frequency's number")
    elif np.iscomplexobj(waveforms):
        curves = np.abs(waveforms)
        axis.set(title="Magnitudes", xlabel="column")
    else:
        curves = waveforms
        axis.set(title="Waveforms", xlabel="column")
    for k, (curve, origin) in enumerate(zip(curves, origins, strict=True)):
        is_echo = origin >= 0
        axis.plot(
            np.arange(len(curve)) + first,
            curve,
            color=f"C{k}",
            linestyle="--" if is_echo else "-",
            marker="." if len(curve) <= _MOST_MARKED_COLUMNS else "",
            label=f"{k + first}: echo of {origin + first}" if is_echo else f"source {k + first}",
        )
    axis.locator_params(axis="x", integer=True)
    if len(curves):
        axis.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return curves
