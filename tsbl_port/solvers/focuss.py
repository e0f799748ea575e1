"""Regularised M-FOCUSS. With a learned B it is tMFOCUSS."""

import math

from ..common.types import Array
from ..jit.compiling import entry_point
from ..kernels.correlation import learns_B, row_energies, update_B
from ..kernels.loop import next_iteration
from ..kernels.posterior import form_gram, posterior
from ..kernels.state import State
from .base import Observer, Settings, Solution
from .driver import drive, prepare


@entry_point
def _run(w: State) -> None:
    while next_iteration(w):
        form_gram(w)
        posterior(w, math.sqrt(w.lam) + 1e-16, 0, w.L, False)
        if learns_B(w):
            update_B(w, w.matrix_reg)
        row_energies(w)
        for i in range(w.m):
            w.gamma[i] = (w.energy[i] / w.L) ** (1 - w.p / 2)


def solve(Phi: Array, Y: Array, settings: Settings, observer: Observer | None = None) -> Solution:
    """Run M-FOCUSS. As in the toolbox, the ridge is the square root of `settings.lam`."""
    w = prepare(State, Phi, Y, settings, reset_B_at=len(Phi) - 1)
    return drive(_run, w, observer)
