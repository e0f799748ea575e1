"""Makes the noise white across sensors, and drops directions that have none."""

import numpy as np

from ..utils import checks
from ..utils.types import Array

_BETWEEN_UNITS = 1e3  # no sensor is this much noisier than the next of its kind


def whitener(noise_cov: Array, N: int) -> tuple[Array, float]:
    """W with W noise_cov W* = I, and the matrix's log determinant.

    Directions without noise, as projections leave in MEG and EEG, are dropped: W u = 0 for each
    null vector u. Channels are brought to one scale first, so that sensors in different units do
    not look like such.
    """
    noise_cov = np.atleast_2d(noise_cov)
    deviations = np.ones(N)
    if noise_cov.shape == (N, N):
        deviations = np.sqrt(np.abs(np.diag(noise_cov)))
        deviations[deviations == 0] = 1.0
        noise_cov = noise_cov / deviations / deviations[:, None]
    powers, directions = np.linalg.eigh(
        checks.covariance("noise_cov", noise_cov, N, definite=False)
    )
    if powers[-1] <= 0:
        raise ValueError("noise_cov is zero; for data without noise, leave it out")
    kept = powers > max(1e-10 * powers[-1], -10 * powers[0], _rounding_level(powers))
    W = (directions[:, kept] / np.sqrt(powers[kept])).conj().T / deviations
    if not kept.all():
        W = _blind_to(W, directions[:, ~kept] / deviations[:, None], _units(deviations))
    return W, float(np.log(powers[kept]).sum() + 2 * np.log(deviations).sum())


def _blind_to(W: Array, null_vectors: Array, units: Array) -> Array:
    """W times the orthogonal projector that removes those columns (N x any).

    The projection is taken with each kind of sensor in its own unit. That is the same projection
    if no null vector joins two kinds, and rounding in one kind is not blown up in another.
    """
    null_space = np.linalg.qr(null_vectors * units[:, None])[0]
    return W - ((W * units) @ null_space) @ (null_space.conj().T / units)


def _units(deviations: Array) -> Array:
    """Return the median deviation of each channel's kind. A wide gap in size separates kinds."""
    order = np.argsort(deviations)
    ascending = deviations[order]
    starts = 1 + np.flatnonzero(ascending[1:] > _BETWEEN_UNITS * ascending[:-1])
    units = np.empty(len(order))
    for kind in np.split(order, starts):
        units[kind] = np.median(deviations[kind])
    return units


def _rounding_level(powers: Array) -> float:
    """The top of a cluster of eigenvalues that single precision has left in place of zeros."""
    gaps = np.flatnonzero((powers[:-1] < 1e-6 * powers[-1]) & (powers[1:] > 1e4 * powers[:-1]))
    return float(powers[gaps[-1]]) if gaps.size else 0.0


def occupied_directions(gram: Array, Y: Array) -> Array | None:
    """Orthonormal rows without the directions that neither Phi nor Y has. None if there are none.

    `gram` is Phi Phi*. Such directions, as an average reference leaves in EEG, would pass for
    measurements without noise.
    """
    powers, directions = np.linalg.eigh(gram)
    is_empty = powers < 1e-13 * powers[-1]
    outside = np.linalg.norm(directions[:, is_empty].conj().T @ Y)
    if not is_empty.any() or outside > 1e-6 * np.linalg.norm(Y):
        return None
    return directions[:, ~is_empty].conj().T


def to_full_rank(Phi: Array, Y: Array) -> tuple[Array, Array]:
    """Return a wide Phi and its Y, in their `occupied_directions`."""
    N, M = Phi.shape
    kept = occupied_directions(Phi @ Phi.conj().T, Y) if M >= N else None
    return (Phi, Y) if kept is None else (kept @ Phi, kept @ Y)
