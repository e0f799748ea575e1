"""Runs a figure's trials, and keeps the finished ones in SQLite so that a run can resume."""

import contextlib
import json
import sqlite3
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from ..batch.pool import run_tasks
from ..utils.atomic import not_ours
from ..utils.progress import Progress
from ..utils.resources import one_blas_thread
from ..utils.types import Array
from .trials import SCORED, SEARCH, Block, Point, blocks, points, run_block

_SEARCH_TRIALS = 50  # as in the paper
NAME = "trials.sqlite"
FORMAT_VERSION = 1
_APPLICATION = int.from_bytes(b"tsbl")


class Store:
    def __init__(self, folder: Path) -> None:
        self._database = database = sqlite3.connect(path := folder / NAME, timeout=60)
        try:
            pages, application, version = (
                database.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("page_count", "application_id", "user_version")
            )
        except sqlite3.DatabaseError:
            pages = 1
            application = None
            version = None
        if not pages:
            database.executescript(
                f"BEGIN; PRAGMA application_id = {_APPLICATION};"
                f"PRAGMA user_version = {FORMAT_VERSION};"
                "CREATE TABLE blocks (key TEXT PRIMARY KEY, scores TEXT NOT NULL); COMMIT;"
            )
        elif (application, version) != (_APPLICATION, FORMAT_VERSION):
            database.close()
            raise not_ours(path)

    def get(self, key: str) -> list[list[float]] | None:
        row = self._database.execute("SELECT scores FROM blocks WHERE key = ?", (key,)).fetchone()
        return None if row is None else json.loads(row[0])

    def put(self, key: str, scores: list[list[float]]) -> None:
        with self._database:
            self._database.execute("REPLACE INTO blocks VALUES (?, ?)", (key, json.dumps(scores)))

    def close(self) -> None:
        self._database.close()


class Scored(NamedTuple):
    """A point's results: a row a trial, and a column for each of `trials.MEASURES`."""

    point: Point
    told: float | None
    scores: Array


class Runner:
    def __init__(self, store: Store, jobs: int, scheduler: str | None) -> None:
        self._store = store
        self._jobs = jobs
        self._scheduler = scheduler

    def run(self, figure: int, trials: int) -> list[Scored]:
        self._compute(
            self._search_blocks(points(figure), trials), f"search trials of figure {figure}"
        )
        told = {point: self._best(point, trials) for point in points(figure)}
        work = {point: list(blocks(point, told[point], SCORED, trials)) for point in told}
        self._compute(
            [block for part in work.values() for block in part], f"trials of figure {figure}"
        )
        return [Scored(point, told[point], self._scores(work[point])) for point in told]

    def seconds_left(self, figure: int, trials: int) -> float:
        """Return an estimate for one core, from one trial at three points of each curve."""
        seconds = 0.0
        everything = points(figure)
        for curve in {point.curve for point in everything}:
            own = [point for point in everything if point.curve == curve]
            work = self._search_blocks(own, trials)
            work += [
                b for point in own for b in blocks(point, self._best(point, trials), SCORED, trials)
            ]
            if missing := self._missing(work):
                probes = [
                    missing[len(missing) * k // 6]._replace(start=0, stop=1) for k in (1, 3, 5)
                ]
                with one_blas_thread:
                    run_block(probes[0])  # loads the kernels, before any worker forks
                    start = time.perf_counter()
                    for probe in probes:
                        run_block(probe)
                seconds += (time.perf_counter() - start) / len(probes) * _trial_count(missing)
        return seconds

    def _search_blocks(self, some: Iterable[Point], trials: int) -> list[Block]:
        return [
            b for point in some for told in point.candidates for b in _search(point, told, trials)
        ]

    def _best(self, point: Point, trials: int) -> float | None:
        """Return the candidate with the fewest failures, and among those the least error.

        Until the search has run, the middle one stands in.
        """
        if not (candidates := point.candidates):
            return None
        if self._missing(self._search_blocks([point], trials)):
            return candidates[len(candidates) // 2]
        return min(
            candidates,
            key=lambda told: self._scores(_search(point, told, trials)).mean(axis=0).tolist(),
        )

    def _missing(self, work: Iterable[Block]) -> list[Block]:
        return [block for block in work if self._store.get(block.key) is None]

    def _scores(self, work: Iterable[Block]) -> Array:
        return np.array([trial for block in work for trial in self._store.get(block.key) or ()])

    def _compute(self, work: Sequence[Block], what: str) -> None:
        if not (missing := self._missing(work)):
            return
        finished = run_tasks(run_block, missing, self._jobs, self._scheduler, _crashed)
        with Progress(_trial_count(missing), what) as bar, contextlib.closing(finished):
            for position, scores in finished:
                self._store.put(missing[position].key, scores)
                bar.advance(len(scores))


def _search(point: Point, told: float, trials: int) -> Iterable[Block]:
    return blocks(point, told, SEARCH, min(trials, _SEARCH_TRIALS))


def _trial_count(work: Iterable[Block]) -> int:
    return sum(block.stop - block.start for block in work)


def _crashed(block: Block) -> NoReturn:
    raise ChildProcessError(
        f"a worker died running {block.point.definition.label}. Run again to resume"
    )
