"""Oracles and textbook methods, in plain NumPy."""

import numpy as np
from numpy import ndarray as Array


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


def count_at_largest_gap(Y: Array) -> int:
    """Where the singular values of Y (N x L x F) fall most, on average over the frequencies."""
    logs = np.log(np.linalg.svd(Y.transpose(2, 0, 1), compute_uv=False) + 1e-300).mean(axis=0)
    falls = -np.diff(logs)
    return 1 + int(np.argmax(falls[: max(1, 3 * len(falls) // 4)]))  # the last ones fall by chance


def rap_music(Phi: Array, Y: Array, K: int) -> Array:
    """The K columns of Phi (N x M x F) that RAP-MUSIC picks, with its cosines averaged over F."""
    Phi = Phi.transpose(2, 0, 1)
    subspace = np.linalg.svd(Y.transpose(2, 0, 1), full_matrices=False)[0][:, :, :K]
    floor = 1e-9 * np.sum(np.abs(Phi) ** 2, axis=1) + 1e-300
    picks: list[int] = []
    for _ in range(K):
        span = np.linalg.qr(Phi[:, :, picks])[0]
        rest = Phi - span @ (span.conj().swapaxes(1, 2) @ Phi)
        inside = np.sum(np.abs(subspace.conj().swapaxes(1, 2) @ rest) ** 2, axis=1)
        cosines = inside / (np.sum(np.abs(rest) ** 2, axis=1) + floor)
        picks.append(int(cosines.mean(axis=0).argmax()))
    return np.array(picks)
