"""The loop that all solvers share: ``while next_iteration(w): <the solver's own step>``."""

import math

from ..jit.compiling import kernel
from .state import CONVERGED, EMPTY, OUT_OF_ITERATIONS, OVERFLOWED, PAUSED, STEPPING, State
from .stopping import form_mu, has_converged, remember_mu


@kernel
def next_iteration(w: State) -> bool:
    """Close the step just taken, if any, and prune for the next. False means return to Python."""
    gamma_sum = 0.0
    weak_rows = 0
    for i in range(w.m):
        gamma_sum += w.gamma[i]
        weak_rows += w.gamma[i] < w.prune_gamma

    if w.status == STEPPING:
        w.count += 1
        w.status = _status_after_step(w, gamma_sum)
        if w.status != STEPPING:
            if w.status != PAUSED or w.is_watched:
                form_mu(w)
            return False

    w.pruned = weak_rows > 0
    if w.pruned:
        _prune(w)
    else:
        remember_mu(w)
    w.mu_is_deferred = False
    w.status = STEPPING if w.m else EMPTY
    return w.m > 0


@kernel
def _status_after_step(w: State, gamma_sum: float) -> int:
    if not gamma_sum < math.inf:  # NaN too
        return OVERFLOWED
    if not w.pruned and has_converged(w):
        return CONVERGED
    if w.count >= w.max_iters:
        return OUT_OF_ITERATIONS
    return PAUSED if w.count >= w.pause_at else STEPPING


@kernel
def _prune(w: State) -> None:
    """Drop the rows with gamma <= prune_gamma. The last active row fills each gap, in O(N)."""
    for i in range(w.m - 1, -1, -1):
        if w.gamma[i] <= w.prune_gamma:
            w.m -= 1
            last = w.m
            w.gamma[i] = w.gamma[last]
            w.rows[i] = w.rows[last]
            if w.lag_count:
                w.lag_row[i] = w.lag_row[last]
            for n in range(w.N):
                w.Phi[n, i] = w.Phi[n, last]
                w.PhiH[i, n] = w.PhiH[last, n]
    w.gram_is_current = False
