"""The algorithms of the paper's figures, with the paper's settings."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.solvers import loops
from ..core.solvers.base import Settings, Solver
from ..recovery.recover import recover
from ..simulation.problems import Problem
from ..utils.types import Array

# Takes a problem, its SNR, and the noise variance that the algorithm is told, if any.
Estimator = Callable[[Problem, float | None, float | None], Array]


class Algorithm(NamedTuple):
    """With noise, the variance it is told is searched for among these multiples of the true one."""

    estimate: Estimator
    multiples: tuple[float, ...] = ()


def _bayesian(
    solve: Solver, reset_B: bool, problem: Problem, snr: float | None, told: float | None
) -> Array:
    # The paper gives no more than an example of a pruning threshold, so these are the toolbox's.
    if snr is None:
        settings = Settings(1e-9, 1e-4)
    else:
        settings = Settings(
            told or 1e-3,
            1e-3,
            learn_lambda=told is None,
            enhance_lambda=snr <= 20,
            exact_lambda=True,
            matrix_reg=2.0 if snr <= 15 else 0.0,
        )
    correlation: Any = "identity" if solve is loops.solve_msbl else "full"
    found = solve(
        problem.Phi, problem.Y, settings._replace(correlation=correlation, reset_B=reset_B), None
    )
    X = np.zeros_like(problem.X)
    X[found.support] = found.mu
    return X


def _by_recover(method: Any, problem: Problem, snr: float | None, told: float | None) -> Array:
    return recover(problem.Phi, problem.Y, method, noise_variance=told).X


_SBL = (0.5, 1, 2, 3, 5, 8)
_FOCUSS = (0.3, 1, 3, 10, 30, 100)

ALGORITHMS = {
    "T-SBL": Algorithm(partial(_bayesian, loops.solve_tsbl, False)),
    "T-MSBL": Algorithm(partial(_bayesian, loops.solve_tmsbl, False)),
    "MSBL": Algorithm(partial(_bayesian, loops.solve_msbl, False)),
    "MFOCUSS": Algorithm(partial(_by_recover, "mfocuss"), _FOCUSS),
    "SOB-MFOCUSS (reconstruction)": Algorithm(partial(_by_recover, "sob-mfocuss"), _FOCUSS),
    "ISL0 (reconstruction)": Algorithm(
        partial(_by_recover, "isl0"), (0.03, 0.1, 0.3, 1, 3, 10, 30)
    ),
    "Reweighted l1/l2": Algorithm(
        partial(_by_recover, "reweighted-l1l2"), (0.03, 0.1, 0.3, 1, 2, 4)
    ),
    "auto": Algorithm(partial(_by_recover, "auto")),
    # In strong noise, and only there, the paper resets B once few rows remain.
    "T-SBL, best lambda": Algorithm(partial(_bayesian, loops.solve_tsbl, True), _SBL),
    "T-MSBL, best lambda": Algorithm(partial(_bayesian, loops.solve_tmsbl, True), _SBL),
    "MSBL, best lambda": Algorithm(partial(_bayesian, loops.solve_msbl, True), _SBL),
    "T-MSBL, learned lambda": Algorithm(partial(_bayesian, loops.solve_tmsbl, True)),
    "MSBL, learned lambda": Algorithm(partial(_bayesian, loops.solve_msbl, True)),
}
