"""The positions and orientations that fit best, and how sure they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.types import Array
from .likelihood import Fit, Likelihood, adjoint
from .source import Source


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
    A = likelihood.columns(sources) * roots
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
    start = likelihood.assess(sources)
    if not sources:
        return start
    if weights is None:
        weights = start.weights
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
    return start if sources is start.sources else likelihood.assess(sources)


def deviations(likelihood: Likelihood, sources: Sequence[Source], H: Array) -> Array:
    """Each position's standard deviations, from the curvature; on a coarse grid, its cell's."""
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
    return np.minimum(rows, likelihood.field.tree.maxes - likelihood.field.tree.mins)
