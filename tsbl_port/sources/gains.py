"""Allows for an unknown gain on each sensor, the usual way in which an array's Phi is wrong."""

from collections.abc import Sequence

import numpy as np

from ..common.types import Array
from .fit import Fit, Likelihood, Source, inverted

_LEAD = 10.0  # in log evidence, which noise alone almost never gives to one more variance
_LARGEST = 0.3  # the gains' deviation, beyond which one linear step would not do


def calibrated(
    likelihood: Likelihood, fit: Fit, sensors: Array, fields: Array
) -> tuple[Sequence[Source], Array] | None:
    """The sources and the curvature there, with Gaussian errors in the gains integrated out.

    The evidence chooses their variance, and gives None unless it is clearly for such errors.
    `fields` has each source's column at the sensors, and ``sensors @ fields`` is that whitened.
    """
    if (is_signal := fit.shares > 0.5).sum() < 2:  # any residual of one could pass for gains
        return None
    if np.iscomplexobj(fields):  # an amplitude and a phase
        sensors, fields = np.hstack([sensors, 1j * sensors]), np.vstack([fields, fields])
    misfit, H, g = likelihood.normal_equations(fit.sources, 1.0 * is_signal, (sensors, fields))
    own, gains = slice(len(g) - len(fields)), slice(len(g) - len(fields), None)
    cross, inverse = H[own, gains], inverted(H[own, own])
    powers, axes = np.linalg.eigh(H[gains, gains] - cross.T @ inverse @ cross)
    seen = axes.T @ (g[gains] - cross.T @ inverse @ g[own])

    # Each candidate is the noise variance over that of the gains.
    ridges = np.geomspace(1e-9, 10, 60) * H[gains, gains].diagonal().mean()
    free, weight = len(sensors) - len(fit.sources), likelihood.weight
    left = misfit - g[own] @ inverse @ g[own] - np.sum(seen**2 / (powers + ridges[:, None]), axis=1)
    levels = np.maximum(left / (free * is_signal.sum()), likelihood.least_level)
    leads = weight * free * np.log(fit.levels[is_signal] / levels[:, None]).sum(axis=1)
    leads -= np.log1p(np.abs(powers) / ridges[:, None]).sum(axis=1) / 2
    ridge, level = ridges[best := leads.argmax()], levels[best]
    if leads[best] < _LEAD or level / ridge > _LARGEST**2:
        return None
    taken = cross @ np.linalg.inv(H[gains, gains] + ridge * np.eye(len(fields)))
    curvature = H[own, own] - taken @ cross.T
    step = inverted(curvature) @ (g[own] - taken @ g[gains])
    return likelihood.moved(fit.sources, step), curvature / level
