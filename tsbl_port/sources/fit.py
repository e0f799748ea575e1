"""The positions and orientations that fit best, and how sure they are."""

from collections.abc import Sequence

import numpy as np

from ..common.types import Array
from .field import Source
from .likelihood import Fit, Likelihood, adjoint


def inverted(H: Array) -> Array:
    """The inverse of a curvature whose parameters differ in scale, and may have no effect."""
    scale = np.sqrt(H.diagonal()) + 1e-150
    unit = H / scale / scale[:, None] + 1e-10 * np.eye(len(H))
    return np.linalg.inv(unit) / scale / scale[:, None]


def normal_equations(
    likelihood: Likelihood,
    sources: Sequence[Source],
    weights: Array,
    more: tuple[Array, Array] | None = None,
) -> tuple[float, Array, Array]:
    """The weighted misfit with the waveforms projected out, and its Gauss-Newton terms.

    `more` adds parameters: for each, a column along which it moves the fit, and a row that says how
    much of each source's waveform goes with it.
    """
    roots = np.sqrt(weights)[:, :, None]
    A, Y = likelihood.columns(sources) * roots, likelihood.Y[:, :, None] * roots
    G = adjoint(A) @ A
    inverse = np.linalg.solve(
        G * (1 + 1e-12 * np.eye(len(sources))) + 1e-300 * np.eye(len(sources)), adjoint(A)
    )
    residual = Y - A @ (x := inverse @ Y)
    slopes = [source.slopes for source in sources]
    owner = np.repeat(np.arange(len(sources)), [len(rows) for rows in slopes])
    D = np.concatenate(slopes).transpose(1, 2, 0)[likelihood.band] * x[:, None, owner, 0]
    if more:
        D = np.concatenate([D, more[0] * (more[1] @ x).swapaxes(1, 2)], axis=2)
    D = D * roots
    D = (D - A @ (inverse @ D)).reshape(Y.size, D.shape[2])
    g = (adjoint(D) @ residual.ravel()).real
    return float(np.vdot(residual, residual).real), (adjoint(D) @ D).real, g


def polished(
    likelihood: Likelihood,
    sources: Sequence[Source],
    tolerance: float = 0.5,
    steps: int = 10,
    weights: Array | None = None,
) -> Fit:
    """Levenberg-Marquardt on all positions and orientations, until the gain is below that."""
    start, damping = likelihood.assess(sources), 1e-3
    if not sources:
        return start
    weights = start.weights if weights is None else weights
    cost, H, g = normal_equations(likelihood, sources, weights)
    for _ in range(steps):
        scale = np.sqrt(H.diagonal() + 1e-9 * H.diagonal().max(initial=0) + 1e-300)
        step = np.linalg.solve(H / scale / scale[:, None] + damping * np.eye(len(g)), g / scale)
        if (step := step / scale) @ g <= tolerance * cost / likelihood.Y.size:
            break
        others = likelihood.field.moved(sources, step)
        if (trial := normal_equations(likelihood, others, weights))[0] < cost:
            sources, (cost, H, g), damping = others, trial, damping / 5
        else:
            damping = max(8 * damping, 0.01)
    return start if sources is start.sources else likelihood.assess(sources)


def deviations(likelihood: Likelihood, sources: Sequence[Source], H: Array) -> Array:
    """Each position's standard deviations, from the curvature; on a coarse grid, its cell's."""
    covariance, rows, start = inverted(H) / (2 * likelihood.weight), [], 0
    for source in sources:
        T = source.local.tangents
        own = covariance[start : start + len(T), start : start + len(T)]
        cell = (not len(T)) * source.local.spacing / 12**0.5
        rows.append(np.sqrt(np.abs(np.sum(T * (own @ T), axis=0))) + cell)
        start += source.parameters
    return np.minimum(rows, likelihood.field.tree.maxes - likelihood.field.tree.mins)
