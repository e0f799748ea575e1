"""The positions and orientations that fit best, and how sure they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..utils.types import Array
from .likelihood import Fit, Likelihood
from .source import Source
from .stencil import adjoint


class Quadratic(NamedTuple):
    """The misfit after a step s in the parameters is about misfit - 2 g's + s'Hs."""

    misfit: float
    H: Array
    g: Array


def inverted(H: Array) -> Array:
    """The inverse of a curvature whose parameters differ in scale, and may have no effect."""
    scale = np.sqrt(H.diagonal()) + 1e-150
    unit = H / scale / scale[:, None] + 1e-10 * np.eye(len(H))
    return np.linalg.inv(unit) / scale / scale[:, None]


def normal_equations(
    likelihood: Likelihood,
    sources: Sequence[Source],
    weights: Array,
    gains: tuple[Array, Array] | None = None,
) -> Quadratic:
    """Gauss-Newton for the weighted misfit, with the waveforms projected out (Kaufman's method).

    `weights` is C x N. `gains` adds G parameters: the direction in which each moves the fit
    (N x G), and how much of each source's waveform goes with it (G x K).
    """
    data = likelihood.data
    K = len(sources)
    roots = np.sqrt(weights)[:, :, None]
    A = likelihood.fields(sources)[data.band] * roots
    Y = data.Y[:, :, None] * roots
    gram = (adjoint(A) @ A) * (1 + 1e-12 * np.eye(K)) + 1e-300 * np.eye(K)
    pseudoinverse = np.linalg.solve(gram, adjoint(A))
    x = pseudoinverse @ Y
    residual = Y - A @ x

    owner = np.repeat(np.arange(K), [source.parameters for source in sources])
    slopes = np.concatenate([source.slopes for source in sources]).transpose(1, 2, 0)
    jacobian = slopes[data.band] * x[:, None, owner, 0]  # C x N x parameters
    if gains:
        directions, amounts = gains
        jacobian = np.concatenate([jacobian, directions * (amounts @ x).swapaxes(1, 2)], axis=2)
    jacobian = jacobian * roots
    jacobian = (jacobian - A @ (pseudoinverse @ jacobian)).reshape(Y.size, jacobian.shape[2])
    return Quadratic(
        misfit=float(np.vdot(residual, residual).real),
        H=(adjoint(jacobian) @ jacobian).real,
        g=(adjoint(jacobian) @ residual.ravel()).real,
    )


def _damped_step(quadratic: Quadratic, damping: float) -> Array:
    _, H, g = quadratic
    scale = np.sqrt(H.diagonal() + 1e-9 * H.diagonal().max(initial=0) + 1e-300)
    return np.linalg.solve(H / scale / scale[:, None] + damping * np.eye(len(g)), g / scale) / scale


def polished(
    likelihood: Likelihood,
    sources: Sequence[Source],
    tolerance: float = 0.5,
    steps: int = 10,
    weights: Array | None = None,
) -> Fit:
    """Levenberg-Marquardt on all positions and orientations.

    It stops when a step would gain less than `tolerance` times a residual's mean square.
    """
    if not sources:
        return likelihood.assess(sources)
    if weights is None:
        weights = likelihood.assess(sources, may_spread=False).weights
    here = normal_equations(likelihood, sources, weights)
    damping = 1e-3
    for _ in range(steps):
        step = _damped_step(here, damping)
        if step @ here.g <= tolerance * here.misfit / likelihood.data.Y.size:
            break
        moved = likelihood.field.moved(sources, step)
        there = normal_equations(likelihood, moved, weights)
        if there.misfit < here.misfit:
            sources = moved
            here = there
            damping /= 5
        else:
            damping = max(8 * damping, 0.01)
    return likelihood.assess(sources)


def deviations(likelihood: Likelihood, sources: Sequence[Source], H: Array) -> Array:
    """Return each position's standard deviations, from the curvature or a coarse grid's cell."""
    covariance = inverted(H) / (2 * likelihood.weight)
    rows = []
    start = 0
    for source in sources:
        tangents = source.place.tangents
        moves = slice(start, start + len(tangents))
        row = np.sqrt(np.abs(np.sum(tangents * (covariance[moves, moves] @ tangents), axis=0)))
        if source.place.is_on_grid:
            row += source.place.spacing / 12**0.5  # of a uniform distribution
        rows.append(row)
        start += source.parameters
    return np.array(rows)


def widths(likelihood: Likelihood, fit: Fit) -> Array:
    """Return each source's standard deviation about its centre, as K x dimensions.

    A shift s changes the fitted field by the energy s'Hs. The width is that of random shifts
    which give the energy of the source's spread, shared equally among the grid's directions.
    """
    field = likelihood.field
    H = normal_equations(likelihood, fit.sources, np.ones(likelihood.data.Y.shape)).H
    for_unit_energy = deviations(likelihood, fit.sources, H / (2 * likelihood.weight))
    rows = []
    for k, source in enumerate(fit.sources):
        if source.place.is_on_grid:  # without slopes, the spread's share of the field must do
            share = fit.spread_energies[k] / (np.sum(np.abs(fit.amplitudes[:, k]) ** 2) + 1e-300)
            rows.append(np.full(len(field.units), source.place.spacing * min(share, 1) ** 0.5))
        else:
            energy = fit.spread_energies[k] / len(source.place.tangents)
            rows.append(for_unit_energy[k] * energy**0.5)
    return np.array(rows)
