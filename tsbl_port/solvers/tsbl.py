"""T-SBL, without a Kronecker product.

With B = Q diag(b) Q*, column l of Y Q is a single-vector problem with the ridge lambda / b_l.
The posterior covariance of row i is then gamma_i Q diag(b_l (1 - q_il)) Q*.
"""

import numpy as np

from ..common.types import Array
from ..jit.compiling import entry_point, kernel
from ..jit.lanes import WIDTH, abs2, lanes, zeros
from ..jit.workspace import array, reals, scalar
from ..kernels.correlation import decompose_B, learns_B, row_energies, update_B, update_gamma
from ..kernels.loop import next_iteration
from ..kernels.posterior import diagonal_q_sum, form_gram, posterior
from ..kernels.state import B_FIXED, State
from ..linalg.dense import ADJOINT, PLAIN, product
from .base import Observer, Settings, Solution
from .driver import drive, prepare, uses_B


class SplitState(State):
    """While B is not I, `Y` holds Y Q and `slack` has a row for each column."""

    given_Y: Array = array("N", "L")
    QH: Array = array("B", "B")
    b: Array = reals("B")
    Q: Array = array("B", "B")
    covariance_sum: Array = array("B", "B")
    rotated_muH: Array = array("splits", "M")
    gram_is_left_over: bool = scalar(bool)  # from the lambda rule, which uses the new gamma


@kernel
def _split_posterior(w: SplitState) -> None:
    """The posterior for a general B. `misfit` and `q_sum` are summed over the columns."""
    L, m = w.L, w.m
    decompose_B(w, w.QH, w.b)
    for k in range(L):
        for l in range(L):
            w.Q[k, l] = w.QH[l, k].conjugate()
    product(w.Y, w.given_Y, w.Q, w.N, L, L, PLAIN)
    if m < w.N:
        w.gram_is_current = False
    if m < w.N or w.pruned or not w.gram_is_left_over:
        form_gram(w)
    misfit, q_sum = 0.0, 0.0
    for l in range(L):
        posterior(w, w.lam / w.b[l], l, 1, True)
        misfit, q_sum = misfit + w.misfit, q_sum + w.q_sum
        for i in range(0, m, WIDTH):
            w.rotated_muH[l, lanes(i)] = w.muH[l, lanes(i)]
        for k in range(L):
            w.Q[l, k] = w.b[l] * (m - w.q_sum) * w.QH[l, k]
    product(w.muH, w.QH, w.rotated_muH, L, m, L, ADJOINT)
    product(w.covariance_sum, w.QH, w.Q, L, L, L, ADJOINT)
    w.misfit, w.q_sum = misfit, q_sum


@kernel
def _split_step(w: SplitState) -> None:
    L = w.L
    _split_posterior(w)
    if learns_B(w):
        update_B(w, w.covariance_sum)
    row_energies(w)
    if not w.B_is_identity:  # weigh b_l by the new B^-1 along column l of Q
        for l in range(L):
            weight = 0.0
            for k in range(L):
                along = 0 * w.QH[0, 0]
                for j in range(L):
                    along += w.whitener[k, j] * w.QH[l, j].conjugate()
                weight += abs2(along)
            w.b[l] *= weight
    for i in range(0, w.m, WIDTH):
        variance = zeros(w.gamma, lanes(i))
        for l in range(L):
            variance = variance + w.b[l] * w.slack[l, lanes(i)]
        w.gamma[lanes(i)] = (1 / L) * (w.energy[lanes(i)] + w.gamma[lanes(i)] * variance)
    if w.B_is_identity:  # and so it stays
        w.gram_is_current = False
        for n in range(w.N):
            for l in range(L):
                w.Y[n, l] = w.given_Y[n, l]


@entry_point
def _run(w: SplitState) -> None:
    while next_iteration(w):
        N, L = w.N, w.L
        if w.B_is_identity and (w.B_rule == B_FIXED or w.m <= w.reset_B_at):
            form_gram(w)
            posterior(w, w.lam, 0, L, True)
            w.q_sum *= L
            update_gamma(w)
        else:
            _split_step(w)
        if w.learn_lambda:
            misfit = w.misfit
            if w.exact_lambda:
                t = w.q_sum / L
            elif w.enhance_lambda:
                t = diagonal_q_sum(w, False)
            else:
                form_gram(w)
                posterior(w, w.lam, 0, 0, False)
                t, w.gram_is_left_over = w.q_sum, True
            w.lam = misfit / (N * L) + w.lam * t / N


def solve(Phi: Array, Y: Array, settings: Settings, observer: Observer | None = None) -> Solution:
    """Run T-SBL."""
    (N, M), L = Phi.shape, Y.shape[1]
    if isinstance(settings.correlation, str) and settings.reset_B and M <= N:
        settings = settings._replace(correlation="identity")  # B would be reset at once
    w = prepare(SplitState, Phi, Y, settings, reset_B_at=N, splits=L if uses_B(settings) else 1)
    if isinstance(settings.correlation, str):
        np.fill_diagonal(w.B, 1.0)
    w.given_Y[:, : w.L] = w.Y[:, : w.L]
    return drive(_run, w, observer)
