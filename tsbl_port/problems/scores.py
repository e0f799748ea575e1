"""The paper's two measures of a recovery."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.types import Array

_NEGLIGIBLE = 1e-4


def _pair(X: ArrayLike, X_true: ArrayLike) -> tuple[Array, Array]:
    estimate = checks.numeric_array("X", X)
    truth = checks.numeric_array("X_true", X_true)
    if not truth.ndim or not truth.any():
        raise ValueError("X_true must be an array with at least one non-zero row")
    if estimate.shape[:1] != truth.shape[:1] or estimate.size != truth.size:
        raise ValueError(f"X has shape {estimate.shape}, but X_true has shape {truth.shape}")
    return estimate.reshape(len(truth), -1), truth.reshape(len(truth), -1)


def mse(X: ArrayLike, X_true: ArrayLike) -> float:
    """The paper's mean square error, |X - X_true|^2 / |X_true|^2.

    Parameters
    ----------
    X, X_true : array_like, (M, L)
        The estimate and the truth.

    Returns
    -------
    float
        0 for an exact estimate, and 1 for X = 0.

    Examples
    --------
    >>> mse([[1.0], [1.0]], [[2.0], [0.0]])
    0.5
    """
    estimate, truth = _pair(X, X_true)
    return float(np.sum(np.abs(estimate - truth) ** 2) / np.sum(np.abs(truth) ** 2))


def support_failed(X: ArrayLike, X_true: ArrayLike, *, exact: bool = False) -> bool:
    """Whether a trial counts toward the paper's failure rate.

    Parameters
    ----------
    X, X_true : array_like, (M, L)
        The estimate, and the truth with its K non-zero rows.
    exact : bool
        By default a trial fails unless the true rows are the K largest of X, the paper's rule
        with noise. `exact` is its rule without: X must have no other rows either. Rows under
        1e-4 of the largest norm do not count, since convex solvers leave no exact zeros.

    Returns
    -------
    bool
        True for a failure.

    Examples
    --------
    >>> support_failed([[1.0], [0.1]], [[2.0], [0.0]])
    False
    >>> support_failed([[1.0], [0.1]], [[2.0], [0.0]], exact=True)
    True
    """
    estimate, truth = _pair(X, X_true)
    norms = np.linalg.norm(estimate, axis=1)
    is_source = truth.any(axis=1)
    weakest = norms[is_source].min()
    rival = norms[~is_source].max(initial=0.0)
    return bool(weakest <= rival or (exact and rival > _NEGLIGIBLE * norms.max()))
