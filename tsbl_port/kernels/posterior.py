"""The posterior that every solver uses.

With C = nu I + Phi diag(gamma) Phi*, it is mu = diag(gamma) Phi* C^-1 Y and
q_i = gamma_i phi_i* C^-1 phi_i. It is computed by Cholesky on the smaller side: from C when
m >= N, and from Phi* Phi + nu diag(1 / gamma) when m < N. Either matrix squares the condition
number of Phi sqrt(gamma), so an ill-conditioned step goes to `orthogonal_posterior`.
"""

from ..common.types import Array
from ..jit.compiling import kernel
from ..jit.lanes import WIDTH, abs2, lanes, zeros
from ..jit.views import corner, row_of, tail
from ..linalg.cholesky import inverse_factor
from ..linalg.dense import (
    ADD,
    ADJOINT,
    BLAS_ABOVE,
    LOWER_ONLY,
    PLAIN,
    UPPER_A,
    column_energies,
    product,
    triangular_energies,
)
from .orthogonal import orthogonal_posterior
from .state import BLOCK, State

# Cholesky loses about this factor times 1e-16, well under the stopping rule's 1e-8.
CONDITION_LIMIT = 1e6
TINY_GAMMA = 1e-250  # stands for a gamma of zero in a denominator
_COLUMN_BLOCK = 128  # columns of a long Y worked on at a time


@kernel
def form_gram(w: State) -> None:
    """Set G to Phi diag(gamma) Phi* if m >= N, else to Phi* Phi. Call it when gamma has changed.

    The second form, and Phi* Y with it, is kept for as long as the active set stands still.
    """
    N, m = w.N, w.m
    if m >= N:
        for start in range(0, m, BLOCK):
            if w.cancelled:
                return
            width = min(BLOCK, m - start)
            for i in range(width):
                gamma = w.gamma[start + i]
                for n in range(0, N, WIDTH):
                    w.weighted[i, lanes(n)] = gamma * w.PhiH[start + i, lanes(n)]
            flags = LOWER_ONLY | (ADD if start else PLAIN)
            product(w.G, corner(w.Phi, 0, start), w.weighted, N, N, width, flags)
    elif not w.gram_is_current:
        product(w.G, w.PhiH, w.Phi, m, m, N, LOWER_ONLY)
        product(w.PhiHY, w.PhiH, w.Y, m, w.L, N, PLAIN)
        w.gram_is_current = True


@kernel
def whitened_energies(w: State, energy: Array, F: Array, A: Array, n: int, flags: int) -> None:
    """The squared norms of the m columns of F A, where F is n x n."""
    if flags == UPPER_A and n <= BLAS_ABOVE:
        triangular_energies(energy, F, A, n, w.m)
        return
    for start in range(0, w.m, BLOCK):
        if w.cancelled:
            return
        width = min(BLOCK, w.m - start)
        product(w.whitened, F, corner(A, 0, start), n, width, n, flags)
        column_energies(tail(energy, start), w.whitened, n, width)


@kernel
def _means(w: State, nu: float, first: int, columns: int, by_cholesky: bool) -> float:
    """Set the given rows of muH from F, unless QR has set them. Return their misfit."""
    N, m = w.N, w.m
    wide, n, muH = m >= N, min(m, N), corner(w.muH, first, 0)
    misfit = 0.0
    if by_cholesky:
        product(w.Z, w.F, corner(w.Y if wide else w.PhiHY, 0, first), n, columns, n, UPPER_A)
        product(w.V if wide else muH, w.Z, w.F, columns, n, n, ADJOINT)
    if by_cholesky and wide:  # V = Y* C^-1, and the residual is nu C^-1 Y
        product(muH, w.V, w.Phi, columns, m, N, PLAIN)
        for l in range(columns):
            for i in range(0, m, WIDTH):
                muH[l, lanes(i)] = w.gamma[lanes(i)] * muH[l, lanes(i)]
            for k in range(N if w.learn_lambda else 0):
                misfit += abs2(nu * w.V[l, k])
    elif w.learn_lambda:
        product(w.V, muH, w.PhiH, columns, N, m, PLAIN)
        for l in range(columns):
            for k in range(N):
                misfit += abs2(w.Y[k, first + l].conjugate() - w.V[l, k])
    return misfit


@kernel
def posterior(w: State, nu: float, first: int, columns: int, variances: bool) -> None:
    """Solve for `columns` columns of Y from `first` on, after `form_gram`.

    Sets those rows of muH, `q_sum` and `freedom`; `misfit` if lambda is learned; and with
    `variances`, row `first` of `slack`.
    """
    N, m = w.N, w.m
    wide, n, slack = m >= N, min(m, N), row_of(w.slack, first)
    for i in range(n):
        w.ridge[i] = nu if wide else nu / max(w.gamma[i], TINY_GAMMA)
    by_cholesky = inverse_factor(w.F, w.inverse_diagonal, w.G, w.ridge, n) < CONDITION_LIMIT
    if w.cancelled:
        return
    if by_cholesky:
        unexplained = 0.0
        for i in range(n):
            slack[i] = w.ridge[i] * w.inverse_diagonal[i]  # 1 - q if m < N
            unexplained += slack[i]
    else:
        unexplained = orthogonal_posterior(w, nu, first, columns)
    w.misfit, w.q_sum, w.freedom = 0.0, n - unexplained, N - n + unexplained
    for start in range(0, columns, _COLUMN_BLOCK):
        w.misfit += _means(w, nu, first + start, min(_COLUMN_BLOCK, columns - start), by_cholesky)
    if variances and by_cholesky and wide:
        whitened_energies(w, slack, w.F, w.Phi, N, UPPER_A)
        for i in range(m):
            slack[i] = max(1 - w.gamma[i] * slack[i], 0.0)


@kernel
def diagonal_q_sum(w: State, from_gram: bool) -> float:
    """What sum(q) at ridge lambda would be if Phi diag(gamma) Phi* were diagonal.

    `from_gram` says that G holds that matrix for the present gamma.
    """
    N = w.N
    if not from_gram:
        for n in range(0, N, WIDTH):
            power = zeros(w.gamma)
            for i in range(w.m):
                power = power + w.gamma[i] * abs2(w.PhiH[i, lanes(n)])
            w.diagonal[lanes(n)] = power
    total = 0.0
    for n in range(N):
        d = w.G[n, n].real if from_gram else w.diagonal[n]
        total += d / (w.lam + d + TINY_GAMMA)
    return total
