"""`locate`: how many sources there are, where, and with what waveform."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks, scaling
from ..common.resources import one_blas_thread
from ..common.types import Array
from ..errors import warn
from ..recovery.whitening import to_full_rank, whitener
from .field import Field
from .fit import Likelihood, Source, columns
from .gains import calibrated
from .greedy import Greedy
from .result import Sources


def locate(
    Phi: ArrayLike,
    Y: ArrayLike,
    positions: ArrayLike,
    *,
    noise_cov: ArrayLike | None = None,
    n_sources: int | None = None,
) -> Sources:
    """Find point sources that may lie between the points of Phi's grid.

    Parameters
    ----------
    Phi : array_like, (N, P) or (N, d P)
        One column for each grid point, or d neighbouring ones for free orientations. Real or
        complex, in any units.
    Y : array_like, (N, L) or (N,)
        The measurements.
    positions : array_like, (P,) or (P, dimensions)
        The grid, in any unit: angles, or coordinates in a plane, on a surface or in a volume.
    noise_cov : array_like, (N, N), optional
        The noise covariance across sensors, up to a factor. It may be singular.
    n_sources : int, optional
        How many there are. By default that is found too, and pure noise gives none.

    Returns
    -------
    Sources

    Examples
    --------
    >>> import numpy as np
    >>> def steering(degrees):
    ...     return np.exp(1j * np.pi * np.outer(range(16), np.sin(np.radians(degrees))))
    >>> grid = np.arange(-90, 91)
    >>> locate(steering(grid), steering([-20.3, 5.6]) @ [2, 1j], grid).positions.round(2).tolist()
    [[-20.3], [5.6]]
    """
    cov = None if noise_cov is None else checks.numeric_array("noise_cov", noise_cov)
    Phi, Y, _ = checks.widen(checks.check_data(Phi, Y), cov)
    grid, N = checked_grid(positions, Phi.shape[1]), len(Y)
    with one_blas_thread:
        W = np.eye(N) if cov is None else whitener(cov, N)[0]
        white_Phi, white_Y = W @ Phi, W @ Y
        units = [scaling.root_mean_square(A) or 1.0 for A in (white_Phi, white_Y)]
        white_Phi, white_Y, sensors = to_full_rank(
            white_Phi / units[0], white_Y / units[1], W / units[0]
        )
        d = Phi.shape[1] // len(grid)
        is_live = ~scaling.dust(scaling.column_norms(white_Phi).reshape(-1, d).max(axis=1))
        most = min(len(white_Y) - 1, int(is_live.sum()))
        wanted = None if n_sources is None else checks.whole_number("n_sources", n_sources, 0, most)
        if wanted == 0 or not (most and white_Y.any()):
            return _nothing(grid, d, Y)
        field = Field(_blocks(white_Phi, d)[is_live], grid[is_live])
        likelihood = Likelihood(field, white_Y)
        fit = Greedy(likelihood).run(most if wanted else max(1, 2 * most // 3), wanted)
        if wanted is None and likelihood.misses_a_signal(fit):
            warn(
                f"Y holds a signal far above its noise that {len(fit.sources)} sources leave "
                "unexplained. Check that Phi belongs to Y, or pass n_sources"
            )
        if not fit.sources:
            return _nothing(grid, d, Y)
        given = _blocks(Phi, d)[is_live]
        adjusted = calibrated(likelihood, fit, sensors, _fields(fit.sources, given))
        final, curvature = adjusted or (fit.sources, likelihood.curvature(fit))
        sources = [Source(s.local, _upright(s.orientation)) for s in final]
        waveforms = np.linalg.lstsq(columns(sources, white_Y), white_Y)[0] * (units[1] / units[0])
        order = np.argsort(-scaling.column_norms(waveforms.T), kind="stable")
        found = Sources(
            positions=np.array([s.local.position for s in sources])[order] * field.units,
            position_std=likelihood.deviations(fit.sources, curvature)[order] * field.units,
            orientations=np.array([s.orientation for s in sources])[order],
            waveforms=waveforms[order],
            residual=Y - _fields(sources, given) @ waveforms,
            on_grid=np.array([not len(s.local.slopes) for s in sources])[order],
            grid=grid,
        )
    if found.on_grid.any():
        warn(
            f"the grid is too coarse to interpolate Phi near {found.on_grid.sum()} of the "
            f"{len(sources)} sources, so those stay on grid points. A finer grid would free them"
        )
    return found


def _nothing(grid: Array, d: int, Y: Array) -> Sources:
    return Sources(
        positions=grid[:0],
        position_std=grid[:0],
        orientations=np.empty((0, d), Y.dtype),
        waveforms=Y[:0],
        residual=Y.copy(),
        on_grid=np.empty(0, bool),
        grid=grid,
    )


def checked_grid(positions: ArrayLike, M: int) -> Array:
    grid = checks.numeric_array("positions", positions)
    grid = grid.reshape(-1, 1) if grid.ndim < 2 else grid
    if grid.ndim == 2 and len(grid) <= 3 < grid.shape[1]:  # a row for each coordinate
        grid = grid.T
    if grid.ndim != 2 or not 0 < grid.shape[1] <= 3 or grid.dtype.kind == "c" or not grid.size:
        raise ValueError(
            "positions must be real, with a row for each grid point and 1 to 3 columns, got "
            f"{checks.shape_text(grid.shape)}"
        )
    for d in (3, 2):  # a point given once for each of its orientations
        if len(grid) % d == 0 and np.array_equal(grid, np.repeat(grid[::d], d, axis=0)):
            grid = grid[::d]
    if M % len(grid):
        raise ValueError(
            f"Phi has {M} columns, which is no multiple of the {len(grid)} rows of positions. "
            "It needs the same number of neighbouring columns for each point"
        )
    return grid.copy()


def _blocks(Phi: Array, d: int) -> Array:
    return Phi.reshape(len(Phi), -1, d).transpose(1, 0, 2)


def _fields(sources: Sequence[Source], blocks: Array) -> Array:
    return np.column_stack([s.local.of(blocks) @ s.orientation for s in sources])


def _upright(orientation: Array) -> Array:
    """The sign or phase belongs to the waveform: the largest entry is positive."""
    largest = orientation[np.argmax(np.abs(orientation))]
    return orientation * (abs(largest) / largest)
