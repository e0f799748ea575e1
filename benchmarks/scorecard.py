"""Scores problems drawn at random: python benchmarks/scorecard.py [PART ...] [--against COMMIT ...]

Each problem is solved, and scored against an oracle and a textbook rival. With --against, that
release solves the same problems, and every one that is now over twice as bad is listed.
"""

import argparse
import hashlib
import inspect
import io
import json
import os
import subprocess
import sys
import tarfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from typing import Any, NamedTuple

import drawn
import drawn_scenes
import faithfulness
import numpy as np
import rivals
import scenes
import signals
from threadpoolctl import threadpool_limits
from timing import geometric_mean, print_versions, table

import tsbl_port

HERE = Path(__file__).resolve().parent
RELEASES = HERE.parent / "build" / "releases"  # unpacked commits, with their scores
Score = dict[str, Any]  # of one problem. Every part's has a title, an error and seconds

NO_ERROR = 1e-12  # smaller relative squared errors differ only by rounding


def _error(estimate: Any, X: Any, signal: Any = None) -> float:
    """The squared error, over the energy of the signal, which is by default X."""
    energy = np.sum(np.abs(X if signal is None else signal) ** 2)
    return max(float(np.sum(np.abs(estimate - X) ** 2) / energy), NO_ERROR)


def _recovered(problem: drawn.Drawn, signal: Any = None, **options: Any) -> Score:
    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        result = tsbl_port.recover(problem.Phi, problem.Y, **options)
    radius = np.sqrt(-np.log(0.05)) if np.iscomplexobj(result.X) else 1.96
    return {
        "title": problem.title,
        "seconds": time.perf_counter() - started,
        "error": _error(result.X, problem.X, signal),
        "is_dense": result.regime == "dense",
        "coverage": float(np.mean(np.abs(result.X - problem.X) <= radius * result.X_std)),
        "warned": bool(seen),
    }


def score_sparse(seed: int, number: int, **limits: Any) -> Score:
    """The oracle is least squares on the true support, and the rival is told K."""
    return _against_true_support(drawn.sparse(seed, number, **limits))


def score_crowded(seed: int, number: int) -> Score:
    return _against_true_support(drawn.crowded(seed, number))


def _against_true_support(problem: drawn.Drawn) -> Score:
    _, Phi, Y, X = problem
    support = np.flatnonzero(X.any(axis=1))
    pursued = rivals.matching_pursuit(Phi, Y, len(support))
    return _recovered(problem) | {
        "oracle": _error(rivals.least_squares_on(Phi, Y, support), X),
        "rival": _error(rivals.least_squares_on(Phi, Y, pursued), X),
    }


def score_blocks(seed: int, number: int) -> Score:
    """The oracle is least squares on the true blocks, and the rival is `auto`."""
    problem, size = drawn.block_sparse(seed, number)
    _, Phi, Y, X = problem
    has_blocks = "blocks" in inspect.signature(tsbl_port.recover).parameters  # not up to 0.5.0
    return _recovered(problem, **({"blocks": size} if has_blocks else {})) | {
        "oracle": _error(rivals.least_squares_on(Phi, Y, np.flatnonzero(X)), X),
        "rival": _recovered(problem)["error"],
    }


def score_compressible(seed: int, number: int, **limits: Any) -> Score:
    """The oracle is told the power of each row or tone, and the rival its best number of rows."""
    problem = drawn.compressible(seed, number, **limits)
    _, Phi, Y, X = problem
    pursued = rivals.matching_pursuit(Phi, Y, len(Phi) // 2)
    sizes = np.unique(np.geomspace(1, len(pursued), 12).astype(int))
    bases = np.eye(len(X)), drawn.dft(len(X)) if np.iscomplexobj(X) else signals.dct(len(X))
    return _recovered(problem) | {
        "oracle": min(_error(rivals.told_the_variances(Phi, Y, X, basis), X) for basis in bases),
        "rival": min(_error(rivals.least_squares_on(Phi, Y, pursued[:K]), X) for K in sizes),
    }


def score_offset(seed: int, number: int, **limits: Any) -> Score:
    """The error is over the signal's own energy. The oracle is `recover` without the offset."""
    centred, raw = drawn.with_offset(seed, number, **limits)
    return _recovered(raw, centred.X) | {"oracle": _recovered(centred)["error"]}


def score_smooth_offset(seed: int, number: int) -> Score:
    """As `score_offset`, for a smooth signal in noise."""
    centred, raw = drawn.smooth_with_offset(seed, number)
    return _recovered(raw, centred.X) | {"oracle": _recovered(centred)["error"]}


def score_scene(title: str, scene: scenes.Scene) -> Score:
    """Its error is 0 if the count and the places are right, and otherwise 1."""
    Phi, Y, grid, truth = scene[:4]
    K = len(truth)
    started = time.perf_counter()
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        found = tsbl_port.locate(Phi, Y, grid)
        seconds = time.perf_counter() - started
        has_warned = bool(seen)
        told = tsbl_port.locate(Phi, Y, grid, n_sources=K)
    own = found.positions[getattr(found, "echo_of", np.full(len(found), -1)) < 0]  # not in 0.2.0
    shown = np.vstack([found.positions, getattr(found, "runners_up", grid[:0])])
    picks = [rivals.rap_music(Phi, Y, count) for count in (rivals.count_at_largest_gap(Y), K)]
    return {
        "title": f"{title}: {len(own)} found",
        "seconds": seconds,
        "error": float(not scenes.is_right(own, scene)),
        "told_error": float(not scenes.is_right(told.positions, scene)),
        "rival": float(not scenes.is_right(grid[picks[0]], scene)),
        "told_rival": float(not scenes.is_right(grid[picks[1]], scene)),
        "is_lost": bool(np.sum(scenes.matched(shown, scene)[2] < 1) < K),
        "warned": has_warned,
    }


def score_locate(seed: int, number: int) -> Score:
    return score_scene(*drawn_scenes.scene(seed, number))


def score_small_array(seed: int, number: int) -> Score:
    return score_scene(*drawn_scenes.small_array([seed, 6, number]))


def _share(scores: list[Score], holds: Callable[[Score], bool]) -> float:
    return float(np.mean([holds(score) for score in scores]))


def _ratio(scores: list[Score], other: str) -> float:
    return geometric_mean(score["error"] / score[other] for score in scores)


def sparse_totals(scores: list[Score]) -> dict[str, float]:
    return {
        "Share called dense": _share(scores, lambda s: s["is_dense"]),
        "Share with over ten times the oracle's error": _share(
            scores, lambda s: s["error"] > 10 * s["oracle"]
        ),
        "The same for matching pursuit, told K": _share(
            scores, lambda s: s["rival"] > 10 * s["oracle"]
        ),
        "Error over the oracle's, geometric mean": _ratio(scores, "oracle"),
        "Error over matching pursuit's, geometric mean": _ratio(scores, "rival"),
    }


def block_totals(scores: list[Score]) -> dict[str, float]:
    return {
        "Error over the oracle's, geometric mean": _ratio(scores, "oracle"),
        "The same for auto": _ratio(scores, "oracle") / _ratio(scores, "rival"),
        "Error over the oracle's, largest": max(s["error"] / s["oracle"] for s in scores),
        "Share with over ten times the oracle's error": _share(
            scores, lambda s: s["error"] > 10 * s["oracle"]
        ),
    }


def compressible_totals(scores: list[Score]) -> dict[str, float]:
    return {
        "Largest error, where zero has 1": max(score["error"] for score in scores),
        "Error over the oracle's, geometric mean": _ratio(scores, "oracle"),
        "Error over matching pursuit's, geometric mean": _ratio(scores, "rival"),
        "Coverage of 95% intervals, mean": float(np.mean([s["coverage"] for s in scores])),
        "Share with under 80% coverage and no warning": _share(
            scores, lambda s: s["coverage"] < 0.8 and not s["warned"]
        ),
    }


def offset_totals(scores: list[Score]) -> dict[str, float]:
    return {
        "Error over that without the offset, geometric mean": _ratio(scores, "oracle"),
        "Share with over 1.5 times that": _share(scores, lambda s: s["error"] > 1.5 * s["oracle"]),
        "Coverage of 95% intervals, mean": float(np.mean([s["coverage"] for s in scores])),
    }


def smooth_offset_totals(scores: list[Score]) -> dict[str, float]:
    totals = offset_totals(scores)
    for size in drawn.SMOOTH_OFFSETS:
        if some := [score for score in scores if score["title"].endswith(f"offset {size}")]:
            errors = [score["error"] for score in some]
            totals[f"Error at an offset of {size}, geometric mean"] = geometric_mean(errors)
            totals[f"Error at an offset of {size}, largest"] = max(errors)
    return totals


def locate_totals(scores: list[Score]) -> dict[str, float]:
    totals = {
        "Share with the count and the places right": _share(scores, lambda s: not s["error"]),
        "The same for RAP-MUSIC at the largest gap": _share(scores, lambda s: not s["rival"]),
        "Share right when told K": _share(scores, lambda s: not s["told_error"]),
        "The same for RAP-MUSIC": _share(scores, lambda s: not s["told_rival"]),
        "Share with a source in neither result nor runners-up": _share(
            scores, lambda s: s["is_lost"]
        ),
    }
    for kind in (("line", "ring"), ("loudspeakers",), ("room",)):
        if some := [score for score in scores if score["title"].startswith(kind)]:
            totals[f"Share right: {' or '.join(kind)}"] = _share(some, lambda s: not s["error"])
    return totals


class Part(NamedTuple):
    score: Callable[[int, int], Score]
    totals: Callable[[list[Score]], dict[str, float]]
    count: int  # type: ignore[assignment]


PARTS = {
    "solvers": Part(faithfulness.score, faithfulness.totals, 560),
    "sparse": Part(score_sparse, sparse_totals, 400),
    "compressible": Part(score_compressible, compressible_totals, 300),
    "crowded": Part(score_crowded, sparse_totals, 120),
    "blocks": Part(score_blocks, block_totals, 300),
    "offsets": Part(score_offset, offset_totals, 120),
    "smooth-offsets": Part(score_smooth_offset, smooth_offset_totals, 240),
    "locate": Part(score_locate, locate_totals, 240),
    "small-arrays": Part(score_small_array, locate_totals, 80),
}


def _on_one_core(part: str, seed: int, number: int) -> Score:
    with threadpool_limits(1):
        return PARTS[part].score(seed, number) | {"number": number}


def scores_here(part: str, seed: int, count: int) -> list[Score]:
    """Of the tsbl_port that this process imports."""
    _on_one_core(part, seed, 0)  # compiles once, for all workers
    with Pool() as pool:
        return pool.map(partial(_on_one_core, part, seed), range(count), chunksize=1)


def _git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=HERE, check=True, capture_output=True).stdout


def unpacked(commit: str) -> Path:
    """A folder with the package as it was at that commit."""
    folder = RELEASES / _git("rev-parse", "--short", commit).decode().strip()
    if not folder.is_dir():
        archive = _git("-C", str(HERE.parent), "archive", commit, "tsbl_port", "matlab_ref")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def scores_of(commit: str, part: str, seed: int, count: int) -> list[Score]:
    """They are kept until a benchmark's source changes."""
    folder = unpacked(commit)
    sources = b"".join(path.read_bytes() for path in sorted(HERE.glob("*.py")))
    kept = folder / f"{part}-{seed}-{count}-{hashlib.sha256(sources).hexdigest()[:8]}.json"
    if not kept.exists():
        code = f"import json, scorecard as s; print(json.dumps(s.scores_here{part, seed, count}))"
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(HERE)])}
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=environment)
        kept.write_bytes(printed)
    return json.loads(kept.read_bytes())


def worse(ours: list[Score], theirs: list[Score]) -> Iterator[list[str]]:
    """The problems whose error has more than doubled."""
    for new, old in zip(ours, theirs, strict=True):
        for name, remark in (("error", ""), ("told_error", ", and then told K")):
            if new.get(name, 0) > 2 * old.get(name, 0):
                errors = f"{new[name]:.2g}", f"{old[name]:.2g}"
                yield [str(new["number"]), new["title"] + remark, *errors]


def report(part: str, scores: dict[str, list[Score]]) -> None:
    """Print each version's totals, and where the first has got worse."""
    totals = [
        PARTS[part].totals(each) | {"Seconds in all": sum(score["seconds"] for score in each)}
        for each in scores.values()
    ]
    rows = ([name, *(f"{each[name]:.3g}" for each in totals)] for name in totals[0])
    (_, ours), *releases = scores.items()
    table(f"{len(ours)} problems: {part}", ["Measure", *scores], rows)
    for commit, theirs in releases:
        better = len(list(worse(theirs, ours)))
        title = f"Over twice as bad as in {commit} ({better} are over twice as good)"
        table(title, ["Number", "Problem", "Error", "Was"], worse(ours, theirs))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--against", nargs="+", default=[], metavar="COMMIT")
    parser.add_argument("--seed", type=int, default=0, help="tune on any seed but 0")
    parser.add_argument("--count", type=int, help="the problems in each part")
    parser.add_argument("--save", type=Path, metavar="FILE", help="every score, as JSON")
    options = parser.parse_args()
    print_versions()
    everything = {}
    for name in options.parts or PARTS:
        drawing = name, options.seed, options.count or PARTS[name].count
        everything[name] = {"This checkout": scores_here(*drawing)}
        everything[name] |= {commit: scores_of(commit, *drawing) for commit in options.against}
        report(name, everything[name])
    if options.save:
        options.save.write_text(json.dumps(everything))
