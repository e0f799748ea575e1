"""The exact T-SBL posterior and cost, for given gamma, B and lambda."""

from typing import NamedTuple

import numpy as np

from ..core.solvers.base import Solution
from ..utils.types import Array


class ExactPosterior(NamedTuple):
    """Of the K rows in the support."""

    mu: Array  # K x L
    variance: Array  # K x L
    cost: float  # y* Sigma_y^-1 y + log det(Sigma_y)


def exact_posterior(Phi: Array, Y: Array, solution: Solution) -> ExactPosterior:
    """Return the posterior under the solution's gamma, B and lambda, for Phi (N x M) and Y (N x L).

    Sigma_y = lambda I + (Phi diag(gamma) Phi*) kron B is diagonal in the singular vectors of
    Phi sqrt(gamma) = U diag(s) V* and the eigenvectors of B = Q diag(b) Q*.
    """
    N, L = Y.shape
    gamma = solution.gamma
    lam = max(solution.lam, 1e-32)
    b, Q = (np.ones(L), None) if solution.B is None else np.linalg.eigh(solution.B)
    b = np.maximum(b, 1e-15 * b.max())
    U, s, VH = np.linalg.svd(Phi[:, solution.support] * np.sqrt(gamma), full_matrices=False)
    eigenvalues = lam + np.outer(s**2, b)  # of Sigma_y; outside U's span they are lambda
    inside = U.conj().T @ Y
    bands = inside if Q is None else inside @ Q
    mu = np.sqrt(gamma)[:, None] * (VH.conj().T @ (bands * np.outer(s, b) / eigenvalues))

    cost = np.sum(np.abs(bands) ** 2 / eigenvalues + np.log(eigenvalues))
    if len(s) < N:
        cost += np.linalg.norm(Y - U @ inside) ** 2 / lam
        cost += (N - len(s)) * L * np.log(lam)

    shares = np.abs(VH.T) ** 2  # of each row's prior variance, in each singular direction
    remaining = shares @ (lam / eigenvalues)
    if len(gamma) > N:  # some of it lies in the null space, which Y says nothing about
        remaining += np.maximum(1 - shares.sum(axis=1, keepdims=True), 0)
    variance = gamma[:, None] * b * remaining
    if Q is None:
        return ExactPosterior(mu, variance, float(cost))
    return ExactPosterior(mu @ Q.conj().T, variance @ np.abs(Q.T) ** 2, float(cost))
