"""MSBL: sparse Bayesian learning that takes the columns of X to be independent."""

from ..jit.compiling import kernel
from ..kernels.correlation import update_gamma
from ..kernels.posterior import FIRST_COLUMN, WITH_VARIANCES, form_gram, posterior
from ..kernels.state import State


@kernel
def step(w: State) -> None:
    """One iteration of Wipf and Rao (2007). The equation numbers are Zhang and Rao's (2011)."""
    form_gram(w)
    posterior(w, w.lam + 1e-16, FIRST_COLUMN, w.L, WITH_VARIANCES)  # (17), (18)
    update_gamma(w)  # (19)
    if w.learn_lambda:
        w.lam = w.misfit / w.L / w.freedom
