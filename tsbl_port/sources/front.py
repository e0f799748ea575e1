"""`locate`: how many sources there are, where, and with what waveform."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space

from ..common import checks, scaling
from ..common.resources import one_blas_thread
from ..common.types import Array
from ..errors import warn
from ..recovery.whitening import to_full_rank, whitener
from .field import Field, Source
from .fit import deviations, normal_equations
from .likelihood import Fit, Likelihood, own_axes
from .result import Sources
from .sensors import calibrated, search

_WIDENING = 8.0  # of a diffuse error's variance, since it gathers near the sources that cause it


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

    Examples
    --------
    >>> import numpy as np
    >>> def steering(degrees):
    ...     return np.exp(1j * np.pi * np.outer(range(16), np.sin(np.radians(degrees))))
    >>> grid = np.arange(-90, 91)
    >>> locate(steering(grid), steering([-20.3, 5.6]) @ [2, 1j], grid).positions.round(2).tolist()
    [[-20.3], [5.6]]
    """
    Phi = checks.dictionary(Phi) if hasattr(Phi, "matmat") else checks.numeric_array("Phi", Phi)
    is_wideband = Phi.ndim == 3
    cov = None if noise_cov is None else checks.numeric_array("noise_cov", noise_cov)
    Phi, Y = _bands(Phi, checks.numeric_array("Y", Y), cov)
    F, N, M = Phi.shape
    if cov is not None and cov.ndim == 3 and cov.shape[2] != F:
        raise ValueError(f"noise_cov has {cov.shape[2]} frequencies, but Phi has {F}")
    with one_blas_thread:
        covs: Any = [] if cov is None else np.atleast_3d(cov).transpose(2, 0, 1)
        whiteners = [whitener(C, N)[0] for C in covs] or [np.eye(N)]
    if len({len(W) for W in whiteners}) > 1:
        raise ValueError("noise_cov must have the same rank at every frequency")
    names = [f"sensor {k + 1} (counting from 1)" for k in range(N)]
    found = located(Phi, Y, checked_grid(positions, M), np.array(whiteners), n_sources, names)
    return found if is_wideband else narrowband(found)


def narrowband(found: Sources) -> Sources:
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
    return Phi.astype(dtype).transpose(2, 0, 1), Y.astype(dtype).transpose(2, 0, 1)


def located(
    Phi: Array, Y: Array, grid: Array, W: Array, n_sources: int | None, names: Sequence[str]
) -> Sources:
    """`locate` on checked arrays with the frequencies first. `W` whitens the sensors' noise."""
    (F, _, M), d = Phi.shape, Phi.shape[2] // len(grid)
    with one_blas_thread:
        dead = _dead_sensors(Y)
        W = _without_sensors(W, dead)
        white_Phi, white_Y = W @ Phi, W @ Y
        units = [
            np.array([[[scaling.root_mean_square(a) or 1.0]] for a in A])
            for A in (white_Phi, white_Y)
        ]
        white_Phi, white_Y, sensors = (
            np.array(np.hsplit(A, F))
            for A in to_full_rank(
                *map(np.hstack, (white_Phi / units[0], white_Y / units[1], W / units[0]))
            )
        )
        norms = scaling.column_norms(white_Phi.reshape(-1, M))
        is_live, N = ~scaling.dust(norms.reshape(-1, d).max(axis=1)), white_Y.shape[1]
        most = min(N - 1, int(is_live.sum()))
        wanted = None if n_sources is None else checks.whole_number("n_sources", n_sources, 0, most)
        if F > 1 and Y.any() and not white_Y.any(axis=(1, 2)).all():
            raise ValueError("Y is zero at some frequencies. Leave those out")
        if wanted == 0 or not (most and white_Y.any()):
            if wanted is None and Y.any():
                warn("nothing can be located with one sensor, or with a Phi that is zero")
            return _nothing(grid, d, Y)
        axes, powers = own_axes(_blocks(white_Phi, d)[is_live])
        white_Y, sensors, given = axes @ white_Y, axes @ sensors, _blocks(Phi, d)[is_live]
        field = Field(_blocks(axes @ white_Phi, d)[is_live], grid[is_live])
        likelihood = Likelihood(field, white_Y, powers)
        rank = len(likelihood.Y)
        # More sources than this would have more unknowns than Y has numbers.
        most = most if wanted else min(most, max(1, 2 * rank * N // (2 * rank + 1)))
        fit, faulty = search(likelihood, sensors, most, wanted)
        _warn_of_doubts(likelihood, fit, len(fit.sources) - len(faulty), wanted is None)
        if not fit.sources:
            return _nothing(grid, d, Y)
        adjusted = None
        if F == 1 and not faulty:
            adjusted = calibrated(likelihood, fit, sensors[0], _fields(fit.sources, given)[0])
        weights = (
            fit.weights * fit.signal[:, None] / np.where(fit.diffuse > 0, _WIDENING, 1)[:, None]
        )
        final, curvature = adjusted or (
            fit.sources,
            normal_equations(likelihood, fit.sources, weights)[1],
        )
        final = [Source(s.local, _upright(s.orientation)) for s in final]
        A, sources = np.stack([s.column for s in final], axis=2), final[len(faulty) :]
        x = (inverse := np.linalg.pinv(A)) @ white_Y
        energies = np.sum(np.abs(x) ** 2, axis=2) * units[1][:, 0] ** 2 / units[1].max() ** 2
        total = np.sum(np.abs(white_Y * units[1] / units[1].max()) ** 2)
        lost = np.sum(energies / (np.sum(np.abs(inverse) ** 2, axis=2) + 1e-300), axis=0) / total
        sizes = np.sum(energies * np.sum(np.abs(A) ** 2, axis=1), axis=0)
        order = np.argsort(-sizes[len(faulty) :], kind="stable")
        waveforms = x[:, len(faulty) :] * (units[1] / units[0])
        fitted = _fields(sources, given) @ waveforms
        found = Sources(
            positions=np.array([s.local.position for s in sources])[order] * field.units,
            position_std=deviations(likelihood, fit.sources, curvature)[len(faulty) + order]
            * field.units,
            orientations=np.array([s.orientation for s in sources])[order],
            waveforms=waveforms[:, order].transpose(1, 2, 0),
            residual=(Y - fitted).transpose(1, 2, 0),
            on_grid=np.array([not len(s.local.slopes) for s in sources])[order],
            shares=lost[len(faulty) + order],
            grid=grid,
        )
    for k in dead:
        if scaling.root_mean_square(fitted[:, k]) > 0.1 * scaling.root_mean_square(fitted):
            warn(
                f"{names[k]} is all zeros and does not fit the others, so it was left out. If it "
                "is an EEG reference, take the mean over the sensors out of Phi and Y"
            )
    for k in faulty:
        gain = np.vdot(fitted[:, k], Y[:, k]) / (np.vdot(fitted[:, k], fitted[:, k]) + 1e-300)
        cause = "seems to be wired in reverse" if abs(gain + 1) < 0.5 else "does not fit the others"
        warn(f"{names[k]} {cause}, so it was left out")
    if found.on_grid.any():
        warn(
            f"the grid is too coarse to interpolate Phi near {found.on_grid.sum()} of the "
            f"{len(sources)} sources, so those stay on grid points. A finer grid would free them"
        )
    return found


def _dead_sensors(Y: Array) -> Array:
    """The sensors at which Y (F x N x L) is all zeros, unless so many are that it is meant."""
    dead = np.flatnonzero(~Y.any(axis=(0, 2)))
    return dead if 2 * len(dead) < Y.shape[1] else dead[:0]


def _without_sensors(W: Array, sensors: Array) -> Array:
    """Whiteners, F x rank x N, that take no notice of those sensors."""
    if not len(sensors):
        return W
    return np.array([null_space(own[:, sensors].conj().T).conj().T @ own for own in W])


def _warn_of_doubts(likelihood: Likelihood, fit: Fit, count: int, is_counted: bool) -> None:
    left = likelihood.unexplained(fit) * likelihood.is_clear
    is_signal = (left @ likelihood.powers) > (2 / 3 if count else 0.1) * likelihood.powers.sum()
    if likelihood.is_coloured(fit):
        warn(
            "the noise is not as told: what the sources leave is correlated across sensors, so "
            "weak sources are in doubt. Pass a full noise covariance, estimated from like data"
        )
    elif is_counted and is_signal:
        warn(
            f"Y holds a signal far above its noise that {count} sources leave unexplained. Check "
            "that Phi belongs to Y, or pass n_sources"
        )


def _nothing(grid: Array, d: int, Y: Array) -> Sources:
    return Sources(
        positions=grid[:0],
        position_std=grid[:0],
        orientations=np.empty((0, d), Y.dtype),
        waveforms=Y.transpose(1, 2, 0)[:0],
        residual=Y.transpose(1, 2, 0).copy(),
        on_grid=np.empty(0, bool),
        shares=np.empty(0),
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
    return Phi.reshape(*Phi.shape[:2], -1, d).transpose(2, 0, 1, 3)


def _fields(sources: Sequence[Source], blocks: Array) -> Array:
    return np.stack([s.local.of(blocks) @ s.orientation for s in sources], axis=2)


def _upright(orientation: Array) -> Array:
    """The sign or phase belongs to the waveform: the largest entry is positive."""
    largest = orientation[np.argmax(np.abs(orientation))]
    return orientation * (abs(largest) / largest)
