"""Oracles and textbook methods, in plain NumPy."""

import numpy as np

from tsbl_port.common.types import Array


def least_squares_on(Phi: Array, Y: Array, rows: Array) -> Array:
    """The X (M x L) that fits Y best with those rows alone."""
    X = np.zeros((Phi.shape[1], Y.shape[1]), np.result_type(Phi, Y))
    X[rows] = np.linalg.lstsq(Phi[:, rows], Y)[0]
    return X


def matching_pursuit(Phi: Array, Y: Array, K: int) -> Array:
    """The first K rows that simultaneous orthogonal matching pursuit takes, in that order."""
    unit = Phi / (np.linalg.norm(Phi, axis=0) + 1e-300)
    span = np.zeros((len(Phi), 0))
    rows: list[int] = []
    for _ in range(K):
        residual = Y - span @ (span.conj().T @ Y)
        scores = np.linalg.norm(unit.conj().T @ residual, axis=1)
        scores[rows] = -1
        rows.append(int(scores.argmax()))
        new = unit[:, rows[-1]] - span @ (span.conj().T @ unit[:, rows[-1]])
        span = np.column_stack([span, new / (np.linalg.norm(new) + 1e-300)])
    return np.array(rows)


def told_the_variances(Phi: Array, Y: Array, X: Array, basis: Array) -> Array:
    """The posterior mean of X, given the true power of each of its coefficients in that basis."""
    A = Phi @ basis
    powers = np.mean(np.abs(basis.conj().T @ X) ** 2, axis=1)
    weighted = powers[:, None] * A.conj().T
    return basis @ weighted @ np.linalg.lstsq(A @ weighted, Y, rcond=1e-12)[0]
