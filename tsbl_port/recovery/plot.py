"""A picture of a recovered X."""

import math
from typing import Any

import numpy as np

from ..utils.plotting import panels
from ..utils.progress import printable
from ..utils.scaling import column_norms
from ..utils.types import Array

_MOST_WAVEFORMS = 6


def draw(
    X: Array,
    X_std: Array | None,
    B: Array | None,
    title: str,
    first_row: int = 0,
    managed: bool = False,
    ax: Any = None,
) -> Any:
    """Row norms, the strongest waveforms, and B if there is one. Rows count from `first_row`.

    A single column has no waveforms and no B, and is drawn as one signal.
    """
    X = X.reshape(len(X), -1)
    if X.shape[1] == 1:
        axes = panels(ax, [9], printable(title), managed)
        _draw_signal(axes[0], X[:, 0], X_std, first_row)
        return axes[0].figure.figure
    axes = panels(ax, [4.2, 5.6] if B is None else [4.2, 5.6, 3.6], printable(title), managed)
    strongest = _draw_row_norms(axes[0], X, first_row)
    if len(axes) > 1:
        _draw_waveforms(axes[1], X, X_std, strongest, first_row)
    if len(axes) > 2 and B is not None:
        _draw_correlation(axes[2], B, first_row)
    return axes[0].figure.figure  # the whole of it, if the axes lie in a subfigure


def _label(axis: Any, title: str, xlabel: str) -> None:
    """The title stands clear of a factor such as 1e-9 above the axis, and ticks are few."""
    axis.set_title(title, pad=16)
    axis.set_xlabel(xlabel)
    axis.locator_params(axis="x", integer=True, nbins=5)


def _band(X: Array, X_std: Array) -> Array:
    """The half width of a 95% interval, or for complex X the radius of a 95% disc."""
    return (1.73 if np.iscomplexobj(X) else 1.96) * np.ravel(X_std)


def _draw_signal(axis: Any, x: Array, X_std: Array | None, first: int) -> None:
    rows = np.arange(len(x)) + first
    values = np.abs(x) if np.iscomplexobj(x) else x
    axis.plot(rows, values, linewidth=1)
    title = "|X|" if np.iscomplexobj(x) else "X"
    if X_std is not None:
        band = _band(x, X_std)
        low = np.maximum(values - band, 0) if np.iscomplexobj(x) else values - band
        axis.fill_between(rows, low, values + band, alpha=0.3, lw=0)
        title += ", with its 95% band"
    _label(axis, f"{title} ({np.count_nonzero(x)} non-zero rows)", f"row ({first}-based)")


def _draw_row_norms(axis: Any, X: Array, first: int) -> Array:
    """Draw every row's norm, and return the strongest rows, which get a colour each."""
    norms = column_norms(X.T)
    rows = np.flatnonzero(norms)
    axis.vlines(rows + first, 0, norms[rows], color="0.6")
    _label(axis, f"Row norms ({len(rows)} rows)", f"row ({first}-based)")
    axis.set(xlim=(first - 1, first + len(X)), ylim=(0, 1.08 * norms.max() or 1))
    strongest = rows[np.argsort(-norms[rows])][:_MOST_WAVEFORMS]
    for rank, row in enumerate(strongest):
        axis.plot(row + first, norms[row], "o", color=f"C{rank}")
    return strongest


def _draw_waveforms(axis: Any, X: Array, X_std: Array | None, rows: Array, first: int) -> None:
    time = np.arange(X.shape[1]) + first
    style = ".-" if len(time) < 30 else "-"
    for rank, row in enumerate(rows):
        colour = f"C{rank}"
        values = np.abs(X[row]) if np.iscomplexobj(X) else X[row]
        axis.plot(time, values, style, color=colour, label=f"row {row + first}")
        if X_std is not None:
            band = _band(X, X_std[row])
            axis.fill_between(time, values - band, values + band, color=colour, alpha=0.2, lw=0)
    title = "Strongest magnitudes" if np.iscomplexobj(X) else "Strongest waveforms"
    _label(axis, title if X_std is None else f"{title}, 95% bands", "column")
    if len(rows):
        axis.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _draw_correlation(axis: Any, B: Array, first: int) -> None:
    step = math.ceil(len(B) / 512)  # more pixels than that would not be seen
    shown = np.abs(B[::step, ::step]) if np.iscomplexobj(B) else B[::step, ::step]
    limit = np.abs(shown).max()
    low = first - 0.5
    high = first + len(B) - 0.5
    image = axis.imshow(
        shown, cmap="RdBu_r", vmin=-limit, vmax=limit, extent=(low, high, high, low)
    )
    _label(axis, "|B|" if np.iscomplexobj(B) else "B", "column")
    axis.locator_params(integer=True, nbins=4)
    axis.figure.colorbar(image, ax=axis)
