"""A picture of located sources."""

from typing import Any

import numpy as np

from ..common.plotting import new_figure
from ..common.types import Array

_VIEWS = {1: [(0, 0)], 2: [(0, 1)], 3: [(0, 1), (0, 2)]}


def draw(
    positions: Array,
    std: Array,
    waveforms: Array,
    grid: Array,
    first: int = 0,
    managed: bool = False,
) -> Any:
    """One or two views of the grid, then the waveforms. Sources and columns count from `first`."""
    views, is_line = _VIEWS[grid.shape[1]], grid.shape[1] == 1
    figure = new_figure(5.5 + 3.8 * len(views), 3.9, managed)
    figure.suptitle(f"Sources found: {len(positions)}, with 95% error bars")
    *maps, waves = figure.subplots(1, len(views) + 1, width_ratios=[*[4] * len(views), 5])
    if is_wideband := waveforms.ndim == 3:
        waveforms = np.sqrt(np.mean(np.abs(waveforms) ** 2, axis=1))
    values = np.abs(waveforms) if np.iscomplexobj(waveforms) else waveforms
    sizes, shown = np.sqrt(np.mean(values**2, axis=1)), grid[:: -(-len(grid) // 5000)]
    for axis, (i, j) in zip(maps, views, strict=True):
        axis.plot(shown[:, i], 0 * shown[:, j] if is_line else shown[:, j], ".", color="0.8", ms=2)
        axis.set(xlabel="position" if is_line else "xyz"[i], ylabel="rms" if is_line else "xyz"[j])
        if len(views) > 1:
            axis.set_aspect("equal")
        for k, (place, bar) in enumerate(zip(positions, 1.96 * std, strict=True)):
            height, error = (sizes[k], None) if is_line else (place[j], bar[j])
            axis.errorbar(place[i], height, error, bar[i], "o", color=f"C{k}", ms=5)
            axis.vlines(place[: int(is_line)], 0, height, color=f"C{k}", lw=1)
    for k, row in enumerate(values):
        style = ".-" if len(row) <= 30 else "-"
        waves.plot(
            np.arange(len(row)) + first, row, style, color=f"C{k}", label=f"source {k + first}"
        )
    waves.set(title="Magnitudes" if np.iscomplexobj(waveforms) else "Waveforms", xlabel="column")
    if is_wideband:
        waves.set(title="Spectra (rms)", xlabel="frequency's number")
    if len(values):
        waves.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure
