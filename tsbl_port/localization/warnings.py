"""The warnings of `locate`."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.fft import dct, fft

from ..utils.errors import warn
from ..utils.scaling import root_mean_square
from ..utils.types import Array
from .alternatives import twin
from .count import WEAK_SHARE
from .echoes import LEAST_COLUMNS, NO_ECHO
from .field import Field
from .likelihood import Fit, Likelihood
from .peaks import Scanner
from .result import Sources
from .source import Source
from .stencil import adjoint

_VAGUE = 0.25  # of the grid's extent: a position with a larger deviation says little
_STOP_BAND = 0.1  # a frequency with less of the typical energy has been filtered out
_WIDE_BAND = 0.8  # noise that fills this share of the frequencies is as good as white
_ONE_SIGNAL = 2 / 3  # a component with this share of the residual stands out, whatever its band
_BEYOND_EDGE = 1.25  # times the largest singular value of white noise, as no covariance is exact


def warn_of_count(
    likelihood: Likelihood, fit: Fit, found: Sources, Y: Array, count_name: str
) -> None:
    """If a source may be missing, or one that was found may be only noise. Y is F x N x L."""
    data = likelihood.data
    is_vague = np.any(found.position_std > _VAGUE * np.ptp(found.grid, axis=0), axis=1)
    is_doubtful = ((found.shares < WEAK_SHARE) | is_vague) & (found.echo_of == NO_ECHO)
    if likelihood.is_coloured(fit) and (is_doubtful.any() or not len(found)):
        doubt = f"{is_doubtful.sum()} of the {len(found)} sources may be only noise"
        warn(
            "the noise is not as told: the residual is correlated across sensors, so "
            f"{doubt if len(found) else 'it may hide a source'}. Pass a full noise covariance, "
            f"estimated from similar data, or {count_name}"
        )
        return
    unexplained = likelihood.unexplained_powers(fit)[data.is_clear].sum() / data.powers.sum()
    unexplained -= fit.spread_energies.sum() / data.energy
    if unexplained > (0.5 if len(found) else 0.1):
        span = np.linalg.qr(likelihood.fields(fit.sources))[0]
        residuals = Y - span @ (adjoint(span) @ Y)
        if np.mean([_is_filtered_noise(residual) for residual in residuals]) < 0.5:
            warn(
                f"Y holds a signal far above its noise that {len(found)} sources leave "
                f"unexplained. Check that Phi belongs to Y, or pass {count_name}"
            )


def warn_of_few_columns(count: int, L: int, count_name: str) -> None:
    """So few cannot show whether the sources' waveforms are independent."""
    if count > 1 and L < LEAST_COLUMNS:
        warn(
            f"Y has under {LEAST_COLUMNS} columns, so the count of {count} is unsure: one source "
            "can come back as several, if Phi is not exact or it has echoes. "
            f"Pass {count_name} if you know it"
        )


def _is_filtered_noise(residual: Array) -> bool:
    """Return True if it (N x L) has few components only because it fills a narrow band in time.

    Within that band, and with its spectrum made flat, such noise is white across the sensors.
    """
    powers = np.linalg.svd(residual, compute_uv=False) ** 2
    spectra = fft(residual) if np.iscomplexobj(residual) else dct(residual)
    energies = np.sum(np.abs(spectra) ** 2, axis=0)
    in_band = energies > _STOP_BAND * np.average(energies, weights=energies)
    if in_band.mean() > _WIDE_BAND or powers[0] > _ONE_SIGNAL * powers.sum():
        return False
    flat = spectra[:, in_band] / np.sqrt(energies[in_band])
    noise_edge = 1 + np.sqrt(in_band.sum() / len(residual))
    return bool(np.linalg.norm(flat, 2) < _BEYOND_EDGE * noise_edge)


def warn_of_twins(field: Field, scanner: Scanner, sources: Sequence[Source]) -> None:
    """If the sensors cannot tell a source from a distant place."""

    def text(position: Array) -> str:
        coordinates = ", ".join(f"{value:.4g}" for value in position * field.units)
        return coordinates if len(position) == 1 else f"({coordinates})"

    pairs = [
        f"{text(source.place.position)} may as well be at {text(position)}"
        for source in sources
        if (position := twin(field, scanner, source)) is not None
    ]
    if pairs:
        warn(
            f"Phi has the same field at distant points, so the source at {', and '.join(pairs)}. "
            "If the grid is symmetric, as about a line of sensors, keep only one side of it"
        )


def warn_of_sensors(
    Y: Array, fitted: Array, dead: Iterable[int], faulty: Iterable[int], names: Sequence[str]
) -> None:
    """Name the sensors that were left out. Y and what was `fitted` of it are F x N x L."""
    for k in dead:
        if root_mean_square(fitted[:, k]) > 0.1 * root_mean_square(fitted):
            warn(
                f"{names[k]} is all zeros and does not fit the others, so it was left out. If it "
                "is an EEG reference, take the mean over the sensors out of Phi and Y"
            )
    for k in faulty:
        gain = np.vdot(fitted[:, k], Y[:, k]) / (np.vdot(fitted[:, k], fitted[:, k]) + 1e-300)
        cause = "seems to be wired in reverse" if abs(gain + 1) < 0.5 else "does not fit the others"
        warn(f"{names[k]} {cause}, so it was left out")


def warn_of_coarse_grid(on_grid: Array) -> None:
    if on_grid.any():
        warn(
            f"the grid is too coarse to interpolate Phi near {on_grid.sum()} of the "
            f"{len(on_grid)} sources, so those stay on grid points. Use a finer grid"
        )
