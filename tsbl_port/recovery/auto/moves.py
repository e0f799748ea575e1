"""The chain's moves: Gibbs steps that add, drop or relocate one row, with X integrated out.

A column that joins the support with the variance gamma raises the log-likelihood by

    weight * sum over the bands of |t|^2 / (b nu (s + ridge)) - log(1 + s / ridge),

where ridge = nu / gamma. `chain` defines s and t. The proposals use a logarithm and an exponential
that vectorise, and are good to about 0.1%.
"""

import math

from ...core.jit.compiling import inlined_kernel, kernel
from ...core.jit.lanes import abs2, padded
from ...core.jit.words import bits
from .chain import Chain, close_gap, fill, load_column, normal, odds_of_row, uniform, vacate

_NO_COLUMN = -1
_MANTISSA = 2**52


@inlined_kernel
def approximate_log(value: float) -> float:
    """Return the exponent, plus a cubic in the mantissa that is continuous across powers of 2."""
    word = bits(value)
    f = (word & (_MANTISSA - 1)) * (1 / _MANTISSA)
    return 0.6931471805599453 * ((word >> 52) - 1023 + f + f * (1 - f) * (0.4229 - 0.1596 * f))


@inlined_kernel
def approximate_exp(value: float) -> float:
    """Return exp(value) for value <= 0, as the 256th power of a series for exp(value / 256)."""
    x = max(value, -200.0) / 256
    x = 1 + x * (1 + x * (1 / 2 + x / 6))
    for _ in range(8):
        x *= x
    return x


@kernel
def _gain(chain: Chain, column: int, gamma: float) -> float:
    """Return the rise in log-likelihood if this column joined the support with this variance."""
    total = 0.0
    for l in range(chain.L):
        ridge = chain.nu[l] / gamma
        room = max(chain.s[l, column], 0.0) + ridge
        fit = abs2(chain.tH[l, column]) / (chain.b[l] * chain.nu[l] * room)
        total += fit - approximate_log(room / ridge)
    return chain.weight * total


@kernel
def _score_columns(chain: Chain, slot: int, gamma: float) -> float:
    """Put each column's log odds for an empty slot in `column_odds`, and return those of none.

    They are `_gain` up to a shared constant, with one logarithm a column in place of L.
    """
    weight = chain.weight
    log_odds = chain.column_odds
    volume = chain.column_volume
    M = padded(chain.M)  # whole lanes leave no scalar remainder
    for i in range(M):
        log_odds[i] = 0.0
        volume[i] = 1.0
    others = chain.K - 1 if slot < chain.K else chain.K
    of_none = -math.log(odds_of_row(chain, others) / (chain.slots - others))
    for l in range(chain.L):
        ridge = chain.nu[l] / gamma
        scale = weight / (chain.b[l] * chain.nu[l])
        of_none += weight * approximate_log(1 + 1 / ridge)
        for i in range(M):
            inverse = 1 / (abs(chain.s[l, i]) + ridge)
            log_odds[i] += scale * inverse * abs2(chain.tH[l, i])
            volume[i] *= (1 + ridge) * inverse
    for i in range(M):
        log_odds[i] += weight * approximate_log(volume[i])
    for i in range(chain.M, M):
        log_odds[i] = -math.inf
    for k in range(chain.K):
        if k != slot:
            log_odds[chain.rows[k]] = -math.inf
    return of_none


@kernel
def _draw_column(chain: Chain, slot: int, gamma: float) -> int:
    """Draw a column for an empty slot from its conditional posterior. It may be none."""
    of_none = _score_columns(chain, slot, gamma)
    odds = chain.column_odds
    M = padded(chain.M)
    best = of_none
    for i in range(M):
        if odds[i] > best:
            best = odds[i]
    total = approximate_exp(of_none - best)
    for i in range(M):
        odds[i] = approximate_exp(odds[i] - best)
        total += odds[i]
    remainder = total * uniform(chain)
    for i in range(chain.M):
        remainder -= odds[i]
        if remainder < 0:
            return i
    return _NO_COLUMN


@kernel
def _draw_gamma(chain: Chain, column: int, gamma: float) -> float:
    """Take a Metropolis step on log(gamma), for a column that is about to join."""
    spread = chain.spread
    old = (math.log(gamma) - chain.centre) / spread  # in standard deviations of the prior
    new = old + 2 * normal(chain) / math.sqrt(1 + chain.weight * chain.L * spread * spread)
    proposed = math.exp(chain.centre + spread * new)
    rise = _gain(chain, column, proposed) - _gain(chain, column, gamma)
    rise += (old * old - new * new) / 2
    return proposed if math.log(uniform(chain)) < rise else gamma


@kernel
def move(chain: Chain) -> None:
    """One Gibbs step: choose a slot, and draw a row for it, or none, given all the others.

    The support is held in a fixed number of `slots`, of which K have a row and the rest are empty.
    """
    slot = min(int(uniform(chain) * chain.slots), chain.K)
    is_used = slot < chain.K
    if is_used:
        gamma = chain.gamma[slot]
        vacate(chain, slot)
    else:
        gamma = math.exp(chain.centre + chain.spread * normal(chain))
    column = _draw_column(chain, slot, gamma)
    if column == _NO_COLUMN:
        if is_used:
            close_gap(chain, slot)
        return
    chain.gamma[slot] = _draw_gamma(chain, column, gamma)
    if not is_used or column != chain.rows[slot]:
        load_column(chain, slot, column)
    if not is_used:
        chain.K += 1
    fill(chain, slot, chain.K)
