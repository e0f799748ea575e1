"""The temporal correlation matrix B: learning it, and measuring rows by it."""

import math

from ..common.types import Array
from ..jit.compiling import kernel
from ..jit.lanes import WIDTH, abs2, lanes
from ..jit.views import corner, tail
from ..linalg.cholesky import inverse_factor
from ..linalg.dense import PLAIN, column_energies, product, triangular_energies
from ..linalg.eigen import floored_eigen
from .posterior import TINY_GAMMA
from .state import B_AR1, B_FIXED, BLOCK, State

# With no noise and fewer sources than columns, B is singular. A higher floor would discard what
# sources with a correlation of 1 - 1e-10 still have to tell.
EIGENVALUE_FLOOR = 1e-15
_LARGEST_AR_COEFFICIENT = 0.999


@kernel
def learns_B(w: State) -> bool:
    """Whether this step learns B. Resets B to I once too few rows are left."""
    if w.B_rule == B_FIXED:
        return False
    w.B_is_identity = w.m <= w.reset_B_at
    return not w.B_is_identity


@kernel
def update_B(w: State, extra: Array, m: int) -> None:
    """B = unit(sum_i mu_i* mu_i / gamma_i + extra) over m rows, or the AR(1) matrix that fits."""
    L, B, muH, weight = w.L, w.B, w.muH, w.energy
    for start in range(0, max(m, 1), BLOCK):
        stop = min(start + BLOCK, m)
        for i in range(start, stop):
            weight[i - start] = 1 / max(w.gamma[i], TINY_GAMMA)
        for k in range(L):
            for l in range(k + 1):
                total = B[k, l] if start else extra[k, l]
                for i in range(start, stop):
                    total += weight[i - start] * (muH[k, i] * muH[l, i].conjugate())
                B[k, l] = total
    trace, lag = 0.0, 0 * B[0, 0]
    for k in range(L):
        trace += B[k, k].real
        lag += B[k, k - 1] if k else 0.0
    scale = 1 / trace if trace > TINY_GAMMA else 0.0  # keeps the squares below in range
    beta = lag * (scale * L / max(L - 1, 1))
    beta *= _LARGEST_AR_COEFFICIENT / max(math.sqrt(abs2(beta)), _LARGEST_AR_COEFFICIENT)
    norm = 0.0
    for k in range(L):
        for l in range(k, -1, -1):
            if w.B_rule == B_AR1 or scale == 0:  # mu = 0 gives beta = 0, hence I
                B[k, l] = 1.0 if l == k else beta * B[k, l + 1]
            else:
                B[k, l] = scale * (B[k, l].real if l == k else B[k, l])
            norm += abs2(B[k, l]) * (1 if l == k else 2)
    scale = 1 / math.sqrt(norm)
    for k in range(L):
        for l in range(k + 1):
            B[k, l] *= scale
            B[l, k] = B[k, l].conjugate()


@kernel
def decompose_B(w: State, QH: Array, b: Array) -> None:
    """B = Q diag(b) Q*, with b floored."""
    floored_eigen(QH, b, w.B, w.L, EIGENVALUE_FLOOR, w.work, w.real_work)


@kernel
def factor_B(w: State) -> None:
    """Set the whitener, so that whitener* whitener = B^-1."""
    L = w.L
    if not w.whitener_is_current:
        w.whitener_is_triangular = True
        trace = 0.0
        for l in range(L):
            w.ridge[l] = 0.0
        inverse_trace = inverse_factor(w.whitener, w.inverse_diagonal, w.B, w.ridge, L)
        if inverse_trace < math.inf:
            inverse_trace = 0.0
            for l in range(L):
                trace += w.B[l, l].real
                inverse_trace += w.inverse_diagonal[l]
        if not trace * inverse_trace * EIGENVALUE_FLOOR < 1:  # an eigenvalue may be below the floor
            w.whitener_is_triangular = False
            decompose_B(w, w.whitener, w.ridge)
            for k in range(L):
                for l in range(L):
                    w.whitener[k, l] *= 1 / math.sqrt(w.ridge[k])
        w.whitener_is_current = w.B_rule == B_FIXED


@kernel
def row_energies(w: State) -> None:
    """Set energy_i to mu_i B^-1 mu_i*. Unless B is I, this sets the whitener."""
    L = w.L
    if w.B_is_identity:
        column_energies(w.energy, w.muH, L, w.m)
        return
    factor_B(w)
    if w.whitener_is_triangular:
        triangular_energies(w.energy, w.whitener, w.muH, L, w.m, False)
        return
    for start in range(0, w.m, BLOCK):
        width = min(BLOCK, w.m - start)
        product(w.whitened, w.whitener, corner(w.muH, 0, start), L, width, L, PLAIN)
        column_energies(tail(w.energy, start), w.whitened, L, width)


@kernel
def update_gamma(w: State) -> None:
    """The EM rule gamma_i = mu_i B^-1 mu_i* / L + gamma_i (1 - q_i)."""
    if w.mu_is_deferred:  # the posterior has found both terms at once
        for i in range(w.m):
            w.gamma[i] *= w.slack[0, i]
        return
    row_energies(w)
    share = 1 / w.L
    for i in range(0, w.m, WIDTH):
        at = lanes(i)
        w.gamma[at] = share * w.energy[at] + w.gamma[at] * w.slack[0, at]
