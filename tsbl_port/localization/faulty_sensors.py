"""Finds sensors that do not fit the others, and allows for a small error in each one's gain."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..utils.types import Array
from .fit import inverted, normal_equations
from .greedy import Greedy
from .likelihood import Fit, Likelihood
from .peaks import Scanner
from .source import Source
from .stencil import adjoint
from .subspace import Subspace

_MOST_FAULTY = 3
_GROSS = 0.6  # of a typical sensor's signal. A smaller error is one of gain, and no fault
_SMALL_ARRAY = 32  # in a larger one, a faulty sensor cannot mislead the first fit
_LEAD = 10.0  # in log evidence, which noise alone almost never gives to one more variance
_LARGEST = 0.3  # the gains' deviation, beyond which one linear step would not do


class BestFit(NamedTuple):
    """The best fit. Its first sources stand for the `faulty` sensors, one for each."""

    fit: Fit
    faulty: list[int]
    independent: list[int]  # the sources that have a dimension of their own in Y
    subspace: Subspace


def search(
    likelihood: Likelihood,
    scanner: Scanner,
    Y: Array,
    sensors: Array,
    most: int,
    wanted: int | None,
    after_fit: Callable[[], None],
) -> BestFit:
    """Search with all sensors, and then without each that is suspect.

    Y (F x N x L) is in the likelihood's axes. `sensors` (F x N x sensors) says where each one's own
    signal goes in them.
    """

    def without(faulty: list[int]) -> BestFit:
        held = [likelihood.field.outside(sensors[:, :, k]) for k in faulty]
        subspace = Subspace(likelihood, scanner, Y, held)
        greedy = Greedy(likelihood, scanner, subspace, after_fit)
        fit = greedy.run(max(most - len(faulty), wanted or 1), wanted)
        return BestFit(fit, faulty, greedy.independent_among(fit), subspace)

    best = without([])
    directions = sensors / (np.linalg.norm(sensors, axis=1, keepdims=True) + 1e-300)
    spoilers = _spoiling_the_best_point(likelihood, directions)
    for count in range(1, min(_MOST_FAULTY, likelihood.N - 2 - (wanted or 1)) + 1):
        faulty = best.faulty
        suspects = _holding_the_residual(likelihood, best.fit, directions) | spoilers
        for sensor in suspects.difference(faulty):
            other = without([*faulty, sensor])
            if other.fit.evidence > best.fit.evidence and len(other.fit.sources) > count:
                best = other
        if best.faulty == faulty:
            break
    return best


def _holding_the_residual(likelihood: Likelihood, fit: Fit, directions: Array) -> set[int]:
    """Return the sensor, if any, that holds much of what the fit leaves."""
    data = likelihood.data
    Y = data.Y[:, :, None]
    directions = directions[data.band]
    span = np.linalg.qr(likelihood.fields(fit.sources))[0][data.band]
    residual = Y - span @ (adjoint(span) @ Y)
    outside_span = 1 - np.sum(np.abs(adjoint(span) @ directions) ** 2, axis=1)
    held = np.abs(adjoint(residual) @ directions)[:, 0] ** 2 / (outside_span + 1e-9)  # C x sensors
    weights = likelihood.unexplained_powers(fit)
    shares = weights @ held / (weights @ np.sum(np.abs(residual) ** 2, axis=(1, 2)) + 1e-300)
    is_gross = held.sum(axis=0) > _GROSS**2 * data.powers.sum()
    if (shares * is_gross).max() > 0.25 + 2 / likelihood.N:
        return {int(shares.argmax())}
    return set()


def _spoiling_the_best_point(likelihood: Likelihood, directions: Array) -> set[int]:
    """The sensor, if any, without which one grid point fits the first components far better."""
    data = likelihood.data
    P, F, N, d = likelihood.field.blocks.shape
    if d > 1 or N > _SMALL_ARRAY:
        return set()
    with_all = np.zeros(P)  # the share of y that each point explains
    without_each = np.zeros((P, directions.shape[2]))
    for band, y in enumerate(data.Y[data.firsts]):
        y = y / np.linalg.norm(y)
        A = likelihood.field.blocks[:, band, :, 0]
        A = A.conj() / (np.linalg.norm(A, axis=1, keepdims=True) + 1e-300)
        y_at_sensor = y @ directions[band].conj()
        A_at_sensor = A @ directions[band]
        with_all += np.abs(A @ y) ** 2
        elsewhere = np.abs((A @ y)[:, None] - A_at_sensor * y_at_sensor) ** 2
        without_each += elsewhere / (1 + 1e-9 - np.abs(A_at_sensor) ** 2) + np.abs(y_at_sensor) ** 2
    misfits = F - without_each.max(axis=0)
    if F - with_all.max() > max(2 * misfits.min(), F * _GROSS**2 / N):
        return {int(misfits.argmin())}
    return set()


def calibrated(
    likelihood: Likelihood, fit: Fit, sensors: Array, fields: Array
) -> tuple[Sequence[Source], Array] | None:
    """Return the sources and the curvature there, with Gaussian errors in the gains integrated out.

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
