"""The toolbox's solvers as one compiled loop, so that all they share is compiled once."""

from ..jit.compiling import entry_point
from ..kernels.loop import next_iteration
from ..kernels.state import MSBL, TMSBL, TSBL, State
from . import focuss, msbl, tmsbl, tsbl


@entry_point
def run(w: State) -> None:
    while next_iteration(w):
        if w.method == TMSBL:
            tmsbl.step(w)
        elif w.method == TSBL:
            tsbl.step(w)
        elif w.method == MSBL:
            msbl.step(w)
        else:
            focuss.step(w)
