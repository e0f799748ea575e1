"""T-SBL's step for a general B: L single-vector posteriors that differ only in their ridge."""

import math

from ..common.types import Array
from ..jit.compiling import kernel
from ..jit.lanes import WIDTH, abs2, lanes, zeros
from ..linalg.dense import ADD, ADJOINT, PLAIN, column_energies, product
from ..linalg.eigen import floored_eigen
from .correlation import decompose_B, factor_B, learns_B, row_energies, update_B
from .panels import FORMS, run_job
from .posterior import CONDITION_LIMIT, form_for_gamma, form_gram, posterior
from .state import State


@kernel
def split_step(w: State) -> None:
    """Update mu, B and gamma. `misfit` and `q_sum` are summed over the columns."""
    N, L, m = w.N, w.L, w.m
    decompose_B(w, w.QH, w.b)
    _transpose_Q(w)
    product(w.Y, w.given_Y, w.Q, N, L, L, PLAIN)
    if m < N:
        w.gram_is_current = False
    if m < N or w.pruned or not w.gram_is_left_over:
        form_gram(w)
    # The passes over Phi that an eigendecomposition saves must be worth its cost, as measured.
    if m > N and L > 2 and L * (m + N) > 4000 + 60 * N and _at_once(w):
        return
    misfit, q_sum = 0.0, 0.0
    for l in range(L):
        posterior(w, w.lam / w.b[l], l, 1, True)
        misfit, q_sum = misfit + w.misfit, q_sum + w.q_sum
        for i in range(0, m, WIDTH):
            w.rotated_muH[l, lanes(i)] = w.muH[l, lanes(i)]
        _scale_row(w.Q, w.QH, l, L, w.b[l] * (m - w.q_sum))
    product(w.muH, w.QH, w.rotated_muH, L, m, L, ADJOINT)
    product(w.covariance_sum, w.QH, w.Q, L, L, L, ADJOINT)
    w.misfit, w.q_sum = misfit, q_sum
    if learns_B(w):
        update_B(w, w.covariance_sum, m)
    row_energies(w)
    if not w.B_is_identity:
        _weigh_by_new_B(w, w.b)
    for i in range(0, m, WIDTH):
        variance = zeros(w.gamma, lanes(i))
        for l in range(L):
            variance = variance + w.b[l] * w.slack[l, lanes(i)]
        w.gamma[lanes(i)] = (1 / L) * (w.energy[lanes(i)] + w.gamma[lanes(i)] * variance)
    if w.B_is_identity:  # and so it stays
        w.gram_is_current = False
        for n in range(N):
            _scale_row(w.Y, w.given_Y, n, L, 1.0)


@kernel
def _at_once(w: State) -> bool:
    """The same step from G = U diag(e) U*, which serves every ridge. False if digits would go.

    B needs only sum_i mu_i* mu_i / gamma_i = V G V*, and gamma is then one quadratic form in phi.
    """
    N, L, m, UH, e, Z, VH = w.N, w.L, w.m, w.second_F, w.diagonal, w.Z, w.rotated_muH
    floored_eigen(UH, e, w.G, N, 0.0, w.work, w.real_work)
    if not e[N - 1] < CONDITION_LIMIT / N * (e[0] + w.lam / w.b[L - 1]):
        return False
    product(Z, UH, w.Y, N, L, N, PLAIN)
    size, w.misfit, w.q_sum = 0.0, 0.0, 0.0
    for l in range(L):
        nu, q_sum, squares = w.lam / w.b[l], 0.0, 0.0
        for k in range(N):
            Z[k, l] *= 1 / (e[k] + nu)
            q_sum, squares = q_sum + e[k] / (e[k] + nu), squares + abs2(Z[k, l])
        w.misfit, w.q_sum = w.misfit + nu * nu * squares, w.q_sum + q_sum
        size += squares / w.b[l]
        _scale_row(w.Q, w.QH, l, L, w.b[l] * (m - q_sum))
    if not e[N - 1] * size < CONDITION_LIMIT * L:
        return False
    product(VH, Z, UH, L, N, N, ADJOINT)
    product(w.V, w.QH, VH, L, N, L, ADJOINT)
    product(w.covariance_sum, w.QH, w.Q, L, L, L, ADJOINT)
    for k in range(N):
        _scale_row(Z, Z, k, L, math.sqrt(e[k]))
    product(w.Y, Z, w.QH, N, L, L, PLAIN)
    product(w.covariance_sum, w.Y, w.Y, L, L, N, ADJOINT | ADD)
    if learns_B(w):
        update_B(w, w.covariance_sum, 0)
    factor_B(w)
    weights, mean = w.ridge, 0.0
    _weigh_by_new_B(w, weights)
    for l in range(L):
        mean += weights[l] / L
    for k in range(N):
        total = 0.0
        for l in range(L):
            total += weights[l] / (e[k] + w.lam / w.b[l])
        _scale_row(UH, UH, k, N, math.sqrt(total / (L * mean)))
    product(VH, w.whitener, w.V, L, N, L, PLAIN)
    for l in range(L):
        _scale_row(VH, VH, l, N, 1 / math.sqrt(mean))
    form_for_gamma(w, UH, VH)
    w.first_column, w.mu_is_deferred = 0, True
    run_job(w, FORMS)
    for i in range(m):
        w.gamma[i] *= mean * w.slack[0, i]
    return True


@kernel
def _transpose_Q(w: State) -> None:
    for k in range(w.L):
        for l in range(w.L):
            w.Q[k, l] = w.QH[l, k].conjugate()


@kernel
def _scale_row(target: Array, source: Array, row: int, columns: int, factor: float) -> None:
    for j in range(0, columns, WIDTH):
        target[row, lanes(j)] = factor * source[row, lanes(j)]


@kernel
def _weigh_by_new_B(w: State, weights: Array) -> None:
    """Each b_l times the new B^-1 along column l of Q."""
    L = w.L
    _transpose_Q(w)
    product(w.covariance_sum, w.whitener, w.Q, L, L, L, PLAIN)
    column_energies(w.real_work, w.covariance_sum, L, L)
    for l in range(L):
        weights[l] = w.b[l] * w.real_work[l]
