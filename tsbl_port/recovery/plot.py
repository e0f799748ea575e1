"""A picture of a recovered X."""

from typing import Any

import numpy as np

from ..common.plotting import new_figure
from ..common.progress import printable
from ..common.scaling import column_norms
from ..common.types import Array

_MOST_WAVEFORMS = 6


def draw(
    X: Array,
    X_std: Array | None,
    B: Array | None,
    title: str,
    first_row: int = 0,
    managed: bool = False,
) -> Any:
    """Row norms, the strongest waveforms, and B if there is one. Rows count from `first_row`."""
    X = X.reshape(len(X), -1)
    figure = new_figure(9 if B is None else 12.5, 3.8, managed)
    figure.suptitle(printable(title), parse_math=False)
    axes = figure.subplots(1, 2 if B is None else 3, width_ratios=[5, 5, 4][: 2 + (B is not None)])
    norms = column_norms(X.T)
    rows = np.flatnonzero(norms)
    axes[0].vlines(rows + first_row, 0, norms[rows], color="0.6")
    axes[0].set(title=f"Row norms ({len(rows)} rows)", xlabel=f"row ({first_row}-based)")
    axes[0].set(xlim=(first_row - 1, first_row + len(X)), ylim=(0, 1.08 * norms.max() or 1))
    time = np.arange(X.shape[1]) + first_row
    for rank, row in enumerate(rows[np.argsort(-norms[rows])][:_MOST_WAVEFORMS]):
        colour = f"C{rank}"
        values = np.abs(X[row]) if np.iscomplexobj(X) else X[row]
        axes[0].plot(row + first_row, norms[row], "o", color=colour)
        axes[1].plot(
            time,
            values,
            ".-" if len(time) < 30 else "-",
            color=colour,
            label=f"row {row + first_row}",
        )
        if X_std is not None:
            band = 1.96 * np.ravel(X_std[row])
            if len(time) == 1:
                axes[1].errorbar(time, values, band, color=colour)
            axes[1].fill_between(time, values - band, values + band, color=colour, alpha=0.2, lw=0)
    what = "magnitudes" if np.iscomplexobj(X) else "waveforms"
    axes[1].set(title=f"Strongest {what}{'' if X_std is None else ', 95% bands'}", xlabel="column")
    axes[1].locator_params(axis="x", integer=True)
    if len(rows):
        axes[1].legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    if B is not None:
        _draw_correlation(axes[2], B, first_row)
    return figure


def _draw_correlation(axis: Any, B: Array, first: int) -> None:
    step = -(-len(B) // 512)
    shown = np.abs(B[::step, ::step]) if np.iscomplexobj(B) else B[::step, ::step]
    limit = np.abs(shown).max()
    low = first - 0.5
    high = first + len(B) - 0.5
    image = axis.imshow(
        shown, cmap="RdBu_r", vmin=-limit, vmax=limit, extent=(low, high, high, low)
    )
    axis.set_title("|B|" if np.iscomplexobj(B) else "B")
    axis.locator_params(integer=True, nbins=6)
    axis.figure.colorbar(image, ax=axis)
