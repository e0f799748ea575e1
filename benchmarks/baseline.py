"""The solvers in vectorised NumPy, with the posterior found in one of two ways.

`by_svd` is the original's method. `by_cholesky` is what a careful user would write. Both are kept
lean (no L x L algebra while B = I, no variances for FOCUSS), so that the ratios against them are
fair. `speed.py` checks that they take as many iterations as the package.
"""

from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from tsbl_port.core.solvers.base import Settings

# From A = Phi diag(sqrt(gamma)), Y and a ridge: A* C^-1 Y and, if wanted, the diagonal of
# A* C^-1 A, where C = ridge I + A A*.
Posterior = Callable[[Array, Array, float, bool], tuple[Array, Array | None]]


def by_svd(A: Array, Y: Array, ridge: float, wants_q: bool) -> tuple[Array, Array | None]:
    """One thin SVD."""
    U, s, VH = np.linalg.svd(A, full_matrices=False)
    gain = s / (s * s + ridge)
    mean = VH.conj().T @ (gain[:, None] * (U.conj().T @ Y))
    return mean, (s * gain) @ (VH * VH.conj()).real if wants_q else None


def by_cholesky(A: Array, Y: Array, ridge: float, wants_q: bool) -> tuple[Array, Array | None]:
    """A Cholesky factor on the smaller side, its inverse, and two products."""
    factor, invert = get_lapack_funcs(("potrf", "trtri"), (A,))
    (triangular_product,) = get_blas_funcs(("trmm",), (A,))
    is_wide = A.shape[0] <= A.shape[1]
    AH = A.conj().T
    C = A @ AH if is_wide else AH @ A
    C.flat[:: len(C) + 1] += ridge
    R, failed = factor(C, lower=True, overwrite_a=True)
    if failed:
        return by_svd(A, Y, ridge, wants_q)
    F = invert(R, lower=True, overwrite_c=True)[0]  # C^-1 = F* F
    if not is_wide:
        mean = F.conj().T @ (F @ (AH @ Y))
        return mean, 1 - ridge * (F * F.conj()).real.sum(axis=0) if wants_q else None
    mean = AH @ (F.conj().T @ (F @ Y))
    if not wants_q:
        return mean, None
    whitened = triangular_product(1.0, F, AH, side=1, lower=1, trans_a=2)  # (F A)*
    return mean, np.einsum("in,in->i", whitened, whitened.conj()).real


def solve(
    function: str, Phi: Array, Y: Array, settings: Settings, posterior: Posterior = by_svd
) -> tuple[Array, int]:
    """X and the iteration count of TMSBL, MSBL, MFOCUSS or tMFOCUSS."""
    (N, M), L, lam = Phi.shape, Y.shape[1], settings.lam
    is_focuss, learns_B = function.endswith("FOCUSS"), settings.correlation == "full"
    extra = settings.matrix_reg * np.eye(L) if learns_B else 0.0
    rows, gamma, mu, count = np.arange(M), np.ones(M), np.zeros((M, L)), 0
    while True:
        pruned = gamma.min() < settings.prune_gamma
        if pruned:
            keep = gamma > settings.prune_gamma
            rows, gamma, Phi = rows[keep], gamma[keep], Phi[:, keep]
        root, previous = np.sqrt(gamma), mu
        A = Phi * root
        ridge = (np.sqrt(lam) if is_focuss else lam) + 1e-16
        mean, q = posterior(A, Y, ridge, not is_focuss)
        mu = root[:, None] * mean
        whitened = mu
        if learns_B and len(rows) > N - is_focuss:
            B = mu.conj().T @ (mu / gamma[:, None]) + extra
            whitened = mu @ np.linalg.inv(B / np.linalg.norm(B))
        energy = (whitened * mu.conj()).real.sum(axis=1) / L
        gamma = energy ** (1 - settings.p / 2) if is_focuss else energy + gamma * (1 - q)
        if settings.learn_lambda:
            if settings.enhance_lambda:
                d = (A * A.conj()).real.sum(axis=1)
                q = d / (lam + d)
            lam = np.linalg.norm(Y - Phi @ mu) ** 2 / (N * L) + lam * q.sum() / N
        count += 1
        if count >= settings.max_iters or (
            not pruned and np.abs(mu - previous).max() < settings.epsilon
        ):
            X = np.zeros((M, L), mu.dtype)
            X[rows] = mu
            return X, count
