"""The temporal correlation matrix B: learning it, and measuring rows by it."""

import math

from ...utils.types import Array
from ..jit.compiling import kernel
from ..jit.lanes import WIDTH, abs2, lanes
from ..jit.views import corner, tail
from ..linalg.dense import PLAIN, column_energies, product, triangular_energies
from ..linalg.eigen import floored_eigen
from .factor import shared_inverse_factor
from .panels import MEANS_AND_VARIANCES, run_job, shared_product
from .posterior import TINY_GAMMA, form_for_gamma, form_keeps_digits, update_gamma_by_forms
from .state import B_AR1, B_FIXED, BLOCK, State

# With no noise and fewer sources than columns, B is singular. A higher floor would discard what
# sources with a correlation of 1 - 1e-10 still have to tell.
EIGENVALUE_FLOOR = 1e-15
_LARGEST_AR_COEFFICIENT = 0.999


@kernel
def learns_B(w: State) -> bool:
    """Return True if this step learns B. As in the toolbox, B is I once few rows are left."""
    if w.B_rule == B_FIXED:
        return False
    w.B_is_identity = w.m <= w.reset_B_at
    return not w.B_is_identity


@kernel
def update_B(w: State, extra: Array, m: int) -> None:
    """Set B to sum_i mu_i* mu_i / gamma_i + extra, over its Frobenius norm: (28) to (30).

    The sum is over the first m rows, and `extra` is L x L. Under the AR(1) rule, the AR(1) matrix
    that fits the sum takes its place.
    """
    L = w.L
    B = w.B
    if w.mu_is_deferred:
        _sum_deferred_products(w, extra)
    else:
        _sum_outer_products(w, extra, m)
    trace = 0.0
    for k in range(L):
        trace += B[k, k].real
    scale = 1 / trace if trace > TINY_GAMMA else 0.0  # keeps the squares below in range
    if w.B_rule == B_AR1 or scale == 0:  # mu = 0 gives a coefficient of 0, hence I
        _fit_ar1(B, L, scale)
        scale = 1.0

    squared_norm = 0.0
    for k in range(L):
        B[k, k] = B[k, k].real
        for l in range(k, -1, -1):
            B[k, l] = scale * B[k, l]
            squared_norm += abs2(B[k, l]) * (1 if l == k else 2)
    scale = 1 / math.sqrt(squared_norm)
    for k in range(L):
        for l in range(k + 1):
            B[k, l] *= scale
            B[l, k] = B[k, l].conjugate()


@kernel
def _sum_outer_products(w: State, extra: Array, m: int) -> None:
    """Set B's lower triangle to that of sum_i mu_i* mu_i / gamma_i + extra."""
    B = w.B
    muH = w.muH
    weight = w.scratch_block
    for start in range(0, max(m, 1), BLOCK):
        stop = min(start + BLOCK, m)
        for i in range(start, stop):
            weight[i - start] = 1 / max(w.gamma[i], TINY_GAMMA)
        for k in range(w.L):
            for l in range(k + 1):
                total = B[k, l] if start else extra[k, l]
                for i in range(start, stop):
                    total += weight[i - start] * (muH[k, i] * muH[l, i].conjugate())
                B[k, l] = total


@kernel
def _fit_ar1(B: Array, L: int, inverse_trace: float) -> None:
    """Set B's lower triangle to beta^(k - l), for beta = its mean at lag 1 over that at lag 0."""
    lag_one = 0 * B[0, 0]
    for k in range(1, L):
        lag_one += B[k, k - 1]
    beta = lag_one * (inverse_trace * L / max(L - 1, 1))
    beta *= _LARGEST_AR_COEFFICIENT / max(math.sqrt(abs2(beta)), _LARGEST_AR_COEFFICIENT)
    for k in range(L):
        B[k, k] = 1.0
        for l in range(k - 1, -1, -1):
            B[k, l] = beta * B[k, l + 1]


@kernel
def decompose_B(w: State, QH: Array, b: Array) -> None:
    """Find B = Q diag(b) Q*, with b floored. QH is L x L."""
    floored_eigen(QH, b, w.B, w.L, EIGENVALUE_FLOOR, w.work, w.real_work)


@kernel
def factor_B(w: State) -> None:
    """Set the whitener W, so that W* W = B^-1: by Cholesky, unless B is nearly singular."""
    if w.whitener_is_current:
        return
    w.whitener_is_current = w.B_rule == B_FIXED
    L = w.L
    no_ridge = w.scratch_vector
    inverse_diagonal = w.other_scratch_vector
    for l in range(L):
        no_ridge[l] = 0.0
    if shared_inverse_factor(w, w.whitener, inverse_diagonal, w.B, no_ridge, L) < math.inf:
        trace = 0.0
        inverse_trace = 0.0
        for l in range(L):
            trace += w.B[l, l].real
            inverse_trace += inverse_diagonal[l]
        if trace * inverse_trace * EIGENVALUE_FLOOR < 1:  # so no eigenvalue is below the floor
            w.whitener_is_triangular = True
            return

    w.whitener_is_triangular = False
    eigenvalues = w.scratch_vector
    decompose_B(w, w.whitener, eigenvalues)
    for k in range(L):
        for l in range(L):
            w.whitener[k, l] *= 1 / math.sqrt(eigenvalues[k])


@kernel
def row_energies(w: State) -> None:
    """Set energy_i to mu_i B^-1 mu_i*. Unless B is I, this also sets the whitener."""
    L = w.L
    if w.B_is_identity:
        column_energies(w.energy, w.muH, L, w.m)
        return
    factor_B(w)
    if w.whitener_is_triangular:
        triangular_energies(w.energy, w.whitener, w.muH, L, w.m, False)
        return
    whitened = w.scratch_B_by_block
    for start in range(0, w.m, BLOCK):
        width = min(BLOCK, w.m - start)
        product(whitened, w.whitener, corner(w.muH, 0, start), L, width, L, PLAIN)
        column_energies(tail(w.energy, start), whitened, L, width)


@kernel
def _sum_deferred_products(w: State, extra: Array) -> None:
    """`_sum_outer_products` for a deferred mu, for which the sum is V G V*."""
    N = w.N
    G = w.scratch_n_by_n
    VG = w.scratch_L_by_N
    for n in range(N):
        for k in range(n + 1):
            G[n, k] = w.G[n, k]
            G[k, n] = w.G[n, k].conjugate()
    shared_product(w, VG, w.V, G, w.L, N, N, PLAIN)
    for k in range(w.L):
        for l in range(k + 1):
            total = extra[k, l]
            for n in range(N):
                total += VG[k, n] * w.V[l, n].conjugate()
            w.B[k, l] = total


@kernel
def whiten_or_form_mu(w: State) -> bool:
    """Set `whitened_V` to W V for a deferred mu. Return True if mu had to be formed instead.

    That is so for a B near singular, which magnifies the rounding errors of V.
    """
    if not w.mu_is_deferred or w.B_is_identity:
        return False
    factor_B(w)
    product(w.whitened_V, w.whitener, w.V, w.L, w.N, w.L, PLAIN)
    if form_keeps_digits(w, w.whitened_V):
        return False
    w.may_defer = False
    w.mu_is_deferred = False
    run_job(w, MEANS_AND_VARIANCES)
    return True


@kernel
def update_gamma(w: State) -> None:
    """Set gamma_i to mu_i B^-1 mu_i* / L + gamma_i (1 - q_i): (25), which is (19) if B = I.

    If mu is deferred and B is not I, this must follow `whiten_or_form_mu`.
    """
    if w.mu_is_deferred:  # one pass finds both terms, as a factor
        form_for_gamma(w, w.F, w.V if w.B_is_identity else w.whitened_V)
        update_gamma_by_forms(w, 1.0)
        return
    row_energies(w)
    share = 1 / w.L
    for i in range(0, w.m, WIDTH):
        at = lanes(i)
        w.gamma[at] = share * w.energy[at] + w.gamma[at] * w.one_minus_q[0, at]
