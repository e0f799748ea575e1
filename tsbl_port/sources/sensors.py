"""Allows for sensors that are not as Phi has them: a faulty one, or a small error in each gain."""

from collections.abc import Sequence

import numpy as np

from ..common.types import Array
from .field import Source
from .fit import inverted, normal_equations
from .greedy import Greedy
from .likelihood import Fit, Likelihood, adjoint

_LEAD = 10.0  # in log evidence, which noise alone almost never gives to one more variance
_LARGEST = 0.3  # the gains' deviation, beyond which one linear step would not do
_MOST_FAULTY, _GROSS = 3, 0.6


def search(
    likelihood: Likelihood, sensors: Array, most: int, wanted: int | None
) -> tuple[Fit, list[int]]:
    """The best fit, and the sensors that it leaves out. Their columns lead its sources.

    `sensors` is F x N x sensors: where each one's own signal goes in the likelihood's axes.
    """
    fit, faulty = Greedy(likelihood).run(most, wanted), list[int]()
    for count in range(1, min(_MOST_FAULTY, likelihood.N - 2 - (wanted or 1)) + 1):
        best, chosen = fit, None
        for sensor in _suspects(likelihood, fit, sensors) - set(faulty):
            held = [likelihood.field.outside(sensors[:, :, k]) for k in (*faulty, sensor)]
            other = Greedy(likelihood, held).run(max(most - count, wanted or 1), wanted)
            if other.evidence > best.evidence and len(other.sources) > count:
                best, chosen = other, sensor
        if chosen is None:
            break
        fit, faulty = best, [*faulty, chosen]
    return fit, faulty


def _suspects(likelihood: Likelihood, fit: Fit, sensors: Array) -> set[int]:
    """A sensor that holds most of the residual, or without which one point fits far better."""
    own, Y = likelihood, likelihood.Y[:, :, None]
    E = sensors / (np.linalg.norm(sensors, axis=1, keepdims=True) + 1e-300)
    Q, weights = np.linalg.qr(own.columns(fit.sources))[0], own.unexplained(fit) * own.powers
    residual, room = (
        Y - Q @ (adjoint(Q) @ Y),
        1 - np.sum(np.abs(adjoint(Q) @ E[own.band]) ** 2, axis=1),
    )
    taken = np.abs(adjoint(residual) @ E[own.band])[:, 0] ** 2 / (room + 1e-9)
    shares = weights @ taken / (weights @ np.sum(np.abs(residual) ** 2, axis=(1, 2)) + 1e-300)
    # A small error in a gain is no fault: the sensor must be off by much of a sensor's signal.
    is_gross = taken.sum(axis=0) > _GROSS**2 * own.powers.sum()
    found = {int(shares.argmax())} if (shares * is_gross).max() > 0.25 + 2 / own.N else set()
    if own.field.blocks.shape[3] == 1 and own.N <= 32:
        explained = np.zeros((len(own.field.points), 1 + E.shape[2]))
        for band in np.unique(own.band):
            y, A = own.Y[own.band == band][0], own.field.blocks[:, band, :, 0]
            y, A = y / np.linalg.norm(y), A / (np.linalg.norm(A, axis=1, keepdims=True) + 1e-300)
            at_y, at_A = np.r_[0, y @ E[band].conj()], np.c_[0 * A[:, 0], A.conj() @ E[band]]
            rest = np.abs((A.conj() @ y)[:, None] - at_A * at_y) ** 2 / (
                1 + 1e-9 - np.abs(at_A) ** 2
            )
            explained += rest + np.abs(at_y) ** 2
        misfits = len(np.unique(own.band)) - explained.max(axis=0)
        found |= (
            {int(misfits.argmin()) - 1}
            if max(2 * misfits[1:].min(), _GROSS**2 / own.N) < misfits[0]
            else set()
        )
    return found


def calibrated(
    likelihood: Likelihood, fit: Fit, sensors: Array, fields: Array
) -> tuple[Sequence[Source], Array] | None:
    """The sources and the curvature there, with Gaussian errors in the gains integrated out.

    The evidence chooses their variance, and gives None unless it is clearly for such errors.
    `fields` has each source's column at the sensors, and ``sensors @ fields`` is that whitened.
    """
    if (is_signal := fit.signal > 0.5).sum() < 2:  # any residual of one could pass for gains
        return None
    if np.iscomplexobj(fields):  # an amplitude and a phase
        sensors, fields = np.hstack([sensors, 1j * sensors]), np.vstack([fields, fields])
    weights = np.outer(is_signal, np.ones(len(sensors)))
    misfit, H, g = normal_equations(likelihood, fit.sources, weights, (sensors, fields))
    own, gains = slice(len(g) - len(fields)), slice(len(g) - len(fields), None)
    cross, inverse = H[own, gains], inverted(H[own, own])
    powers, axes = np.linalg.eigh(H[gains, gains] - cross.T @ inverse @ cross)
    seen = axes.T @ (g[gains] - cross.T @ inverse @ g[own])

    # Each candidate is the noise variance over that of the gains.
    ridges = np.geomspace(1e-9, 10, 60) * H[gains, gains].diagonal().mean()
    free, weight = len(sensors) - len(fit.sources), likelihood.weight
    left = misfit - g[own] @ inverse @ g[own] - np.sum(seen**2 / (powers + ridges[:, None]), axis=1)
    levels = np.maximum(left / (free * is_signal.sum()), likelihood.least_level[0])
    leads = weight * free * np.log(fit.left[is_signal] / levels[:, None]).sum(axis=1)
    leads -= np.log1p(np.abs(powers) / ridges[:, None]).sum(axis=1) / 2
    ridge, level = ridges[best := leads.argmax()], levels[best]
    if leads[best] < _LEAD + fit.diffuse[is_signal].sum() or level / ridge > _LARGEST**2:
        return None
    taken = cross @ np.linalg.inv(H[gains, gains] + ridge * np.eye(len(fields)))
    curvature = H[own, own] - taken @ cross.T
    step = inverted(curvature) @ (g[own] - taken @ g[gains])
    return likelihood.field.moved(fit.sources, step), curvature / level
