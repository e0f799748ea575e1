"""Runs a compiled loop from Python, in slices short enough for Ctrl-C to be noticed."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..common.interrupts import check_interrupt
from ..common.types import Array
from ..kernels import state
from ..kernels.state import State
from .base import Observer, Settings, Solution, is_identity

AnyState = TypeVar("AnyState", bound=State)

_FLOPS_PER_SLICE = 1e9
_FLOPS_PER_LONG_ITERATION = 5e9
B_RULES = {"full": state.B_FULL, "ar1": state.B_AR1, "identity": state.B_FIXED}


def uses_B(settings: Settings) -> bool:
    """Whether the workspace needs room for L x L matrices."""
    return not is_identity(settings.correlation)


def configure(w: AnyState, settings: Settings, reset_B_at: int) -> AnyState:
    """Copy the settings into a new workspace."""
    w.lam, w.prune_gamma, w.epsilon = settings.lam, settings.prune_gamma, settings.epsilon
    w.max_iters, w.p = settings.max_iters, settings.p
    w.learn_lambda, w.enhance_lambda = settings.learn_lambda, settings.enhance_lambda
    w.exact_lambda = settings.exact_lambda
    w.reset_B_at = reset_B_at if settings.reset_B else 0
    L, correlation, extra = w.L, settings.correlation, settings.matrix_reg
    if isinstance(correlation, str):
        w.B_rule = B_RULES[correlation]
    else:
        w.B[:, :L] = correlation
        w.B_is_identity = False
    if w.B_rule != state.B_FIXED:
        if isinstance(extra, np.ndarray):
            w.matrix_reg[:, :L] = extra
        elif extra:
            matrix = w.matrix_reg
            matrix.reshape(-1)[:: matrix.shape[1] + 1] = extra
    return w


def drive(run: Callable[[AnyState], None], w: AnyState, observer: Observer | None) -> Solution:
    """Iterate to the end. An observer sees every iterate."""
    while w.status == state.PAUSED:
        check_interrupt()
        flops = w.m * w.row_flops + w.fixed_flops
        w.pause_at = w.count + (1 if observer else int(_FLOPS_PER_SLICE / flops))
        if flops < _FLOPS_PER_LONG_ITERATION:
            run(w)
        else:
            _run_cancellably(run, w)
        if w.status == state.OVERFLOWED:
            raise ValueError(
                f"the iteration overflowed at step {w.count}: Phi or Y is too far from unit "
                "scale. Rescale the data, or pass normalize=1"
            )
        if observer and w.status != state.EMPTY:
            observer(_solution(w))
    return _solution(w)


def _run_cancellably(run: Callable[[AnyState], None], w: AnyState) -> None:
    """Wait in Python, where Ctrl-C arrives, while another thread takes one very long step."""
    from concurrent.futures import ThreadPoolExecutor, wait

    with ThreadPoolExecutor(1) as pool:
        try:
            step = pool.submit(run, w)
            while not wait([step], timeout=0.1).done:
                pass
        except BaseException:
            w.cancelled = True
            raise
    step.result()


def _solution(w: State) -> Solution:
    rows = w.rows[: w.m]
    order = rows.argsort()
    mu: Array = w.muH.take(order, axis=1).T.conj()
    B = None if w.B_is_identity else w.B[:, : w.L].copy()
    converged = w.status in (state.CONVERGED, state.EMPTY)
    return Solution(rows[order], mu, w.gamma[order], B, w.lam, w.count, converged)
