"""A picture of located sources."""

import math
from typing import Any

import numpy as np

from ..utils.plotting import panels
from ..utils.types import Array

_VIEWS = {1: [[0]], 2: [[0, 1]], 3: [[0, 1], [0, 2]]}  # the axes that each map shows
_MOST_GRID_POINTS = 5000
_MOST_MARKED_COLUMNS = 30
_RANGE = 30.0  # of the spatial spectrum, in dB


def draw(found: Any, first: int = 0, managed: bool = False, ax: Any = None) -> Any:
    """Draw one or two maps of the sources, and their waveforms. Labels count from `first`."""
    K = len(found.positions)
    origins = np.full(K, -1) if found.echo_of is None else found.echo_of
    views = _VIEWS[found.grid.shape[1]]
    title = f"Sources found: {K}"
    if np.any(origins >= 0):
        title += f" (echoes, hollow: {np.sum(origins >= 0)})"
    axes = panels(ax, [4.8] * len(views) + [5.0], f"{title}, with 95% error bars", managed)
    for axis, view in zip(axes, views, strict=False):
        if len(view) == 1:
            _draw_line(axis, found, origins)
        else:
            _draw_map(axis, found, origins, view)
    if len(axes) > len(views):
        _draw_waveforms(axes[len(views)], found.waveforms, origins, first)
    return axes[0].figure.figure  # the whole of it, if the axes lie in a subfigure


def _decibels(found: Any) -> Array | None:
    """Return the spatial spectrum, relative to its peak."""
    if found.spectrum is None or not found.spectrum.any():
        return None
    return 10 * np.log10(np.maximum(found.spectrum / found.spectrum.max(), 10 ** (-_RANGE / 10)))


def _draw_line(axis: Any, found: Any, origins: Array) -> None:
    """Draw each source at its level, relative to the strongest."""
    order = np.argsort(found.grid[:, 0])
    grid = found.grid[order, 0]
    powers = np.array([np.mean(np.abs(waveform) ** 2) for waveform in found.waveforms])
    levels = 10 * np.log10(np.maximum(powers / (powers.max(initial=0) or 1.0), 1e-10))
    spectrum = _decibels(found)
    bottom = min(levels.min(initial=0), -5 if spectrum is None else spectrum.min()) - 2
    if spectrum is not None:
        axis.fill_between(grid, bottom, spectrum[order], color="0.87", lw=0, label="beamformer")
    for k, (position, level) in enumerate(zip(found.positions[:, 0], levels, strict=True)):
        axis.vlines(position, bottom, level, color=f"C{k}", lw=1)
        bar = 1.96 * found.position_std[k, 0]
        axis.errorbar(position, level, None, bar, **_marker(k, origins[k]))
    if found.runners_up is not None:
        _draw_runners_up(axis, found.runners_up[:, 0], np.full(len(found.runners_up), bottom + 1))
    axis.update_datalim([(grid[0], 0), (grid[-1], 0)])
    axis.autoscale(axis="x")
    axis.set(xlabel="position", ylabel="level (dB)", ylim=(bottom, -0.05 * bottom))
    _add_legend(axis)


def _draw_map(axis: Any, found: Any, origins: Array, view: list[int]) -> None:
    is_volume = found.grid.shape[1] == 3
    spectrum = None if is_volume else _decibels(found)
    if spectrum is None or np.linalg.matrix_rank(found.grid - found.grid[0]) < 2:
        shown = found.grid[:: math.ceil(len(found.grid) / _MOST_GRID_POINTS), view]
        axis.plot(*shown.T, ".", color="0.8", ms=2)
    else:
        least = min(spectrum.min(), -1)
        shades = {"cmap": "Greys", "vmin": least, "vmax": -0.6 * least}  # so that marks show
        image = axis.tricontourf(*found.grid.T, spectrum, np.linspace(least, 0, 16), **shades)
        axis.figure.colorbar(image, ax=axis, label="beamformer (dB)", format="%.1f")
    places = found.positions[:, view]
    for k, (place, bar) in enumerate(zip(places, 1.96 * found.position_std[:, view], strict=True)):
        axis.errorbar(*place, bar[1], bar[0], **_marker(k, origins[k]))
    if found.runners_up is not None:
        _draw_runners_up(axis, *found.runners_up[:, view].T)
    axis.set(xlabel="xyz"[view[0]], ylabel="xyz"[view[1]], aspect="equal" if is_volume else "auto")
    _add_legend(axis)


def _draw_runners_up(axis: Any, x: Array, y: Array) -> None:
    if len(x):
        axis.plot(x, y, "x", color="black", ms=5, label="runners-up")


def _add_legend(axis: Any) -> None:
    if axis.get_legend_handles_labels()[0]:
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
        axis.legend(fontsize="small", ncols=2, frameon=False, **place)


def _marker(k: int, origin: int) -> dict[str, Any]:
    colour = f"C{k}"
    return {"fmt": "o", "color": colour, "ms": 5, "mfc": "white" if origin >= 0 else colour}


def _draw_waveforms(axis: Any, waveforms: Array, origins: Array, first: int) -> None:
    """A real curve for each source."""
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
