"""The toolbox's solvers, ready to call. Each one's step is in a file of its own.

T-MSBL, MSBL and FOCUSS differ in a few lines, so they share one compiled loop. T-SBL's long step is
compiled only if it is called. Each function takes Phi (N x M) and Y (N x L) of one dtype, and shows
every iterate to the observer, if there is one.
"""

import numpy as np

from ...utils.types import Array
from ..jit.compiling import entry_point
from ..kernels.loop import next_iteration
from ..kernels.state import FOCUSS, MSBL, TMSBL, State
from . import focuss, msbl, tmsbl, tsbl
from .base import Observer, Settings, Solution
from .iteration import drive, prepare, uses_B


@entry_point
def _run(w: State) -> None:
    while next_iteration(w):
        if w.method == TMSBL:
            tmsbl.step(w)
        elif w.method == MSBL:
            msbl.step(w)
        else:
            focuss.step(w)


@entry_point
def _run_tsbl(w: State) -> None:
    while next_iteration(w):
        tsbl.step(w)


def solve_tmsbl(
    Phi: Array, Y: Array, settings: Settings, observer: Observer | None = None
) -> Solution:
    """Run T-MSBL."""
    w = prepare(Phi, Y, settings, reset_B_at=len(Phi), may_shorten=True, may_defer=True)
    w.method = TMSBL
    return drive(_run, w, observer)


def solve_msbl(
    Phi: Array, Y: Array, settings: Settings, observer: Observer | None = None
) -> Solution:
    """Run MSBL."""
    w = prepare(Phi, Y, settings, may_shorten=True, may_defer=True)
    w.method = MSBL
    return drive(_run, w, observer)


def solve_focuss(
    Phi: Array, Y: Array, settings: Settings, observer: Observer | None = None
) -> Solution:
    """Run M-FOCUSS, or tMFOCUSS if B is learned."""
    w = prepare(Phi, Y, settings, reset_B_at=len(Phi) - 1, may_shorten=True)
    w.method = FOCUSS
    return drive(_run, w, observer)


def solve_tsbl(
    Phi: Array, Y: Array, settings: Settings, observer: Observer | None = None
) -> Solution:
    """Run T-SBL."""
    N, M = Phi.shape
    L = Y.shape[1]
    if settings.gamma_init is not None:
        M = np.count_nonzero(np.broadcast_to(settings.gamma_init, M))
    is_given = isinstance(settings.correlation, np.ndarray)
    if not is_given and settings.reset_B and M <= N:
        settings = settings._replace(correlation="identity")  # B would be reset at once
    if uses_B(settings):
        w = prepare(Phi, Y, settings, reset_B_at=N, splits=L)
        w.given_Y[:, :L] = Y
        if not is_given:
            np.fill_diagonal(w.B, 1.0)
    else:
        w = prepare(Phi, Y, settings, reset_B_at=N, may_shorten=True, may_defer=True)
    return drive(_run_tsbl, w, observer)
