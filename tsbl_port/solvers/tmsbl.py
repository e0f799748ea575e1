"""T-MSBL: MSBL with rows measured by a learned temporal correlation B."""

from ..common.types import Array
from ..jit.compiling import kernel
from ..kernels.correlation import learns_B, update_B, update_gamma
from ..kernels.posterior import diagonal_q_sum, form_gram, posterior
from ..kernels.state import TMSBL, State
from .base import Observer, Settings, Solution
from .driver import drive, prepare


@kernel
def step(w: State) -> None:
    form_gram(w)
    posterior(w, w.lam + 1e-16, 0, w.L, True)
    if w.learn_lambda:
        t = diagonal_q_sum(w, w.m >= w.N) if w.enhance_lambda else w.q_sum
        w.lam = w.misfit / (w.N * w.L) + w.lam * t / w.N
    if learns_B(w):
        update_B(w, w.matrix_reg, w.m)
    update_gamma(w)


def solve(Phi: Array, Y: Array, settings: Settings, observer: Observer | None = None) -> Solution:
    """Run T-MSBL."""
    w = prepare(TMSBL, Phi, Y, settings, reset_B_at=len(Phi))
    return drive(w, observer)
