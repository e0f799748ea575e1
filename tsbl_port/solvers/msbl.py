"""MSBL: sparse Bayesian learning that takes the columns of X to be independent."""

from ..common.types import Array
from ..jit.compiling import entry_point
from ..kernels.correlation import update_gamma
from ..kernels.loop import next_iteration
from ..kernels.posterior import form_gram, posterior
from ..kernels.state import State
from .base import Observer, Settings, Solution
from .driver import drive, prepare


@entry_point
def _run(w: State) -> None:
    while next_iteration(w):
        L = w.L
        form_gram(w)
        posterior(w, w.lam + 1e-16, 0, L, True)
        update_gamma(w)
        if w.learn_lambda:
            w.lam = w.misfit / L / w.freedom


def solve(Phi: Array, Y: Array, settings: Settings, observer: Observer | None = None) -> Solution:
    """Run MSBL."""
    return drive(_run, prepare(State, Phi, Y, settings, reset_B_at=0), observer)
