"""The posterior that every solver uses.

With C = nu I + Phi diag(gamma) Phi*, it is

    mu = diag(gamma) Phi* C^-1 Y                                        (18)
    variance_i = gamma_i (1 - q_i),    q_i = gamma_i phi_i* C^-1 phi_i    (17)

It is computed by Cholesky on the smaller side: from C when m >= N, and from
Phi* Phi + nu diag(1 / gamma) when m < N. Either matrix squares the condition number of
Phi sqrt(gamma). So an ill-conditioned C is factored twice. If that is not enough, or if the other
matrix is ill-conditioned, the step goes to `orthogonal_posterior`.
"""

from ...utils.types import Array
from ..jit.compiling import kernel
from ..jit.lanes import WIDTH, abs2, lanes, zeros
from ..jit.views import corner, row_of
from ..linalg.dense import (
    ADD,
    ADJOINT,
    LOWER_ONLY,
    PLAIN,
    UPPER_A,
    UPPER_B,
    column_energies,
    product,
)
from .factor import shared_inverse_factor
from .lags import gram_from_lags
from .orthogonal import orthogonal_posterior
from .panels import (
    GRAM,
    MEANS,
    MEANS_AND_VARIANCES,
    QUADRATIC_FORMS,
    WHITENED_GRAM,
    add_groups,
    run_job,
    shared_product,
)
from .state import State

# Cholesky loses about this factor times 1e-16, well under the stopping rule's 1e-8.
CONDITION_LIMIT = 1e6
_REFINABLE = 1e12  # up to here the first factor still whitens C
TINY_GAMMA = 1e-250  # stands for a gamma of zero in a denominator

# For the arguments of `posterior`.
FIRST_COLUMN = 0
NO_COLUMNS = 0
WITH_VARIANCES = True
MEANS_ONLY = False


@kernel
def form_gram(w: State) -> None:
    """Set G to Phi diag(gamma) Phi* if m >= N, else to Phi* Phi. Call it when gamma has changed.

    The second form, and Phi* Y with it, is kept for as long as the active set stands still.
    """
    N = w.N
    m = w.m
    w.uses_lags = w.lag_count > 0 and w.count >= w.lags_resume_at and m >= 2 * N
    if m >= N:
        run_job(w, GRAM)
        if w.uses_lags:
            gram_from_lags(w)
        else:
            add_groups(w, w.G)
    elif not w.gram_is_current:
        shared_product(w, w.G, w.PhiH, w.Phi, m, m, N, LOWER_ONLY)
        product(w.PhiHY, w.PhiH, w.Y, m, w.L, N, PLAIN)
        w.gram_is_current = True


@kernel
def posterior(w: State, nu: float, first: int, columns: int, variances: bool) -> None:
    """Solve for `columns` columns of Y from `first` on, at the ridge nu, after `form_gram`.

    It sets those rows of muH, `q_sum` and `freedom`; `misfit` if lambda is learned; and with
    `variances`, row `first` of `one_minus_q`. If the solver has set `may_defer`, a wide step may
    leave both mu and 1 - q out of date, for `update_gamma` to do without them.
    """
    N = w.N
    n = min(w.m, N)
    is_wide = w.m >= N
    for i in range(n):
        w.ridge[i] = nu if is_wide else nu / max(w.gamma[i], TINY_GAMMA)
    condition = shared_inverse_factor(w, w.F, w.inverse_diagonal, w.G, w.ridge, n)
    if w.uses_lags and not condition < min(w.lag_condition_limit, CONDITION_LIMIT):
        w.lags_resume_at = 2 * w.count + 2  # so that few steps are tried both ways
        form_gram(w)
        condition = shared_inverse_factor(w, w.F, w.inverse_diagonal, w.G, w.ridge, n)
    is_well_conditioned = condition < CONDITION_LIMIT
    has_factor = is_well_conditioned or (is_wide and condition < _REFINABLE and _refine(w, nu))
    if w.cancelled:
        return

    if has_factor:
        unexplained = _apply_factor(w, nu, first, columns)
    else:
        unexplained = orthogonal_posterior(w, nu, first, columns)
    w.q_sum = n - unexplained
    w.freedom = N - n + unexplained
    w.misfit = 0.0
    if has_factor and is_wide:
        _pass_over_Phi(w, nu, first, columns, variances, is_well_conditioned)
    elif w.learn_lambda:
        w.misfit = _misfit(w, first, columns)


@kernel
def _apply_factor(w: State, nu: float, first: int, columns: int) -> float:
    """Set V = Y* C^-1 if m >= N, else muH and 1 - q. Return min(m, N) - sum(q)."""
    n = min(w.m, w.N)
    is_wide = w.m >= w.N
    one_minus_q = row_of(w.one_minus_q, first)
    unexplained = 0.0
    for i in range(n):
        # If m >= N, only the sum means something: nu tr(C^-1).
        one_minus_q[i] = (nu if is_wide else w.ridge[i]) * w.inverse_diagonal[i]
        unexplained += one_minus_q[i]
    right_side = w.Y if is_wide else w.PhiHY
    Z = w.scratch_n_by_L
    solution = w.V if is_wide else corner(w.muH, first, 0)
    product(Z, w.F, corner(right_side, 0, first), n, columns, n, UPPER_A)
    shared_product(w, solution, Z, w.F, columns, n, n, ADJOINT | UPPER_B)
    return unexplained


@kernel
def _pass_over_Phi(
    w: State, nu: float, first: int, columns: int, variances: bool, is_well_conditioned: bool
) -> None:
    """Finish a wide step, from V = Y* C^-1 and F."""
    N = w.N
    misfit = 0.0
    for l in range(columns):
        for k in range(N):
            misfit += abs2(nu * w.V[l, k])  # the residual is nu C^-1 Y
    w.misfit = misfit

    w.first_column = first
    w.columns = columns
    is_worth_deferring = columns * w.m > N * N
    if variances and w.may_defer and is_well_conditioned and is_worth_deferring:
        w.mu_is_deferred = form_keeps_digits(w, w.V)
    if columns and not w.mu_is_deferred:
        run_job(w, MEANS_AND_VARIANCES if variances else MEANS)


@kernel
def form_keeps_digits(w: State, V: Array) -> bool:
    """Return True if sums over G and V (L x N) can stand for mu, without too much cancellation."""
    G_trace = 0.0
    for n in range(w.N):
        G_trace += w.G[n, n].real
    V_energy = 0.0
    for l in range(w.L):
        for n in range(w.N):
            V_energy += abs2(V[l, n])
    return G_trace * V_energy < CONDITION_LIMIT * w.N * w.L


@kernel
def _misfit(w: State, first: int, columns: int) -> float:
    """|Y - Phi mu|^2 over those columns."""
    fitted = w.scratch_L_by_N
    shared_product(w, fitted, corner(w.muH, first, 0), w.PhiH, columns, w.N, w.m, PLAIN)
    misfit = 0.0
    for l in range(columns):
        for k in range(w.N):
            misfit += abs2(w.Y[k, first + l].conjugate() - fitted[l, k])
    return misfit


@kernel
def _refine(w: State, nu: float) -> bool:
    """Factor F C F*, formed from F Phi, and fold that factor into F. False if even that fails.

    F C F* is nearly I, so the result is as accurate as QR.
    """
    N = w.N
    FH = w.square
    whitened_C = w.partial_sums  # the first group's sum, to which the others are added
    second_F = w.scratch_n_by_n
    scratch = w.scratch_for_qr
    no_ridge = w.scratch_vector
    for n in range(N):
        no_ridge[n] = 0.0
        for k in range(N):
            FH[n, k] = w.F[k, n].conjugate()
            scratch[n, k] = nu * FH[n, k]
    run_job(w, WHITENED_GRAM)
    add_groups(w, whitened_C)
    shared_product(w, whitened_C, w.F, scratch, N, N, N, UPPER_A | LOWER_ONLY | ADD)  # adds nu F F*
    condition = shared_inverse_factor(w, second_F, w.inverse_diagonal, whitened_C, no_ridge, N)

    for n in range(N):
        for k in range(N):
            scratch[n, k] = w.F[n, k]
    shared_product(w, w.F, second_F, scratch, N, N, N, UPPER_A)
    column_energies(w.inverse_diagonal, w.F, N, N)
    return condition < CONDITION_LIMIT


@kernel
def form_for_gamma(w: State, F: Array, V: Array) -> None:
    """Set `square` to S = F* F - V* V / L, folded into its upper triangle.

    With V = W Y* C^-1, rule (25) is gamma <- gamma (1 - gamma phi* S phi). That costs one
    triangular product however many columns Y has. F is N x N, and V is L x N.
    """
    N = w.N
    S = w.square
    shared_product(w, S, V, V, N, N, w.L, ADJOINT | LOWER_ONLY)
    for n in range(N):
        for k in range(0, n + 1, WIDTH):
            S[n, lanes(k)] = (-1 / w.L) * S[n, lanes(k)]
    shared_product(w, S, F, F, N, N, N, ADJOINT | LOWER_ONLY | ADD)
    for n in range(N):
        for k in range(n):
            S[k, n] = 2 * S[n, k].conjugate()
            S[n, k] = 0.0


@kernel
def update_gamma_by_forms(w: State, factor: float) -> None:
    """Set gamma <- factor gamma (1 - gamma phi* S phi), after `form_for_gamma`."""
    run_job(w, QUADRATIC_FORMS)
    for i in range(w.m):
        w.gamma_of_mu[i] = w.gamma[i]
        w.gamma[i] *= factor * max(1 - w.gamma[i] * w.forms[i], 0.0)


@kernel
def diagonal_q_sum(w: State, from_gram: bool) -> float:
    """Return sum(q) at the ridge lambda, as if Phi diag(gamma) Phi* were diagonal.

    The paper advises this for (33) in strong noise. `from_gram` says that G holds that matrix
    for the present gamma.
    """
    N = w.N
    diagonal = w.scratch_vector
    if not from_gram:
        for n in range(0, N, WIDTH):
            power = zeros(w.gamma, lanes(n))
            for i in range(w.m):
                power = power + w.gamma[i] * abs2(w.PhiH[i, lanes(n)])
            diagonal[lanes(n)] = power
    total = 0.0
    for n in range(N):
        d = w.G[n, n].real if from_gram else diagonal[n]
        total += d / (w.lam + d + TINY_GAMMA)
    return total
