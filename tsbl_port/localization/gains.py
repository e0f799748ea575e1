"""Allows for a small error in each sensor's gain, by one linear step."""

from collections.abc import Sequence

import numpy as np

from ..utils.types import Array
from .fit import inverted, normal_equations
from .likelihood import Fit, Likelihood
from .source import Source

_LEAD = 10.0  # in log evidence, which noise alone almost never gives to one more variance
_LARGEST = 0.3  # the gains' deviation, beyond which one linear step would not do


def calibrated(
    likelihood: Likelihood, fit: Fit, sensors: Array, fields: Array
) -> tuple[Sequence[Source], Array] | None:
    """The sources and the curvature there, with Gaussian errors in the gains integrated out.

    The evidence chooses their variance, and gives None unless it is clearly for such errors.
    `fields` has each source's column at the sensors, and ``sensors @ fields`` is that whitened.
    """
    is_signal = fit.signal_share > 0.5
    if is_signal.sum() < 2:  # any residual of one component could pass for gains
        return None
    if np.iscomplexobj(fields):  # each gain has an amplitude and a phase
        sensors = np.hstack([sensors, 1j * sensors])
        fields = np.vstack([fields, fields])
    weights = np.outer(is_signal, np.ones(len(sensors)))
    misfit, H, g = normal_equations(likelihood, fit.sources, weights, (sensors, fields))
    places = slice(len(g) - len(fields))
    gains = slice(len(g) - len(fields), None)

    # What the gains can explain once the sources have moved to suit them: a Schur complement.
    cross = H[places, gains]
    inverse = inverted(H[places, places])
    powers, axes = np.linalg.eigh(H[gains, gains] - cross.T @ inverse @ cross)
    slopes = axes.T @ (g[gains] - cross.T @ inverse @ g[places])

    # Each ridge is a noise variance over the variance of the gains.
    ridges = np.geomspace(1e-9, 10, 60) * H[gains, gains].diagonal().mean()
    misfits = misfit - g[places] @ inverse @ g[places]
    misfits -= np.sum(slopes**2 / (powers + ridges[:, None]), axis=1)
    freedom = len(sensors) - len(fit.sources)
    levels = np.maximum(misfits / (freedom * is_signal.sum()), likelihood.data.least_level[0])
    ratios = fit.residual_variance[is_signal] / levels[:, None]
    leads = likelihood.weight * freedom * np.log(ratios).sum(axis=1)
    leads -= np.log1p(np.abs(powers) / ridges[:, None]).sum(axis=1) / 2
    best = leads.argmax()
    is_clear = leads[best] >= _LEAD + fit.diffuse_lead[is_signal].sum()
    if not is_clear or levels[best] / ridges[best] > _LARGEST**2:
        return None

    absorbed = cross @ np.linalg.inv(H[gains, gains] + ridges[best] * np.eye(len(fields)))
    curvature = H[places, places] - absorbed @ cross.T
    step = inverted(curvature) @ (g[places] - absorbed @ g[gains])
    return likelihood.field.moved(fit.sources, step), curvature / levels[best]
