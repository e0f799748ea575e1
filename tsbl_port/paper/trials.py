"""The algorithms of the paper's figures, and the unit of work: a few trials of one at one point."""

import json
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from ..core.solvers import loops
from ..core.solvers.base import Settings, Solver
from ..recovery.recover import recover
from ..simulation.problems import Problem, make_problem
from ..simulation.scores import mse, support_failed
from ..utils.errors import collecting_warnings
from ..utils.types import Array
from .figures import FIGURES, Curve

# Separate streams of random problems.
SCORED = 0
SEARCH = 1
MEASURES = ("failure_rate", "mse", "condition")
_TRIALS_PER_BLOCK = 10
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


class Point(NamedTuple):
    """One x of one curve in one panel."""

    figure: int
    panel: str
    x: int
    curve: int  # its position in the figure

    @property
    def definition(self) -> Curve:
        return FIGURES[self.figure].curves[self.curve]

    @property
    def settings(self) -> Mapping[str, Any]:
        figure = FIGURES[self.figure]
        own = {**figure.problem(self.x), **figure.panels[self.panel], **self.definition.settings}
        return {"N": 25, "M": 125, "L": 4, "snr": None, **own}

    @property
    def candidates(self) -> list[float]:
        """The noise variances to try telling the algorithm. Empty if it is told nothing."""
        s = self.settings
        if s["snr"] is None:
            return []
        expected = s["K"] / (s["N"] * s["L"]) * 10 ** (-s["snr"] / 10)  # rows have unit norm
        return [multiple * expected for multiple in ALGORITHMS[self.definition.algorithm].multiples]

    def problem(self, stream: int, trial: int) -> Problem:
        """The seed leaves out the curve, so every algorithm sees the same trials."""
        place = zlib.crc32(f"{self.panel} {self.x}".encode())
        rng = np.random.default_rng([self.figure, place, stream, trial])
        settings = {**self.settings}
        if isinstance(settings.get("beta"), tuple):
            low, high = settings["beta"]
            settings["beta"] = rng.uniform(low, high, settings["K"])
        return make_problem(**settings, seed=rng)


class Block(NamedTuple):
    """The trials from `start` to `stop` at one point."""

    point: Point
    told: float | None  # the noise variance that the algorithm is given
    stream: int  # SCORED or SEARCH
    start: int
    stop: int

    @property
    def key(self) -> str:
        """Everything that the block's scores depend on."""
        point = self.point
        told = self.told and f"{self.told:.9g}"
        place = [point.figure, point.panel, point.x, point.definition.algorithm, point.settings]
        return json.dumps([__version__, *place, told, *self[2:]], sort_keys=True)


def points(number: int) -> list[Point]:
    figure = FIGURES[number]
    return [
        Point(number, panel, x, curve)
        for panel in figure.panels
        for curve in range(len(figure.curves))
        for x in figure.xs
    ]


def blocks(point: Point, told: float | None, stream: int, trials: int) -> Iterator[Block]:
    for start in range(0, trials, _TRIALS_PER_BLOCK):
        yield Block(point, told, stream, start, min(start + _TRIALS_PER_BLOCK, trials))


def run_block(block: Block) -> list[list[float]]:
    """Return the `MEASURES` of each trial."""
    point = block.point
    scores = []
    snr = point.settings["snr"]
    estimate = ALGORITHMS[point.definition.algorithm].estimate
    for trial in range(block.start, block.stop):
        problem = point.problem(block.stream, trial)
        with collecting_warnings():  # a hopeless trial is a result, and no news
            X = estimate(problem, snr, block.told)
        failed = support_failed(X, problem.X, exact=snr is None)
        condition = min(float(np.linalg.cond(problem.X[problem.support])), 1e300)
        scores.append([float(failed), mse(X, problem.X), condition])
    return scores
