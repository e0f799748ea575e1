"""Regularised M-FOCUSS. With a learned B it is tMFOCUSS."""

import math

from ..common.types import Array
from ..jit.compiling import kernel
from ..kernels.correlation import learns_B, row_energies, update_B
from ..kernels.posterior import form_gram, posterior
from ..kernels.state import FOCUSS, State
from .base import Observer, Settings, Solution
from .driver import drive, prepare


@kernel
def step(w: State) -> None:
    form_gram(w)
    posterior(w, math.sqrt(w.lam) + 1e-16, 0, w.L, False)
    if learns_B(w):
        update_B(w, w.matrix_reg, w.m)
    row_energies(w)
    for i in range(w.m):
        w.gamma[i] = (w.energy[i] / w.L) ** (1 - w.p / 2)


def solve(Phi: Array, Y: Array, settings: Settings, observer: Observer | None = None) -> Solution:
    """Run M-FOCUSS. As in the toolbox, the ridge is the square root of `settings.lam`."""
    w = prepare(FOCUSS, Phi, Y, settings, reset_B_at=len(Phi) - 1)
    return drive(w, observer)
