"""T-SBL's step for a general B: L single-vector posteriors that differ only in their ridge.

With B = Q diag(b) Q*, the posterior (5) and (6) splits exactly. Column l of Y Q is a problem of
its own with the ridge lambda / b_l, which gives column l of mu Q, and a q_il for each row i. Then

    Sigma_x^i = gamma_i Q diag(b_l (1 - q_il)) Q*.
"""

import math

from ...utils.types import Array
from ..jit.compiling import kernel
from ..jit.lanes import WIDTH, abs2, lanes, zeros
from ..linalg.dense import ADD, ADJOINT, PLAIN, column_energies, product
from ..linalg.eigen import floored_eigen
from .correlation import decompose_B, factor_B, learns_B, row_energies, update_B
from .posterior import (
    CONDITION_LIMIT,
    WITH_VARIANCES,
    form_for_gamma,
    form_gram,
    posterior,
    update_gamma_by_forms,
)
from .state import State

# An eigendecomposition of G costs as much as passes over this many columns of Phi, as measured.
_EIGEN_COST = 4000
_EIGEN_COST_PER_SENSOR = 60


@kernel
def split_step(w: State) -> None:
    """Update mu, then B by (13) and gamma by (12). `misfit` and `q_sum` are summed over l."""
    N = w.N
    L = w.L
    m = w.m
    decompose_B(w, w.QH, w.b)
    Q = w.scratch_splits_by_splits
    _set_Q(w, Q)
    product(w.Y, w.given_Y, Q, N, L, L, PLAIN)
    if m < N:
        w.gram_is_current = False  # Phi* Y has turned with Y
    if m < N or w.pruned or not w.gram_has_new_gamma:
        form_gram(w)

    eigen_pays = m > N and L > 2 and L * (m + N) > _EIGEN_COST + _EIGEN_COST_PER_SENSOR * N
    Z = w.scratch_n_by_L
    if eigen_pays and _posteriors_by_eigenvectors(w, Z):
        _update_by_eigenvectors(w, Z)
        w.eigen_steps += 1
    else:
        _posteriors_in_turn(w)
        _update_from_mu(w)


@kernel
def _posteriors_in_turn(w: State) -> None:
    """Set muH, every row of one_minus_q, and `covariance_sum`."""
    L = w.L
    m = w.m
    misfit = 0.0
    q_sum = 0.0
    rotated_muH = w.scratch_splits_by_M
    weighted_QH = w.scratch_splits_by_splits
    for l in range(L):
        posterior(w, w.lam / w.b[l], l, 1, WITH_VARIANCES)
        misfit += w.misfit
        q_sum += w.q_sum
        _scale_row(rotated_muH, w.muH, l, m, 1.0)
        _scale_row(weighted_QH, w.QH, l, L, w.b[l] * (m - w.q_sum))
    product(w.muH, w.QH, rotated_muH, L, m, L, ADJOINT)
    product(w.covariance_sum, w.QH, weighted_QH, L, L, L, ADJOINT)
    w.misfit = misfit
    w.q_sum = q_sum


@kernel
def _update_from_mu(w: State) -> None:
    """Set B by (13), then gamma_i = (mu_i B^-1 mu_i* + tr(B^-1 Sigma_x^i)) / L by (12)."""
    L = w.L
    if learns_B(w):
        update_B(w, w.covariance_sum, w.m)
    row_energies(w)
    weights = w.b
    if not w.B_is_identity:
        _set_variance_weights(w)
        weights = w.variance_weights
    for i in range(0, w.m, WIDTH):
        at = lanes(i)
        variance = zeros(w.gamma, at)
        for l in range(L):
            variance = variance + weights[l] * w.one_minus_q[l, at]
        w.gamma[at] = (1 / L) * (w.energy[at] + w.gamma[at] * variance)
    if w.B_is_identity:  # and so it stays, so that later steps work on Y itself
        w.gram_is_current = False
        for n in range(w.N):
            _scale_row(w.Y, w.given_Y, n, L, 1.0)


@kernel
def _posteriors_by_eigenvectors(w: State, Z: Array) -> bool:
    """Solve at every ridge from one G = U diag(e) U*. False if that would lose digits.

    Column l of Z becomes diag(1 / (e + nu_l)) U* (Y Q)_l, and V the one with muH = V Phi gamma.
    """
    N = w.N
    L = w.L
    UH = w.G_eigenvectors
    e = w.G_eigenvalues
    weighted_QH = w.scratch_splits_by_splits
    floored_eigen(UH, e, w.G, N, 0.0, w.work, w.real_work)
    smallest_ridge = w.lam / w.b[L - 1]
    limit = min(w.lag_condition_limit, CONDITION_LIMIT) if w.uses_lags else CONDITION_LIMIT
    if not e[N - 1] < limit / N * (e[0] + smallest_ridge):
        return False

    product(Z, UH, w.Y, N, L, N, PLAIN)
    w.misfit = 0.0
    w.q_sum = 0.0
    whitened_energy = 0.0
    for l in range(L):
        nu = w.lam / w.b[l]
        q_sum = 0.0
        energy = 0.0
        for k in range(N):
            Z[k, l] *= 1 / (e[k] + nu)
            q_sum += e[k] / (e[k] + nu)
            energy += abs2(Z[k, l])
        w.misfit += nu * nu * energy
        w.q_sum += q_sum
        whitened_energy += energy / w.b[l]
        _scale_row(weighted_QH, w.QH, l, L, w.b[l] * (w.m - q_sum))
    if not e[N - 1] * whitened_energy < CONDITION_LIMIT * L:
        return False

    rotated_V = w.scratch_L_by_N
    product(rotated_V, Z, UH, L, N, N, ADJOINT)
    product(w.V, w.QH, rotated_V, L, N, L, ADJOINT)
    product(w.covariance_sum, w.QH, weighted_QH, L, L, L, ADJOINT)
    return True


@kernel
def _update_by_eigenvectors(w: State, Z: Array) -> None:
    """`_update_from_mu`, after `_posteriors_by_eigenvectors`, with mu deferred."""
    N = w.N
    L = w.L
    UH = w.G_eigenvectors
    e = w.G_eigenvalues

    # (13) needs of mu only sum_i mu_i* mu_i / gamma_i = V G V*, whose root is sqrt(e) Z Q*.
    root = w.scratch_N_by_splits
    for k in range(N):
        _scale_row(Z, Z, k, L, math.sqrt(e[k]))
    product(root, Z, w.QH, N, L, L, PLAIN)
    product(w.covariance_sum, root, root, L, L, N, ADJOINT | ADD)
    if learns_B(w):
        update_B(w, w.covariance_sum, 0)
    factor_B(w)

    # (12) is gamma <- gamma mean(weights) (1 - gamma phi* S phi). These two give S.
    _set_variance_weights(w)
    weights = w.variance_weights
    mean_weight = 0.0
    for l in range(L):
        mean_weight += weights[l] / L
    for k in range(N):
        total = 0.0
        for l in range(L):
            total += weights[l] / (e[k] + w.lam / w.b[l])
        _scale_row(UH, UH, k, N, math.sqrt(total / (L * mean_weight)))
    whitened_V = w.whitened_V
    product(whitened_V, w.whitener, w.V, L, N, L, PLAIN)
    for l in range(L):
        _scale_row(whitened_V, whitened_V, l, N, 1 / math.sqrt(mean_weight))
    form_for_gamma(w, UH, whitened_V)

    w.mu_is_deferred = True
    update_gamma_by_forms(w, mean_weight)


@kernel
def _set_variance_weights(w: State) -> None:
    """Set the weights with which tr(B^-1 Sigma_x^i) = gamma_i sum_l weights_l (1 - q_il).

    They are b_l (Q* B^-1 Q)_ll, with the new B, and the b and Q of the old.
    """
    L = w.L
    Q = w.scratch_splits_by_splits
    whitened_Q = w.other_scratch_splits_by_splits
    _set_Q(w, Q)
    product(whitened_Q, w.whitener, Q, L, L, L, PLAIN)
    column_energies(w.variance_weights, whitened_Q, L, L)
    for l in range(L):
        w.variance_weights[l] *= w.b[l]


@kernel
def _set_Q(w: State, Q: Array) -> None:
    """Set Q from its conjugate transpose QH."""
    for k in range(w.L):
        for l in range(w.L):
            Q[k, l] = w.QH[l, k].conjugate()


@kernel
def _scale_row(target: Array, source: Array, row: int, columns: int, factor: float) -> None:
    """Set a row of the target to a multiple of the source's."""
    for j in range(0, columns, WIDTH):
        target[row, lanes(j)] = factor * source[row, lanes(j)]
