"""Makes the noise white across sensors, and drops directions that have none."""

import numpy as np

from ..common import checks
from ..common.types import Array


def whitener(noise_cov: Array, N: int) -> tuple[Array, float]:
    """W with W noise_cov W* = I, and the matrix's log determinant.

    Directions without noise, as projections leave in MEG and EEG, are dropped. Channels are
    brought to one scale first, so that sensors in different units do not look like such.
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
    return W, float(np.log(powers[kept]).sum() + 2 * np.log(deviations).sum())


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
    """A wide Phi and its Y, in their `occupied_directions`."""
    N, M = Phi.shape
    kept = occupied_directions(Phi @ Phi.conj().T, Y) if M >= N else None
    return (Phi, Y) if kept is None else (kept @ Phi, kept @ Y)
