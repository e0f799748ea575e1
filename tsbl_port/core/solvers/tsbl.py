"""T-SBL, without a Kronecker product. `kernels.split` says how."""

from ..jit.compiling import kernel
from ..kernels.correlation import update_gamma
from ..kernels.posterior import (
    FIRST_COLUMN,
    MEANS_ONLY,
    NO_COLUMNS,
    WITH_VARIANCES,
    diagonal_q_sum,
    form_gram,
    posterior,
)
from ..kernels.split import split_step
from ..kernels.state import B_FIXED, State


@kernel
def step(w: State) -> None:
    """One iteration of section III of Zhang and Rao (2011), with the toolbox's rules for lambda."""
    if w.B_is_identity and (w.B_rule == B_FIXED or w.m <= w.reset_B_at):
        form_gram(w)  # all L columns then have one ridge, and (12) is MSBL's (19)
        posterior(w, w.lam, FIRST_COLUMN, w.L, WITH_VARIANCES)
        w.q_sum *= w.L
        update_gamma(w)
    else:
        split_step(w)  # (5), (6), (12), (13)
    if w.learn_lambda:
        misfit = w.misfit
        if w.exact_lambda:
            q_sum = w.q_sum / w.L  # (16)
        elif w.enhance_lambda:
            q_sum = diagonal_q_sum(w, False)
        else:  # (33), but with the new gamma
            form_gram(w)
            posterior(w, w.lam, FIRST_COLUMN, NO_COLUMNS, MEANS_ONLY)
            q_sum = w.q_sum
            w.gram_has_new_gamma = True
        w.lam = misfit / (w.N * w.L) + w.lam * q_sum / w.N
