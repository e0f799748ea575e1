"""Iteratively reweighted l1/l2 minimisation.

Each convex step is solved on the shared posterior. Since |x| is the minimum over gamma of
(|x|^2 / gamma + gamma) / 2, alternating the posterior mean with gamma_i = |x_i| descends to the
optimum. The ridge is the constraint's multiplier, and is steered until the residual is delta.
"""

import math

import numpy as np

from ...utils.types import Array
from ..jit.compiling import entry_point
from ..kernels.loop import next_iteration
from ..kernels.posterior import FIRST_COLUMN, MEANS_ONLY, form_gram, posterior
from ..kernels.state import State
from ..linalg.dense import column_energies
from .base import Observer, Settings, Solution, sparsified
from .iteration import drive, prepare

_SOLVES = 5
_UNCHANGED = 1e-6  # the largest change in X at which reweighting stops
_ZERO = 1e-5  # rows with a smaller norm are dropped
_SMALLEST_RIDGE = 1e-12
_STEP = Settings(_SMALLEST_RIDGE, prune_gamma=1e-9, epsilon=1e-9, max_iters=20000)


@entry_point
def _run(w: State) -> None:
    while next_iteration(w):
        form_gram(w)
        posterior(w, w.lam, FIRST_COLUMN, w.L, MEANS_ONLY)
        column_energies(w.energy, w.muH, w.L, w.m)
        for i in range(w.m):
            w.gamma[i] = math.sqrt(w.energy[i])
        if w.learn_lambda:
            factor = min(w.delta / math.sqrt(w.misfit + 1e-300), 2.0)
            w.lam = max(w.lam * factor, _SMALLEST_RIDGE)


def minimise(Phi: Array, Y: Array, weights: Array, delta: float) -> Array:
    """Return the X of least sum_i weights_i |x_i| with |Y - Phi X| <= delta."""
    X = np.zeros((Phi.shape[1], Y.shape[1]), Y.dtype)
    if delta < np.linalg.norm(Y):
        scales = weights.min() / weights
        settings = _STEP._replace(lam=0.1 * delta, learn_lambda=True) if delta else _STEP
        w = prepare(Phi * scales, Y, settings, may_shorten=True)
        w.delta = delta * math.sqrt(w.L / w.samples)  # a shortened Y keeps its mean square
        found = drive(_run, w, None)
        X[found.support] = found.mu * scales[found.support, None]
    return X


def solve(Phi: Array, Y: Array, settings: Settings, observer: Observer | None = None) -> Solution:
    """Minimise five times, or until X stands still, with weights_i = 1 / (|x_i| + epsilon)."""
    N, M = Phi.shape
    delta = math.sqrt(Y.size * settings.lam)
    rank = math.ceil(N / (4 * math.log(M / N))) if M != N else M
    rank = min(max(rank, 1), M)  # epsilon is the norm of the row that is this far from the top
    weights = np.ones(M)
    X = np.zeros((M, Y.shape[1]))
    for count in range(1, _SOLVES + 1):
        previous = X
        X = minimise(Phi, Y, weights, delta)
        solution = sparsified(X, _ZERO, count, bool(np.abs(X - previous).max() < _UNCHANGED))
        if observer:
            observer(solution)
        if solution.converged:
            break
        norms = np.linalg.norm(X, axis=1)
        epsilon = max(1e-3, np.sort(norms)[-rank])
        weights = 1 / (norms + epsilon)
    return solution
