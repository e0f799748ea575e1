"""The exact T-SBL posterior and cost, for given gamma, B and lambda."""

import numpy as np

from ..common.types import Array
from ..solvers.base import Solution


def exact_posterior(Phi: Array, Y: Array, solution: Solution) -> tuple[Array, Array, float]:
    """mu, the variance of each entry, and y* Sigma_y^-1 y + log det(Sigma_y).

    Sigma_y = lambda I + (Phi diag(gamma) Phi*) kron B is diagonal in the singular vectors of
    Phi sqrt(gamma) and the eigenvectors of B.
    """
    (N, L), gamma, lam = Y.shape, solution.gamma, max(solution.lam, 1e-32)
    b, Q = (np.ones(L), None) if solution.B is None else np.linalg.eigh(solution.B)
    b = np.maximum(b, 1e-15 * b.max())
    U, s, VH = np.linalg.svd(Phi[:, solution.support] * np.sqrt(gamma), full_matrices=False)
    spectrum = lam + np.outer(s**2, b)
    inside = U.conj().T @ Y
    outside = np.linalg.norm(Y - U @ inside) ** 2 / lam if len(s) < N else 0.0
    bands = inside if Q is None else inside @ Q
    mu = np.sqrt(gamma)[:, None] * (VH.conj().T @ (bands * np.outer(s, b) / spectrum))
    cost = (
        np.sum(np.abs(bands) ** 2 / spectrum + np.log(spectrum))
        + outside
        + (N - len(s)) * L * np.log(lam)
    )
    shares = np.abs(VH.T) ** 2
    unseen = np.maximum(1 - shares.sum(axis=1, keepdims=True), 0) if len(gamma) > N else 0.0
    variances = gamma[:, None] * b * (shares @ (lam / spectrum) + unseen)
    if Q is None:
        return mu, variances, float(cost)
    return mu @ Q.conj().T, variances @ np.abs(Q.T) ** 2, float(cost)
