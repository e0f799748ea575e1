"""T-SBL, without a Kronecker product.

With B = Q diag(b) Q*, column l of Y Q is a single-vector problem with the ridge lambda / b_l.
The posterior covariance of row i is then gamma_i Q diag(b_l (1 - q_il)) Q*.
"""

import numpy as np

from ..common.types import Array
from ..jit.compiling import kernel
from ..kernels.correlation import update_gamma
from ..kernels.posterior import diagonal_q_sum, form_gram, posterior
from ..kernels.split import split_step
from ..kernels.state import B_FIXED, TSBL, State
from .base import Observer, Settings, Solution
from .driver import drive, prepare, uses_B


@kernel
def step(w: State) -> None:
    N, L = w.N, w.L
    if w.B_is_identity and (w.B_rule == B_FIXED or w.m <= w.reset_B_at):
        form_gram(w)
        posterior(w, w.lam, 0, L, True)
        w.q_sum *= L
        update_gamma(w)
    else:
        split_step(w)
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
    w = prepare(TSBL, Phi, Y, settings, reset_B_at=N, splits=L if uses_B(settings) else 1)
    if uses_B(settings):
        w.given_Y[:, :L] = Y
        if isinstance(settings.correlation, str):
            np.fill_diagonal(w.B, 1.0)
    return drive(w, observer)
