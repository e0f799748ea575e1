"""`locate`: how many sources there are, where, and with what waveform."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..recovery.whitening import whitener
from ..utils import checks
from ..utils.resources import one_blas_thread
from ..utils.types import Array
from .result import Sources
from .solve import located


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
    Phi : array_like, (N, M) or (N, M, F)
        One column for each grid point, or d neighbouring ones for free orientations. Real or
        complex, in any units. A third axis has the dictionaries of several frequencies.
    Y : array_like, (N, L), (N,) or (N, L, F)
        The measurements. Frequencies share the sources, and have their own waveforms and noise.
    positions : array_like, (P,) or (P, dimensions)
        The grid, in any unit: angles, or coordinates in a plane, on a surface or in a volume.
    noise_cov : array_like, (N, N) or (N, N, F), optional
        The noise covariance across sensors, up to a factor. It may be singular.
    n_sources : int, optional
        How many there are. By default that is found too, and pure noise gives none.

    Returns
    -------
    Sources
        Their positions with error bars, widths, waveforms, and which are echoes. For a 1-D Y,
        `waveforms` is (K, 1) and `residual` is (N, 1). A slow search shows its progress on a
        terminal.

    See Also
    --------
    locate_dipoles : The same for MNE's objects.
    recover : For rows of the grid, or a compressible signal.

    Notes
    -----
    Phi is interpolated between its points. Sources are added, swapped and dropped by their marginal
    likelihood, which allows for noise, for clutter and for a width of each source. docs/sources.md
    has the equations.

    Examples
    --------
    >>> import numpy as np
    >>> def steering(degrees):
    ...     return np.exp(1j * np.pi * np.outer(range(16), np.sin(np.radians(degrees))))
    >>> grid = np.arange(-90, 91)
    >>> Y = steering([-20.3, 5.6]) @ [2, 1j]
    >>> locate(steering(grid), Y, grid, n_sources=2).positions.round(2).tolist()
    [[-20.3], [5.6]]
    """
    Phi = checks.dictionary(Phi) if hasattr(Phi, "matmat") else checks.numeric_array("Phi", Phi)
    is_wideband = Phi.ndim == 3
    cov = None if noise_cov is None else checks.numeric_array("noise_cov", noise_cov)
    Phi, Y = _bands(Phi, checks.numeric_array("Y", Y), cov)
    F, N, M = Phi.shape
    whiteners = _whiteners(cov, F, N)
    names = [f"sensor {k + 1} (counting from 1)" for k in range(N)]
    found = located(Phi, Y, checked_grid(positions, M), whiteners, n_sources, names)
    return found if is_wideband else narrowband(found)


def _whiteners(noise_cov: Array | None, F: int, N: int) -> Array:
    """Return one whitener for all frequencies, or one for each: 1 or F x rank x N."""
    if noise_cov is None:
        return np.eye(N)[None]
    if noise_cov.ndim == 3 and noise_cov.shape[2] != F:
        raise ValueError(f"noise_cov has {noise_cov.shape[2]} frequencies, but Phi has {F}")
    with one_blas_thread:
        whiteners = [whitener(C, N)[0] for C in np.atleast_3d(noise_cov).transpose(2, 0, 1)]
    if len({len(W) for W in whiteners}) > 1:
        raise ValueError("noise_cov must have the same rank at every frequency")
    return np.array(whiteners)


def narrowband(found: Sources) -> Sources:
    """Return the result without its axis of frequencies."""
    return replace(found, waveforms=found.waveforms[:, :, 0], residual=found.residual[:, :, 0])


def _bands(Phi: Array, Y: Array, cov: Array | None) -> tuple[Array, Array]:
    """Phi and Y of one type, with the frequencies first."""
    if Phi.ndim != 3:
        Phi, Y, _ = checks.widen(checks.check_data(Phi, Y), cov)
        return Phi[None], Y[None]
    if Y.ndim != 3 or Y.shape[::2] != Phi.shape[::2] or not (Phi.size and Y.size):
        raise ValueError(
            f"Phi is {checks.shape_text(Phi.shape)}, as for {Phi.shape[2]} frequencies, so Y must "
            f"be {len(Phi)} x L x {Phi.shape[2]}, but it is {checks.shape_text(Y.shape)}"
        )
    dtype = np.result_type(Phi, Y, 0.0 if cov is None else cov)
    Phi = Phi.astype(dtype, copy=False).transpose(2, 0, 1)
    return np.ascontiguousarray(Phi), Y.astype(dtype).transpose(2, 0, 1)


def checked_grid(positions: ArrayLike, M: int) -> Array:
    """Return the grid of a Phi with M columns, with a row for each point."""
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
