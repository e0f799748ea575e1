"""The warnings of `locate`."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..common.scaling import root_mean_square
from ..common.types import Array
from ..errors import warn
from .count import WEAK_SHARE
from .echoes import NO_ECHO
from .likelihood import Fit, Likelihood
from .result import Sources

_VAGUE = 0.25  # of the grid's extent: a position with a larger deviation says little


def warn_of_count(likelihood: Likelihood, fit: Fit, found: Sources) -> None:
    """If a source may be missing, or one that was found may be only noise."""
    data = likelihood.data
    is_vague = np.any(found.position_std > _VAGUE * np.ptp(found.grid, axis=0), axis=1)
    is_doubtful = ((found.shares < WEAK_SHARE) | is_vague) & (found.echo_of == NO_ECHO)
    unexplained = likelihood.unexplained_powers(fit)[data.is_clear].sum() / data.powers.sum()
    if not likelihood.is_coloured(fit):
        if unexplained > (2 / 3 if len(found) else 0.1):
            warn(
                f"Y holds a signal far above its noise that {len(found)} sources leave "
                "unexplained. Check that Phi belongs to Y, or pass n_sources"
            )
    elif is_doubtful.any() or not len(found):
        doubt = f"{is_doubtful.sum()} of the {len(found)} sources may be only noise"
        warn(
            "the noise is not as told: what the sources leave is correlated across sensors, so "
            f"{doubt if len(found) else 'it may hide a source'}. Pass a full noise covariance, "
            "estimated from like data"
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
            f"{len(on_grid)} sources, so those stay on grid points. A finer grid would free them"
        )
