"""What `locate` returns."""

from dataclasses import dataclass
from typing import Any

from ..common.scaling import column_norms
from ..common.types import Array, PathLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sources:
    """K sources, the one with the strongest field first.

    Attributes
    ----------
    positions, position_std : ndarray, (K, dimensions)
        In the grid's units. The standard deviations allow for all that the sources leave.
    orientations : ndarray, (K, d)
        Unit vectors over a point's d columns, with the largest entry positive.
    waveforms : ndarray, (K, L) or (K, L, F)
        In Y's units over Phi's.
    residual : ndarray, (N, L) or (N, L, F)
        Y less the sources' fields.
    on_grid : ndarray of bool, (K,)
        Where the grid was too coarse to interpolate, so that the source stays on a point.
    grid : ndarray, (P, dimensions)
    shares : ndarray, (K,)
        The part of Y's whitened energy that is lost when each source is dropped.
    """

    positions: Array
    position_std: Array
    orientations: Array
    waveforms: Array
    residual: Array
    on_grid: Array
    grid: Array
    shares: Any = None  # none only in results that 0.1.0 made

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        def numbers(values: Array, digits: int) -> str:
            return " ".join(f"{value:.{digits}g}" for value in values)

        if not len(self):
            return "Sources: none found"
        sizes = (
            column_norms(self.waveforms.reshape(len(self), -1).T) / self.waveforms[0].size ** 0.5
        )
        table = {
            "source": [str(k) for k in range(len(self))],
            "position": [numbers(row, 5) for row in self.positions],
            "std": [numbers(row, 2) for row in self.position_std],
            "orientation": [numbers(row, 2) for row in self.orientations],
            "rms": [f"{size:.3g}" for size in sizes],
            "share": [""] * len(self) if self.shares is None else [f"{s:.2%}" for s in self.shares],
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
