"""The loop that all solvers share: ``while next_iteration(w): <the solver's own step>``."""

import math

from ..jit.compiling import kernel
from .settling import form_mu, has_settled, remember_mu
from .state import CONVERGED, EMPTY, OUT_OF_ITERATIONS, OVERFLOWED, PAUSED, STEPPING, State


@kernel
def _prune(w: State) -> None:
    """Move the last active row into each gap, which costs O(N) a dropped row."""
    for i in range(w.m - 1, -1, -1):
        if w.gamma[i] <= w.prune_gamma:
            last = w.m = w.m - 1
            w.gamma[i], w.rows[i] = w.gamma[last], w.rows[last]
            for n in range(w.N):
                w.Phi[n, i], w.PhiH[i, n] = w.Phi[n, last], w.PhiH[last, n]
    w.gram_is_current = False


@kernel
def next_iteration(w: State) -> bool:
    """Close the step just taken, if any, and prune for the next. False means return to Python."""
    m, total, below = w.m, 0.0, 0
    if w.status == PAUSED and w.count == 0:
        for i in range(m):
            w.rows[i], w.gamma[i] = i, 1.0
    for i in range(m):
        total += w.gamma[i]
        below += w.gamma[i] < w.prune_gamma
    if w.status == STEPPING:
        w.count += 1
        if not total < math.inf:
            w.status = OVERFLOWED
        elif not w.pruned and has_settled(w):
            w.status = CONVERGED
        elif w.count >= w.max_iters:
            w.status = OUT_OF_ITERATIONS
        elif w.count >= w.pause_at:
            w.status = PAUSED
        if w.status != STEPPING:
            if w.status != PAUSED or w.is_watched:
                form_mu(w)
            return False
    w.pruned = below > 0
    if w.pruned:
        _prune(w)
    else:
        remember_mu(w)
    w.mu_is_deferred = False
    w.status = STEPPING if w.m else EMPTY
    return w.m > 0
