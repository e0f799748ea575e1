"""MSBL: sparse Bayesian learning that takes the columns of X to be independent."""

from ..common.types import Array
from ..jit.compiling import kernel
from ..kernels.correlation import update_gamma
from ..kernels.posterior import form_gram, posterior
from ..kernels.state import MSBL, State
from .base import Observer, Settings, Solution
from .driver import drive, prepare


@kernel
def step(w: State) -> None:
    L = w.L
    form_gram(w)
    posterior(w, w.lam + 1e-16, 0, L, True)
    update_gamma(w)
    if w.learn_lambda:
        w.lam = w.misfit / L / w.freedom


def solve(Phi: Array, Y: Array, settings: Settings, observer: Observer | None = None) -> Solution:
    """Run MSBL."""
    return drive(prepare(MSBL, Phi, Y, settings, reset_B_at=0), observer)
