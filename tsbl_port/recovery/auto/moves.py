"""The chain's moves: Gibbs steps that add, drop or relocate one row, with X integrated out."""

import math

from ...jit.compiling import kernel
from ...jit.lanes import abs2, padded
from .chain import Chain, close_gap, fill, load_column, normal, odds_of_row, uniform, vacate
from .rough import rough_exp, rough_log


@kernel
def _gain(w: Chain, column: int, gamma: float) -> float:
    """The rise in log-likelihood if this column joined the support with this variance."""
    total = 0.0
    for l in range(w.L):
        ridge = w.nu[l] / gamma
        room = max(w.s[l, column], 0.0) + ridge
        total += abs2(w.tH[l, column]) / (w.b[l] * w.nu[l] * room) - rough_log(room / ridge)
    return w.weight * total


@kernel
def _draw_column(w: Chain, slot: int, gamma: float) -> int:
    """Draw a column for an empty slot from its conditional posterior, or -1 for none."""
    weight, fit, volume = w.weight, w.fit, w.volume
    M = padded(w.M)  # whole lanes leave no scalar remainder
    others = w.K - (slot < w.K)
    # `_gain` of every column, with one logarithm each in place of L.
    for i in range(M):
        fit[i], volume[i] = 0.0, 1.0
    none = -math.log(odds_of_row(w, others) / (w.slots - others))
    for l in range(w.L):
        ridge, scale = w.nu[l] / gamma, weight / (w.b[l] * w.nu[l])
        none += weight * rough_log(1 + 1 / ridge)
        for i in range(M):
            inverse = 1 / (abs(w.s[l, i]) + ridge)
            fit[i] += scale * inverse * abs2(w.tH[l, i])
            volume[i] *= (1 + ridge) * inverse
    for i in range(M):
        fit[i] += weight * rough_log(volume[i])
    for i in range(w.M, M):
        fit[i] = -math.inf
    for k in range(w.K):
        if k != slot:
            fit[w.rows[k]] = -math.inf
    best = none
    for i in range(M):
        if fit[i] > best:
            best = fit[i]
    total = rough_exp(none - best)
    for i in range(M):
        fit[i] = rough_exp(fit[i] - best)
        total += fit[i]
    left = total * uniform(w)
    for i in range(w.M):
        left -= fit[i]
        if left < 0:
            return i
    return -1


@kernel
def _draw_gamma(w: Chain, column: int, gamma: float) -> float:
    """A Metropolis step on log(gamma), for a column that is about to join."""
    old = (math.log(gamma) - w.centre) / w.spread
    new = old + 2 * normal(w) / math.sqrt(1 + w.weight * w.L * w.spread * w.spread)
    proposed = math.exp(w.centre + w.spread * new)
    rise = _gain(w, column, proposed) - _gain(w, column, gamma) + (old * old - new * new) / 2
    return proposed if math.log(uniform(w)) < rise else gamma


@kernel
def move(w: Chain) -> None:
    """Redraw one of the `slots`, of which K hold a row and the rest are unused."""
    slot = min(int(uniform(w) * w.slots), w.K)
    is_used = slot < w.K
    if is_used:
        gamma = w.gamma[slot]
        vacate(w, slot)
    else:
        gamma = math.exp(w.centre + w.spread * normal(w))
    column = _draw_column(w, slot, gamma)
    if column < 0:
        if is_used:
            close_gap(w, slot)
        return
    w.gamma[slot] = _draw_gamma(w, column, gamma)
    if not is_used or column != w.rows[slot]:
        load_column(w, slot, column)
    w.K += not is_used
    fill(w, slot, w.K)
