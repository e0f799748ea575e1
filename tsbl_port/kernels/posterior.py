"""The posterior that every solver uses.

With C = nu I + Phi diag(gamma) Phi*, it is mu = diag(gamma) Phi* C^-1 Y and
q_i = gamma_i phi_i* C^-1 phi_i. It is computed by Cholesky on the smaller side: from C when
m >= N, and from Phi* Phi + nu diag(1 / gamma) when m < N. Either matrix squares the condition
number of Phi sqrt(gamma). So an ill-conditioned C is factored twice, and what is worse, or on the
other side, goes to `orthogonal_posterior`.
"""

from ..common.types import Array
from ..jit.compiling import kernel
from ..jit.lanes import WIDTH, abs2, lanes, zeros
from ..jit.views import corner, row_of
from ..linalg.cholesky import inverse_factor
from ..linalg.dense import (
    ADD,
    ADJOINT,
    LOWER_ONLY,
    PLAIN,
    UPPER_A,
    column_energies,
    product,
)
from .orthogonal import orthogonal_posterior
from .panels import FORMS, GRAM, MEANS, MEANS_AND_VARIANCES, WHITENED_GRAM, add_parts, run_job
from .state import State

# Cholesky loses about this factor times 1e-16, well under the stopping rule's 1e-8.
CONDITION_LIMIT = 1e6
_REFINABLE = 1e12  # up to here the first factor still whitens C
TINY_GAMMA = 1e-250  # stands for a gamma of zero in a denominator


@kernel
def form_gram(w: State) -> None:
    """Set G to Phi diag(gamma) Phi* if m >= N, else to Phi* Phi. Call it when gamma has changed.

    The second form, and Phi* Y with it, is kept for as long as the active set stands still.
    """
    N, m = w.N, w.m
    if m >= N:
        run_job(w, GRAM)
        add_parts(w, w.G)
    elif not w.gram_is_current:
        product(w.G, w.PhiH, w.Phi, m, m, N, LOWER_ONLY)
        product(w.PhiHY, w.PhiH, w.Y, m, w.L, N, PLAIN)
        w.gram_is_current = True


@kernel
def _refine(w: State, nu: float) -> bool:
    """Factor F C F*, formed from F Phi, and fold that into F. The result is as accurate as QR."""
    N, FH, whitened = w.N, w.square, w.partial_sums
    for n in range(N):
        for k in range(N):
            FH[n, k] = w.F[k, n].conjugate()
    run_job(w, WHITENED_GRAM)
    add_parts(w, whitened)
    for n in range(N):
        w.ridge[n] = 0.0
        for k in range(N):
            w.stack[n, k] = nu * FH[n, k]
    product(whitened, w.F, w.stack, N, N, N, UPPER_A | LOWER_ONLY | ADD)
    for n in range(N):
        for k in range(N):
            w.stack[n, k] = w.F[n, k]
    is_refined = (
        inverse_factor(w.second_F, w.inverse_diagonal, whitened, w.ridge, N) < CONDITION_LIMIT
    )
    product(w.F, w.second_F, w.stack, N, N, N, UPPER_A)
    column_energies(w.inverse_diagonal, w.F, N, N)
    return is_refined


@kernel
def form_for_gamma(w: State, F: Array, V: Array) -> None:
    """With B = I, the EM rule is gamma (1 - gamma phi* S phi), for S = F* F - V* V / L.

    That costs one triangular product however many columns Y has. `square` gets S folded into its
    upper triangle.
    """
    N, S = w.N, w.square
    product(S, V, V, N, N, w.L, ADJOINT | LOWER_ONLY)
    for n in range(N):
        for k in range(0, n + 1, WIDTH):
            S[n, lanes(k)] = (-1 / w.L) * S[n, lanes(k)]
    product(S, F, F, N, N, N, ADJOINT | LOWER_ONLY | ADD)
    for n in range(N):
        for k in range(n):
            S[k, n], S[n, k] = 2 * S[n, k].conjugate(), 0.0


@kernel
def _wide_posterior(
    w: State, nu: float, first: int, columns: int, variances: bool, is_mild: bool
) -> None:
    N, size, misfit, power = w.N, 0.0, 0.0, 0.0
    for l in range(columns):
        for k in range(N):
            size += abs2(w.V[l, k])
            misfit += abs2(nu * w.V[l, k])  # the residual is nu C^-1 Y
    w.misfit = misfit
    w.first_column, w.columns, job = first, columns, MEANS_AND_VARIANCES if variances else MEANS
    if variances and w.may_defer and is_mild and columns * w.m > N * N:
        for n in range(N):
            power += w.G[n, n].real
        if power * size < CONDITION_LIMIT * N * columns:  # or the form would lose its digits
            form_for_gamma(w, w.F, w.V)
            job, w.mu_is_deferred = FORMS, True
    if columns:
        run_job(w, job)


@kernel
def posterior(w: State, nu: float, first: int, columns: int, variances: bool) -> None:
    """Solve for `columns` columns of Y from `first` on, after `form_gram`.

    Sets those rows of muH, `q_sum` and `freedom`; `misfit` if lambda is learned; and with
    `variances`, row `first` of `slack`. Where only gamma's update needs mu, it may be deferred.
    """
    N, m = w.N, w.m
    wide, n, slack, muH = m >= N, min(m, N), row_of(w.slack, first), corner(w.muH, first, 0)
    for i in range(n):
        w.ridge[i] = nu if wide else nu / max(w.gamma[i], TINY_GAMMA)
    condition = inverse_factor(w.F, w.inverse_diagonal, w.G, w.ridge, n)
    is_mild = condition < CONDITION_LIMIT
    by_cholesky = is_mild or (wide and condition < _REFINABLE and _refine(w, nu))
    if w.cancelled:
        return
    if by_cholesky:
        unexplained = 0.0
        for i in range(n):
            slack[i] = (nu if wide else w.ridge[i]) * w.inverse_diagonal[i]  # 1 - q if m < N
            unexplained += slack[i]
        product(w.Z, w.F, corner(w.Y if wide else w.PhiHY, 0, first), n, columns, n, UPPER_A)
        product(w.V if wide else muH, w.Z, w.F, columns, n, n, ADJOINT)
    else:
        unexplained = orthogonal_posterior(w, nu, first, columns)
    w.misfit, w.q_sum, w.freedom = 0.0, n - unexplained, N - n + unexplained
    if by_cholesky and wide:
        _wide_posterior(w, nu, first, columns, variances, is_mild)
    elif w.learn_lambda:
        product(w.V, muH, w.PhiH, columns, N, m, PLAIN)
        misfit = 0.0
        for l in range(columns):
            for k in range(N):
                misfit += abs2(w.Y[k, first + l].conjugate() - w.V[l, k])
        w.misfit = misfit


@kernel
def diagonal_q_sum(w: State, from_gram: bool) -> float:
    """What sum(q) at ridge lambda would be if Phi diag(gamma) Phi* were diagonal.

    `from_gram` says that G holds that matrix for the present gamma.
    """
    N = w.N
    if not from_gram:
        for n in range(0, N, WIDTH):
            power = zeros(w.gamma, lanes(n))
            for i in range(w.m):
                power = power + w.gamma[i] * abs2(w.PhiH[i, lanes(n)])
            w.diagonal[lanes(n)] = power
    total = 0.0
    for n in range(N):
        d = w.G[n, n].real if from_gram else w.diagonal[n]
        total += d / (w.lam + d + TINY_GAMMA)
    return total
