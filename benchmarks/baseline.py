"""What a careful user would write: vectorised NumPy, one thin SVD an iteration.

It is kept lean (no L x L algebra while B = I, no variances for FOCUSS), so that the ratios
against it are fair. `speed.py` checks that it takes as many iterations as the package.
"""

import numpy as np

from tsbl_port.common.types import Array
from tsbl_port.solvers.base import Settings


def solve(function: str, Phi: Array, Y: Array, settings: Settings) -> tuple[Array, int]:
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
        U, s, VH = np.linalg.svd(A, full_matrices=False)
        gain = s / (s * s + (np.sqrt(lam) if is_focuss else lam) + 1e-16)
        mu = root[:, None] * (VH.conj().T @ (gain[:, None] * (U.conj().T @ Y)))
        whitened = mu
        if learns_B and len(rows) > N - is_focuss:
            B = mu.conj().T @ (mu / gamma[:, None]) + extra
            whitened = mu @ np.linalg.inv(B / np.linalg.norm(B))
        energy = (whitened * mu.conj()).real.sum(axis=1) / L
        if is_focuss:
            gamma = energy ** (1 - settings.p / 2)
        else:
            q = (s * gain) @ (VH * VH.conj()).real
            gamma = energy + gamma * (1 - q)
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
