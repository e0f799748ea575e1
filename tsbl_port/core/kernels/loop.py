"""The loop that all solvers share: ``while next_iteration(w): <the solver's own step>``.

It stops when no entry of mu has moved by epsilon. One row that has moved is enough to go on, so the
last such row is tested first, and a deferred mu is formed only once that row stands still.
"""

import math
from typing import Any

from ...utils.types import Array
from ..jit.compiling import kernel
from ..jit.lanes import WIDTH, abs2, lanes
from ..linalg.dense import PLAIN, product
from .panels import posterior_means
from .state import CONVERGED, EMPTY, OUT_OF_ITERATIONS, OVERFLOWED, PAUSED, STEPPING, State


@kernel
def form_mu(w: State) -> None:
    """Bring muH up to date, if it was deferred."""
    if w.mu_is_deferred:
        posterior_means(w, w.muH, w.V, w.gamma_of_mu, w.L, 0, w.m)
        w.mu_is_deferred = False


@kernel
def _copy(target: Array, source: Array, rows: int, columns: int) -> None:
    for l in range(rows):
        for i in range(0, columns, WIDTH):
            target[l, lanes(i)] = source[l, lanes(i)]


@kernel
def remember_mu(w: State) -> None:
    """Keep mu, or what it can be formed from, for the next test."""
    w.previous_is_deferred = w.mu_is_deferred
    if w.mu_is_deferred:
        _copy(w.previous_V, w.V, w.L, w.N)
        for i in range(w.m):
            w.previous_gamma[i] = w.gamma_of_mu[i]
    else:
        _copy(w.previous_muH, w.muH, w.L, w.m)


@kernel
def _deferred_entry(w: State, V: Array, gamma: Array, l: int, i: int) -> Any:
    """Entry (l, i) of muH = V Phi diag(gamma)."""
    total = 0 * V[0, 0]
    for n in range(w.N):
        total += V[l, n] * w.PhiH[i, n].conjugate()
    return gamma[i] * total


@kernel
def _row_stands_still(w: State, i: int) -> bool:
    """Return True if no entry of mu's row i, in the caller's columns, has moved by epsilon."""
    L = w.L
    limit = w.epsilon * w.epsilon
    change = w.change
    squared_norm = 0.0
    for l in range(L):
        now = w.muH[l, i]
        if w.mu_is_deferred:
            now = _deferred_entry(w, w.V, w.gamma_of_mu, l, i)
        before = w.previous_muH[l, i]
        if w.previous_is_deferred:
            before = _deferred_entry(w, w.previous_V, w.previous_gamma, l, i)
        change[0, l] = now - before
        squared_norm += abs2(now - before)
        if not squared_norm < L * limit:  # the mean square alone is too large
            return False
    if w.samples > L:  # Y was shortened, which keeps a row's mean square but not its entries
        if squared_norm * w.samples < L * limit:  # even all of it in one entry would pass
            return True
        product(w.change_in_samples, change, w.basis, 1, w.samples, L, PLAIN)
        change = w.change_in_samples
    for l in range(w.samples):  # noqa: SIM110
        if not abs2(change[0, l]) < limit:
            return False
    return True


@kernel
def has_converged(w: State) -> bool:
    """Return True if max |mu - previous mu| < epsilon."""
    if w.moving_row < w.m and not _row_stands_still(w, w.moving_row):
        return False
    form_mu(w)
    if w.previous_is_deferred:
        posterior_means(w, w.previous_muH, w.previous_V, w.previous_gamma, w.L, 0, w.m)
        w.previous_is_deferred = False
    for i in range(w.m):
        if not _row_stands_still(w, i):
            w.moving_row = i
            return False
    return True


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
