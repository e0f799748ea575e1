"""Runs a compiled loop from Python, in slices short enough for Ctrl-C to be noticed."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ...utils.interrupts import check_interrupt
from ...utils.resources import cores_for_a_solve, one_blas_thread, require_memory
from ...utils.sharing import once
from ...utils.types import Array
from ..kernels import state
from ..kernels.lags import find_lags, load_lags, may_gain_by_lags
from ..kernels.panels import assist
from ..kernels.state import State
from .base import Observer, Settings, Solution, is_identity

Loop: TypeAlias = Callable[[State], None]  # compiled; it steps until the workspace's `pause_at`

_FLOPS_PER_SLICE = 1e9  # between two returns to Python
_FLOPS_PER_LONG_ITERATION = 5e9  # a longer one must be cancelled from within
_FLOPS_WORTH_THREADS = 6e6  # in an iteration
_STEPS_WORTH_LAGS = 10  # finding them costs about half as many
B_RULES = {"full": state.B_FULL, "ar1": state.B_AR1, "identity": state.B_FIXED}
# A setting reaches the kernels through the scalar field of its own name.
_SCALAR_SETTINGS = [
    name for name in Settings._fields if name in State.fields and not State.fields[name].axes
]


def uses_B(settings: Settings) -> bool:
    """Return True if the workspace needs room for L x L matrices."""
    return not is_identity(settings.correlation)


def shortened(Y: Array) -> tuple[Array, Array | None]:
    """Reduce Y (N x L, L > N) to N columns with the same Y Y* / L, and return the basis too.

    The basis is N x L. A shorter Y is returned as it is, with None.
    """
    N, L = Y.shape
    if L <= N:
        return Y, None
    Q, R = np.linalg.qr(Y.conj().T)
    return R.conj().T * math.sqrt(N / L), Q.conj().T * math.sqrt(L / N)


def prepare(
    Phi: Array,
    Y: Array,
    settings: Settings,
    reset_B_at: int = 0,
    splits: int = 1,
    *,
    may_shorten: bool = False,
    may_defer: bool = False,
) -> State:
    """Return a workspace with the problem and the settings.

    By default a step sees Y as it was given, and `posterior` sets all that it says. A solver may
    ask for two shortcuts:

    - `may_shorten`, if its step depends on Y only through Y Y* / L when B = I. A Y with L > N is
      then replaced by N columns, and `w.L` is N.
    - `may_defer`, if its step reads mu and 1 - q only through `update_B` and `update_gamma`. On a
      wide problem `posterior` then leaves both out of date.
    """
    N, L = Y.shape
    rows, gamma = _first_rows(Phi.shape[1], settings.gamma_init)
    if 0 < len(rows) < Phi.shape[1]:
        Phi = Phi[:, rows]
    is_large = 2 * N * Phi.size > _FLOPS_WORTH_THREADS
    basis = None
    if may_shorten and not uses_B(settings) and L > N:
        with one_blas_thread:  # its threads would change the rounding, and then spin on our cores
            Y, basis = shortened(Y)
    is_worth_lags = settings.max_iters >= _STEPS_WORTH_LAGS and may_gain_by_lags(Phi)
    lags = once(find_lags, Phi) if is_worth_lags else None
    threads = cores_for_a_solve() if is_large else 1
    w = State(Phi, Y, uses_B(settings), splits, basis, threads, len(lags.rows) if lags else 0)
    w.m = len(rows)
    w.rows[: len(rows)] = rows
    w.gamma[: len(rows)] = gamma
    if lags:
        load_lags(w, lags)
    for name in _SCALAR_SETTINGS:
        setattr(w, name, getattr(settings, name))
    w.may_defer = may_defer
    w.reset_B_at = reset_B_at if settings.reset_B else 0
    _set_correlation(w, settings)
    return w


def _first_rows(M: int, gamma_init: Array | None) -> tuple[Array, Array | float]:
    """Return the rows that are active at the start, and their gammas."""
    if gamma_init is None:
        return np.arange(M), 1.0
    gamma = np.broadcast_to(gamma_init, M)
    rows = np.flatnonzero(gamma)
    return rows, gamma[rows]


def _set_correlation(w: State, settings: Settings) -> None:
    """Set B, or the rule and the regulariser by which it is learned."""
    L = w.L
    if not isinstance(settings.correlation, str):
        w.B[:, :L] = settings.correlation
        w.B_is_identity = False
        return
    w.B_rule = B_RULES[settings.correlation]
    if w.B_rule == state.B_FIXED:
        return
    if isinstance(settings.matrix_reg, np.ndarray):
        w.matrix_reg[:, :L] = settings.matrix_reg
    elif settings.matrix_reg:
        padded = w.matrix_reg
        padded.reshape(-1)[:: padded.shape[1] + 1] = settings.matrix_reg  # its diagonal


def drive(run: Loop, w: State, observer: Observer | None) -> Solution:
    """Iterate to the end. An observer sees every iterate."""
    w.is_watched = observer is not None
    if w.threads > 1:
        with _helpers(w):
            while w.status == state.PAUSED and _has_work_to_share(w):
                _run_slice(run, w, observer)
    while w.status == state.PAUSED:
        _run_slice(run, w, observer)
    return _solution(w)


def _has_work_to_share(w: State) -> bool:
    """Return False once pruning has left too little for more than one thread."""
    return w.m > state.SMALLEST_BAND and w.m * w.row_flops >= _FLOPS_WORTH_THREADS / 2


@contextlib.contextmanager
def _helpers(w: State) -> Iterator[None]:
    """Threads that live for one solve, so that none is missed after a fork."""
    dismissed = w.dismissed

    def work(thread: int) -> None:
        while not dismissed[0]:
            assist(w, thread)
            time.sleep(1e-5)

    dismissed[0] = 1
    assist(w, 0)  # compiles here, where an error or Ctrl-C can be seen
    dismissed[0] = 0
    threads = [threading.Thread(target=work, args=(k,), daemon=True) for k in range(1, w.threads)]
    try:
        for thread in threads:
            thread.start()
        yield
    finally:
        dismissed[0] = 1
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join()


def _run_slice(run: Loop, w: State, observer: Observer | None) -> None:
    """Take as many steps as a person would wait for after Ctrl-C; with an observer, one."""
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


def _run_cancellably(run: Loop, w: State) -> None:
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
    """Return a copy of the iterate, with its rows in order and in the caller's columns."""
    rows = w.rows[: w.m]
    order = rows.argsort()
    mu: Array = w.muH.take(order, axis=1).T.conj()
    if w.samples > w.L:
        require_memory(2 * mu.itemsize * len(mu) * w.samples)
        mu = mu @ w.basis[:, : w.samples].conj()
    B = None if w.B_is_identity else w.B[:, : w.L].copy()
    converged = w.status in (state.CONVERGED, state.EMPTY)
    return Solution(rows[order], mu, w.gamma[order], B, w.lam, w.count, converged)
