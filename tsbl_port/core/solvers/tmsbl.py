"""T-MSBL: MSBL with rows measured by a learned temporal correlation B."""

from ..jit.compiling import kernel
from ..kernels.correlation import learns_B, update_B, update_gamma, whiten_or_form_mu
from ..kernels.posterior import FIRST_COLUMN, WITH_VARIANCES, diagonal_q_sum, form_gram, posterior
from ..kernels.state import State


@kernel
def step(w: State) -> None:
    """One iteration of section IV of Zhang and Rao (2011), in the toolbox's order."""
    form_gram(w)
    posterior(w, w.lam + 1e-16, FIRST_COLUMN, w.L, WITH_VARIANCES)  # (17), (18)
    if w.learn_lambda:
        q_sum = diagonal_q_sum(w, w.m >= w.N) if w.enhance_lambda else w.q_sum
        w.lam = w.misfit / (w.N * w.L) + w.lam * q_sum / w.N  # (33)
    if learns_B(w):
        update_B(w, w.matrix_reg, w.m)  # (28) to (30)
    if whiten_or_form_mu(w) and learns_B(w):  # B lost digits while mu was deferred
        update_B(w, w.matrix_reg, w.m)
    update_gamma(w)  # (25)
