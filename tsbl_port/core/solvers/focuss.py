"""Regularised M-FOCUSS. With a learned B it is tMFOCUSS."""

import math

from ..jit.compiling import kernel
from ..kernels.correlation import learns_B, row_energies, update_B
from ..kernels.posterior import FIRST_COLUMN, MEANS_ONLY, form_gram, posterior
from ..kernels.state import State


@kernel
def step(w: State) -> None:
    """One iteration: mu, then gamma_i = (mu_i B^-1 mu_i* / L)^(1 - p / 2).

    As in the toolbox, the ridge is the square root of lambda.
    """
    form_gram(w)
    posterior(w, math.sqrt(w.lam) + 1e-16, FIRST_COLUMN, w.L, MEANS_ONLY)
    if learns_B(w):
        update_B(w, w.matrix_reg, w.m)
    row_energies(w)
    for i in range(w.m):
        w.gamma[i] = (w.energy[i] / w.L) ** (1 - w.p / 2)
