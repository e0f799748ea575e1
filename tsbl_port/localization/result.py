"""What `locate` returns."""

from dataclasses import dataclass
from typing import Any

from ..core.stacks.layout import PER_SOURCE_OUTPUTS
from ..io.formats.storable import Storable, as_doubles
from ..utils.scaling import root_mean_square
from ..utils.types import Array, PathLike

STORED_NAMES = (*PER_SOURCE_OUTPUTS, "residual", "spectrum")


def _cells(rows: Array, digits: int) -> list[str]:
    return [" ".join(f"{value:.{digits}g}" for value in row) for row in rows]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sources(Storable):
    """K sources. First comes the one that explains most of Y on its own, and echoes come last.

    Attributes
    ----------
    positions : ndarray, (K, dimensions)
        In the grid's units.
    position_std : ndarray, (K, dimensions)
        Their standard deviations, which allow for all that the sources leave, and for `width`.
    width : ndarray, (K, dimensions)
        How far each source is spread about its position, as a standard deviation along each axis.
        It is zero for a point. A smooth error in Phi looks like a width too.
    echo_of : ndarray of int, (K,)
        The index of the source whose signal this one repeats, or -1. With under 8 columns in Y,
        it is always -1.
    orientations : ndarray, (K, d)
        Unit vectors over a point's d columns, with the largest entry positive.
    waveforms : ndarray, (K, L) or (K, L, F)
        In Y's units over Phi's.
    residual : ndarray, (N, L) or (N, L, F)
        Y less the sources' fields. For a 1-D Y it is (N, 1), so use ``residual[:, 0]`` with such
        a Y: ``Y - residual`` would be N x N.
    on_grid : ndarray of bool, (K,)
        Where the grid was too coarse to interpolate, so that the source stays on a point.
    grid : ndarray, (P, dimensions)
        The positions of Phi's points.
    shares : ndarray, (K,)
        The part of Y's whitened energy that is lost when each source is dropped.
    runners_up : ndarray, (0 to 3, dimensions)
        The grid points of the sources that were passed over, the likeliest first.
    spectrum : ndarray, (P,)
        The spatial spectrum of a plain beamformer: the part of Y's whitened energy that each grid
        point explains on its own, averaged over the frequencies.
    """

    positions: Array
    position_std: Array
    orientations: Array
    waveforms: Array
    residual: Array
    on_grid: Array
    grid: Array
    # These are None only in results that an earlier release made.
    shares: Any = None
    width: Any = None
    echo_of: Any = None
    runners_up: Any = None
    spectrum: Any = None

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        lines = [f"Sources: {len(self) or 'none'} found", *(self._rows() if len(self) else [])]
        if self.runners_up is not None and len(self.runners_up):
            lines.append(
                f"Runners-up, the likeliest first: {'; '.join(_cells(self.runners_up, 5))}"
            )
        return "\n".join(lines)

    def _stored(self) -> dict[str, Array]:
        outputs = {name: getattr(self, name) for name in STORED_NAMES}
        if self.echo_of is not None:
            outputs["echo_of"] = self.echo_of + 1  # so 0 stands for no echo
        return as_doubles(outputs)

    def _rows(self) -> list[str]:
        columns = []
        for name, cells in self._table().items():
            column_width = max(map(len, [name, *cells]))
            columns.append([cell.ljust(column_width) for cell in (name, *cells)])
        return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]

    def _table(self) -> dict[str, list[str]]:
        """Return the printed columns. Those that say nothing are left out."""
        table = {
            "source": [str(k) for k in range(len(self))],
            "position": _cells(self.positions, 5),
            "std": _cells(self.position_std, 2),
        }
        if self.width is not None and self.width.any():
            table["width"] = _cells(self.width, 2)
        if self.orientations.shape[1] > 1:
            table["orientation"] = _cells(self.orientations, 2)
        table["rms"] = [f"{root_mean_square(waveform):.3g}" for waveform in self.waveforms]
        if self.shares is not None:
            table["share"] = [f"{share:.2%}" for share in self.shares]
        if self.echo_of is not None and self.echo_of.max() >= 0:
            table["echo of"] = [str(origin) if origin >= 0 else "" for origin in self.echo_of]
        remark = "on the grid, which is too coarse here"
        table[""] = [remark if is_on_grid else "" for is_on_grid in self.on_grid]
        return table

    def plot(self, path: PathLike | None = None, *, ax: Any = None) -> Any:
        """Draw the sources on the grid with 95% error bars, and their waveforms.

        Echoes are hollow and dashed, and the legend names their source. Runners-up are crosses. On
        a grid of one or two dimensions, the spatial spectrum lies behind them.

        Parameters
        ----------
        path : str or path, optional
            Save it there, in the format of the extension: PNG, PDF, SVG, EPS, JPEG or TIFF. Without
            a path, a new figure belongs to pyplot, for ``plt.show()``.
        ax : matplotlib.axes.Axes, or several, optional
            Draw on these, and make no new figure. They take the panels in order, so a single one
            gets the map.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        from ..utils.plotting import save_figure
        from .plot import draw

        figure = draw(self, managed=path is None, ax=ax)
        if path is not None:
            save_figure(figure, path)
        return figure
