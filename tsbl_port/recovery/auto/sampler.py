"""Runs a Markov chain over supports, a sweep at a time, and records what it visits."""

from collections.abc import Callable

from ...core.jit.compiling import entry_point, kernel
from ...core.jit.lanes import abs2
from ...core.kernels.state import B_FIXED
from ...core.linalg.dense import ADJOINT, product
from ...utils.interrupts import check_interrupt
from .chain import B_DIAGONAL, Chain, load_column, rebuild
from .hyperparameters import (
    assess,
    bartlett_statistic,
    learn_B,
    learn_diagonal_B,
    learn_gamma_prior,
    learn_lambda,
    split_bands,
)
from .moves import move

_FLOPS_PER_SLICE = 5e8  # compiled code returns to Python after so many, to let Ctrl-C through
_FIRST_UPDATES = 3  # of the hyperparameters, before a new chain moves


@kernel
def _learn_hyperparameters(chain: Chain) -> None:
    assess(chain)
    if chain.learn_lambda:
        learn_lambda(chain)
    if chain.B_rule == B_DIAGONAL and chain.K > 0:
        learn_diagonal_B(chain)
    elif chain.B_rule != B_FIXED and chain.K > 0 and chain.L > 1:
        learn_B(chain)
        split_bands(chain)
    learn_gamma_prior(chain)
    rebuild(chain)


@kernel
def _record(chain: Chain) -> None:
    """Add the exact posterior moments for the present support to the running sums."""
    L = chain.L
    assess(chain)
    chain.samples += 1
    chain.lam_sum += chain.lam
    chain.bartlett_sum += bartlett_statistic(chain)
    chain.log_posterior_sum += chain.log_posterior
    for l in range(L):
        for j in range(L):
            chain.B_sum[l, j] += chain.B[l, j]
    in_time = chain.scratch
    product(in_time, chain.QH, chain.muH, L, chain.K, L, ADJOINT)
    for k in range(chain.K):
        row = chain.rows[k]
        chain.visits[row] += 1
        chain.gamma_sum[row] += chain.gamma[k]
        for l in range(L):
            chain.mean_sum[row, l] += in_time[l, k].conjugate()
            chain.square_sum[row, l] += abs2(in_time[l, k])
            variance = chain.lam * chain.colour[l] * chain.Sigma[l * chain.capacity + k, k].real
            for j in range(L):
                chain.variance_sum[row, j] += variance * abs2(chain.QH[l, j])


@kernel
def _start(chain: Chain) -> None:
    """Load a new chain's first support, and fit the hyperparameters to it."""
    for slot in range(chain.K):
        load_column(chain, slot, chain.rows[slot])
    if chain.B_rule != B_DIAGONAL:
        split_bands(chain)
    rebuild(chain)
    for _ in range(_FIRST_UPDATES):
        _learn_hyperparameters(chain)


@entry_point
def _run(chain: Chain, last_sweep: int, most_moves: int) -> None:
    """Move until that sweep ends, or the moves are used up. A sweep has two moves a slot."""
    if chain.slots == 0:
        _start(chain)
    for _ in range(most_moves):
        if chain.moves_left == 0:
            if not chain.recording:  # the number of slots must be constant after the burn-in
                chain.slots = min(chain.capacity, chain.K + chain.K // 2 + 4)
            chain.moves_left = 2 * chain.slots
        move(chain)
        chain.moves_left -= 1
        if chain.moves_left == 0:
            _learn_hyperparameters(chain)
            if chain.recording:
                _record(chain)
            chain.sweeps += 1
            if chain.sweeps == last_sweep:
                return


def advance(chain: Chain, sweeps: int, after_sweep: Callable[[Chain], None] | None) -> None:
    """Run that many more sweeps."""
    goal = chain.sweeps + sweeps
    while chain.sweeps < goal:
        check_interrupt()
        stop = chain.sweeps + 1 if after_sweep else goal
        flops_per_move = 4 * chain.M * (chain.L * (chain.K + 10) + chain.N)
        _run(chain, stop, 1 + int(_FLOPS_PER_SLICE / flops_per_move))
        if after_sweep and chain.sweeps == stop:
            after_sweep(chain)
