"""The warnings of `locate`."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..common.scaling import root_mean_square
from ..common.types import Array
from ..errors import warn
from .likelihood import Fit, Likelihood


def warn_of_misfit(likelihood: Likelihood, fit: Fit, count: int, is_counted: bool) -> None:
    """If what the `count` sources leave is no noise of the kind that was told."""
    data = likelihood.data
    unexplained = likelihood.unexplained_powers(fit)[data.is_clear].sum() / data.powers.sum()
    if likelihood.is_coloured(fit):
        warn(
            "the noise is not as told: what the sources leave is correlated across sensors, so "
            "weak sources are in doubt. Pass a full noise covariance, estimated from like data"
        )
    elif is_counted and unexplained > (2 / 3 if count else 0.1):
        warn(
            f"Y holds a signal far above its noise that {count} sources leave unexplained. Check "
            "that Phi belongs to Y, or pass n_sources"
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
