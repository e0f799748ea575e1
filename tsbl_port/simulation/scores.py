"""The paper's two measures of a recovery, and 95% intervals for their means over trials."""

from __future__ import annotations

import math
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ..utils import checks
from ..utils.types import Array

_NEGLIGIBLE = 1e-4
_Z = 1.96


def _pair(X: ArrayLike, X_true: ArrayLike) -> tuple[Array, Array]:
    estimate = checks.numeric_array("X", X)
    truth = checks.numeric_array("X_true", X_true)
    if not truth.ndim or not truth.any():
        raise ValueError("X_true must be an array with at least one non-zero row")
    if estimate.shape[:1] != truth.shape[:1] or estimate.size != truth.size:
        raise ValueError(f"X has shape {estimate.shape}, but X_true has shape {truth.shape}")
    return estimate, truth


def _pages(estimate: Array, truth: Array) -> list[tuple[Array, Array]]:
    """Return the estimate and the truth of each page, as M x L. A matrix is one page."""
    if estimate.ndim != 3:
        return [(estimate.reshape(len(truth), -1), truth.reshape(len(truth), -1))]
    if estimate.squeeze().shape != truth.squeeze().shape:
        raise ValueError(f"X has shape {estimate.shape}, but X_true has shape {truth.shape}")
    truth = truth.reshape(estimate.shape)
    return list(zip(estimate.transpose(2, 0, 1), truth.transpose(2, 0, 1), strict=True))


@overload
def mse(X: ArrayLike, X_true: ArrayLike, *, per_page: Literal[False] = False) -> float: ...
@overload
def mse(X: ArrayLike, X_true: ArrayLike, *, per_page: Literal[True]) -> Array: ...
def mse(X: ArrayLike, X_true: ArrayLike, *, per_page: bool = False) -> float | Array:
    """The paper's mean square error, |X - X_true|^2 / |X_true|^2.

    Parameters
    ----------
    X, X_true : array_like, (M, L) or (M, L, T)
        The estimate and the truth.
    per_page : bool
        Give the error of each page of a stack. By default the norms are those of all pages.

    Returns
    -------
    float, or ndarray of (T,) with `per_page`
        0 for an exact estimate, and 1 for X = 0.

    See Also
    --------
    support_failed : The paper's other measure.

    Examples
    --------
    >>> mse([[1.0], [1.0]], [[2.0], [0.0]])
    0.5
    """
    estimate, truth = _pair(X, X_true)
    if checks.flag("per_page", per_page):
        pages = _pages(estimate, truth)
        for number, (_, true_page) in enumerate(pages, 1):
            if not true_page.any():  # the error would be relative to zero
                raise ValueError(f"page {number} of X_true, counting from 1, has no non-zero row")
        return np.array([_relative_error(*page) for page in pages])
    return _relative_error(estimate.reshape(truth.shape), truth)


def _relative_error(estimate: Array, truth: Array) -> float:
    return float(np.sum(np.abs(estimate - truth) ** 2) / np.sum(np.abs(truth) ** 2))


def support_failed(X: ArrayLike, X_true: ArrayLike, *, exact: bool = False) -> Any:
    """Return True if a trial counts as a failure in the paper's failure rate.

    Parameters
    ----------
    X, X_true : array_like, (M, L) or (M, L, T)
        The estimate, and the truth with its K non-zero rows. Each page of a stack is a trial.
    exact : bool
        By default a trial fails unless the true rows are the K largest of X, the paper's rule
        with noise. `exact` is its rule without: X must have no other rows either. Rows under
        1e-4 of the largest norm do not count, since convex solvers leave no exact zeros.

    Returns
    -------
    bool, or ndarray of (T,) for a stack
        True for a failure. The mean over a stack is its failure rate. A page whose truth is all
        zero has no row to miss, so it fails only with `exact`, and only if its X is not zero.

    See Also
    --------
    mse : The paper's other measure.
    perfSupp : The toolbox's own score.

    Examples
    --------
    >>> support_failed([[1.0], [0.1]], [[2.0], [0.0]])
    False
    >>> support_failed([[1.0], [0.1]], [[2.0], [0.0]], exact=True)
    True
    """
    estimate, truth = _pair(X, X_true)
    failures = [_has_failed(*page, exact) for page in _pages(estimate, truth)]
    return np.array(failures) if estimate.ndim == 3 else failures[0]


def _has_failed(estimate: Array, truth: Array, exact: bool) -> bool:
    norms = np.linalg.norm(estimate, axis=1)
    is_source = truth.any(axis=1)
    weakest = norms[is_source].min(initial=np.inf)
    rival = norms[~is_source].max(initial=0.0)
    return bool(weakest <= rival or (exact and rival > _NEGLIGIBLE * norms.max()))


def trial_scores(X: Array, X_true: Array) -> tuple[float, float]:
    """Return the error and the failure (0 or 1) of one M x L trial, with NaN where undefined.

    The relative error needs a truth that is not zero. A failure needs a truth with a zero row.
    """
    is_source = X_true.any(axis=1)
    error = _relative_error(X, X_true) if is_source.any() else math.nan
    return error, math.nan if is_source.all() else float(_has_failed(X, X_true, exact=False))


def rate_interval(values: Array) -> tuple[float, float, float]:
    """Return the mean of values between 0 and 1, and the ends of Wilson's 95% interval."""
    n = len(values)
    mean = float(values.mean())
    centre = (mean + _Z**2 / (2 * n)) / (1 + _Z**2 / n)
    half = _Z * math.sqrt(mean * (1 - mean) / n + _Z**2 / (4 * n * n)) / (1 + _Z**2 / n)
    return mean, min(mean, max(centre - half, 0.0)), max(mean, min(centre + half, 1.0))


def mean_interval(values: Array, standard_errors: float = _Z) -> tuple[float, float, float]:
    """Return the mean of non-negative values, and mean -/+ `standard_errors`, clipped at 0."""
    n = len(values)
    mean = float(values.mean())
    half = 0.0
    if n > 1 and mean:  # dividing by the mean keeps the squares from overflowing
        half = standard_errors * mean * (values / mean).std(ddof=1) / math.sqrt(n)
    return mean, max(mean - half, 0.0), mean + half
