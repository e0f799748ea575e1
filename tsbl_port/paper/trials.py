"""The unit of work: a few trials of one algorithm at one point of a figure."""

import json
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import __version__
from ..simulation.problems import Problem, make_problem
from ..simulation.scores import mse, support_failed
from ..utils.errors import collecting_warnings
from .algorithms import ALGORITHMS
from .figures import FIGURES, Curve

# Separate streams of random problems.
SCORED = 0
SEARCH = 1
MEASURES = ("failure_rate", "mse", "condition")
_TRIALS_PER_BLOCK = 10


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
    """The `MEASURES` of each trial."""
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
