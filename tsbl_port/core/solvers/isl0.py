"""A reconstruction of ISL0 (Hyder and Mahata, 2010), not checked against its source.

With w_i = exp(-|x_i|^2 / 2 sigma^2), it minimises -sum(w) subject to Phi X = Y, or
-sum(w) + kappa |Y - Phi X|^2 with noise, while sigma shrinks.
"""

import math

import numpy as np

from ...utils.types import Array
from ..jit.compiling import entry_point
from ..kernels.posterior import FIRST_COLUMN, MEANS_ONLY, form_gram, posterior
from ..kernels.state import State
from .base import Observer, Settings, Solution, sparsified

_SMALLEST_SIGMA = 1e-4  # at which it stops
_SHRINK = 0.5  # sigma's factor, once a step is short
_SMALLEST_WEIGHT = 1e-10
_MOST_HALVINGS = 30  # of a step that does not lower the cost
_MOST_STEPS = 2000
_RANK_TOLERANCE = 1e-6  # above the rounding of a Phi that was stored in single precision


@entry_point
def _posterior_mean(w: State, nu: float) -> None:
    form_gram(w)
    posterior(w, nu, FIRST_COLUMN, w.L, MEANS_ONLY)


def _in_range_of_Phi(Phi: Array, Y: Array) -> tuple[Array, Array]:
    """The equations that some X can meet. A Phi of lower rank would be inverted on its rounding."""
    U, s, _ = np.linalg.svd(Phi, full_matrices=False)
    basis = U[:, s > _RANK_TOLERANCE * s[0]].conj().T
    return (Phi, Y) if len(basis) == len(s) else (basis @ Phi, basis @ Y)


def _misfit_weight(lam: float, M: int, L: int) -> float:
    """kappa. A row is worth keeping if it removes more misfit than the luckiest of M would."""
    luckiest = L + 2 * math.sqrt(L * math.log(M)) + 2 * math.log(M)
    return 1 / (lam * luckiest)


def solve(Phi: Array, Y: Array, settings: Settings, observer: Observer | None = None) -> Solution:
    """Run ISL0 on Phi (N x M) and Y (N x L). A `lam` of 0 means no noise."""
    M = Phi.shape[1]
    kappa = _misfit_weight(settings.lam, M, Y.shape[1]) if settings.lam else None
    Phi, Y = _in_range_of_Phi(Phi, Y)
    w = State(Phi, Y, uses_B=False)

    def target(weights: Array, nu: float) -> Array:
        """Return the posterior mean for gamma = 1 / weights."""
        w.gamma[:M] = 1 / weights
        _posterior_mean(w, nu)
        return w.muH[:, :M].T.conj().copy()

    def weights(X: Array) -> Array:
        energies = np.einsum("il,il->i", X.conj(), X).real
        return np.maximum(np.exp(np.maximum(energies / (-2 * sigma**2), -100)), _SMALLEST_WEIGHT)

    def cost(X: Array) -> float:
        misfit = kappa * np.linalg.norm(Y - Phi @ X) ** 2 if kappa else 0.0
        return float(misfit - weights(X).sum())

    X = target(np.ones(M), 0.0)
    count = 0
    sigma = float(np.linalg.norm(X, axis=1).max())
    while sigma >= _SMALLEST_SIGMA and count < _MOST_STEPS:
        step = target(weights(X), 1 / (2 * kappa * sigma**2) if kappa else 0.0) - X
        before = cost(X)
        for _ in range(_MOST_HALVINGS):
            if cost(X + step) <= before:
                break
            step /= 2
        X = X + step
        count += 1
        if np.linalg.norm(step) < 0.5 * sigma:
            sigma *= _SHRINK
        if observer:
            observer(sparsified(X, _SMALLEST_SIGMA, count, False))
    return sparsified(X, _SMALLEST_SIGMA, count, sigma < _SMALLEST_SIGMA)
