"""What `locate` returns."""

from dataclasses import dataclass
from typing import Any

from ..common.scaling import column_norms
from ..common.types import Array, PathLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sources:
    """K sources, the one with the largest waveform first.

    Attributes
    ----------
    positions, position_std : ndarray, (K, dimensions)
        In the grid's units. The standard deviations allow for noise, but not for a wrong Phi.
    orientations : ndarray, (K, d)
        Unit vectors over a point's d columns, with the largest entry positive.
    waveforms : ndarray, (K, L)
        In Y's units over Phi's.
    residual : ndarray, (N, L)
        Y less the sources' fields.
    on_grid : ndarray of bool, (K,)
        Where the grid was too coarse to interpolate, so that the source stays on a point.
    grid : ndarray, (P, dimensions)
    """

    positions: Array
    position_std: Array
    orientations: Array
    waveforms: Array
    residual: Array
    on_grid: Array
    grid: Array

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        def numbers(values: Array, digits: int) -> str:
            return " ".join(f"{value:.{digits}g}" for value in values)

        if not len(self):
            return "Sources: none found"
        sizes = column_norms(self.waveforms.T) / self.waveforms.shape[1] ** 0.5
        table = {
            "source": [str(k) for k in range(len(self))],
            "position": [numbers(row, 5) for row in self.positions],
            "std": [numbers(row, 2) for row in self.position_std],
            "orientation": [numbers(row, 2) for row in self.orientations],
            "rms": [f"{size:.3g}" for size in sizes],
            "": ["on the grid, which is too coarse here" * bool(flag) for flag in self.on_grid],
        }
        if self.orientations.shape[1] == 1:
            del table["orientation"]
        cells = [
            [cell.ljust(max(map(len, [name, *own]))) for cell in (name, *own)]
            for name, own in table.items()
        ]
        lines = ("  ".join(row).rstrip() for row in zip(*cells, strict=True))
        return "\n".join([f"Sources: {len(self)} found", *lines])

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the sources on the grid with 95% error bars, and their waveforms.

        Parameters
        ----------
        path : str or path, optional
            Save a PNG there. Without it the figure belongs to pyplot, for ``plt.show()``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..common.plotting import save_png
        from .plot import draw

        figure = draw(
            self.positions, self.position_std, self.waveforms, self.grid, managed=path is None
        )
        if path is not None:
            save_png(figure, path)
        return figure
