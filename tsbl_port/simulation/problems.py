"""Seeded test problems of the paper's kind."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..utils import checks
from ..utils.scaling import column_norms
from ..utils.types import Array

DICTIONARIES = ("sphere", "hadamard", "coherent")


@dataclass(frozen=True, eq=False)
class Problem:
    """Y = Phi X + V, with the truth behind it.

    Attributes
    ----------
    Phi, Y, X : ndarray
        N x M, N x L and M x L.
    support : ndarray of int
        The non-zero rows of X, 0-based and ascending.
    noise_variance : float
        The mean square of V.
    """

    Phi: Array
    Y: Array
    X: Array
    support: Array
    noise_variance: float


def make_problem(
    N: int = 25,
    M: int = 125,
    L: int = 4,
    K: int = 12,
    *,
    snr: float | None = None,
    beta: ArrayLike = 0.9,
    process: Literal["ar1", "ar", "ma"] = "ar1",
    order: int = 1,
    dictionary: Literal["sphere", "hadamard", "coherent"] = "sphere",
    coherence: float = 0.9,
    spread: float | None = None,
    complex_data: bool = False,
    seed: int | Sequence[int] | np.random.Generator = 0,
) -> Problem:
    """Draw a problem as in Zhang and Rao (2011), section VI.

    Parameters
    ----------
    N, M, L, K : int
        The numbers of sensors, candidate rows, measurement vectors and sources.
    snr : float, optional
        20 log10(|Phi X| / |V|), met exactly. None or Inf means no noise.
    beta : float or array_like, (K,)
        The AR(1) coefficient, common or for each source, from -1 to 1.
    process : {'ar1', 'ar', 'ma'}
        AR(1) with `beta`; or AR with coefficients uniform over the stable region, or MA with
        coefficients uniform on (0, 1], drawn for each source. All are stationary from the start.
    order : int
        The order of an 'ar' or 'ma' process.
    dictionary : {'sphere', 'hadamard', 'coherent'}
        Columns uniform on the unit sphere; N random rows of the M x M Hadamard matrix, with
        entries of +-1; or unit columns that each resemble their neighbours.
    coherence : float
        The expected inner product of neighbouring columns of a 'coherent' dictionary.
    spread : float, optional
        Spread the row norms uniformly over this many dB below 1. The default is the paper's:
        unit norms with noise, and uniform on (1/3, 1) without.
    complex_data : bool
        Draw circular complex numbers.
    seed : int, sequence of int or Generator
        The same seed gives the same problem.

    Returns
    -------
    Problem
        With the fields `Phi`, `Y`, `X`, `support` (0-based) and `noise_variance`.

    Examples
    --------
    >>> problem = make_problem(25, 125, 4, 7, snr=10, seed=3)
    >>> problem.Y.shape, len(problem.support)
    ((25, 4), 7)
    """
    N = checks.whole_number("N", N, 1)
    M = checks.whole_number("M", M, 1)
    L = checks.whole_number("L", L, 1)
    K = checks.whole_number("K", K, 1, M)
    decibels = np.inf if snr is None else checks.number("snr", snr, -300, infinite=True)
    draw = _Gaussian(np.random.default_rng(seed), checks.flag("complex_data", complex_data))
    Phi = _dictionary(draw, checks.choice("dictionary", dictionary, DICTIONARIES), N, M, coherence)
    support = np.sort(draw.rng.choice(M, K, replace=False))
    kind = checks.choice("process", process, ("ar1", "ar", "ma"))
    if kind == "ar1":
        sources = _autoregressive(draw, _coefficients(beta, K), L)
    elif kind == "ar":
        partials = _stable_partials(draw.rng, K, checks.whole_number("order", order, 1))
        sources = _autoregressive(draw, partials, L)
    else:
        sources = _moving_average(draw, K, checks.whole_number("order", order, 1), L)
    if spread is not None:
        norms = 10 ** (-draw.rng.uniform(0, checks.number("spread", spread), K) / 20)
    else:
        norms = draw.rng.uniform(1 / 3, 1, K) if decibels == np.inf else np.ones(K)
    X = np.zeros((M, L), sources.dtype)
    X[support] = sources * (norms / np.linalg.norm(sources, axis=1))[:, None]
    signal = Phi[:, support] @ X[support]
    V = draw(N, L)
    V *= np.linalg.norm(signal) / np.linalg.norm(V) * 10 ** (-decibels / 20)
    return Problem(Phi, signal + V, X, support, float(np.mean(np.abs(V) ** 2)))


@dataclass
class _Gaussian:
    """Draws arrays of real or circular complex Gaussian numbers."""

    rng: np.random.Generator
    is_complex: bool

    def __call__(self, *shape: int) -> Array:
        real = self.rng.standard_normal(shape)
        return real + 1j * self.rng.standard_normal(shape) if self.is_complex else real


def _dictionary(draw: _Gaussian, kind: str, N: int, M: int, coherence: float) -> Array:
    if kind == "hadamard":
        from scipy.linalg import hadamard

        if M & (M - 1) or N > M:
            raise ValueError(f"a Hadamard dictionary needs N <= M = a power of 2, got {N} and {M}")
        return hadamard(M, float)[draw.rng.choice(M, N, replace=False)]
    if kind == "sphere":
        Phi = draw(N, M)
    else:
        Phi = _autoregressive(draw, np.full((N, 1), checks.number("coherence", coherence, 0, 1)), M)
    Phi /= column_norms(Phi)
    return Phi


def _coefficients(beta: ArrayLike, K: int) -> Array:
    values = checks.numeric_array("beta", beta).ravel()
    if values.size not in (1, K) or values.dtype.kind == "c" or np.abs(values).max() > 1:
        raise ValueError(
            f"beta must be one number from -1 to 1, or K = {K} of them, got {checks.describe(beta)}"
        )
    return np.broadcast_to(values[:, None], (K, 1))


def _stable_partials(rng: np.random.Generator, K: int, order: int) -> Array:
    """Partial autocorrelations whose AR coefficients are uniform over the stable region.

    The Jacobian of the Levinson recursion makes them independent Beta variables.
    """
    lag = np.arange(1, order + 1)
    return 2 * rng.beta((lag + 1) // 2, lag // 2 + 1, (K, order)) - 1


def _autoregressive(draw: _Gaussian, partials: Array, L: int) -> Array:
    """Stationary AR rows with the given partial autocorrelations, by the Levinson recursion."""
    K, order = partials.shape
    rows = draw(K, L)
    weights = np.zeros((K, 0))
    deviation = np.ones(K)
    for t in range(1, L):
        if t <= order:
            partial = partials[:, t - 1 : t]
            weights = np.hstack([partial, weights - partial * weights[:, ::-1]])  # oldest first
            deviation = deviation * np.sqrt((1 - partial) * (1 + partial))[:, 0]
        past = rows[:, t - weights.shape[1] : t]
        rows[:, t] = (weights * past).sum(axis=1) + deviation * rows[:, t]
    return rows


def _moving_average(draw: _Gaussian, K: int, order: int, L: int) -> Array:
    weights = np.hstack([1 - draw.rng.random((K, order)), np.ones((K, 1))])
    windows = np.lib.stride_tricks.sliding_window_view(draw(K, L + order), order + 1, axis=1)
    return np.einsum("klj,kj->kl", windows, weights)
