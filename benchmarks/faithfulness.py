"""The scorecard's part for the five solvers: how far each is from the oracle in the tests.

The oracle is the original's method in plain NumPy. Its own result moves when the data are moved by
a few units in the last place, and a difference counts only if it is far above that movement.
"""

import runpy
import time
import warnings
from pathlib import Path
from typing import Any

import drawn_calls
import numpy as np

import tsbl_port

ORACLE = runpy.run_path(str(Path(__file__).resolve().parents[1] / "tests" / "oracle.py"))
EARLY = 15  # iterations
_IDENTICAL = 1e-8
_FAR_ABOVE = 1e3
_MOST_PROBES = 4


def _gap(ours: Any, theirs: Any) -> float:
    """The largest difference in X, over X's largest entry."""
    return float(np.abs(ours[0] - theirs[0]).max() / max(np.abs(theirs[0]).max(), 1e-300))


def _moved(A: Any, rng: np.random.Generator) -> Any:
    return A * (1 + np.finfo(float).eps * rng.choice([-3, -2, 2, 3], A.shape))


def _departs(call: drawn_calls.DrawnCall, ours: Any, **stop: int) -> bool:
    """Whether X or the count differs from the oracle's by more than rounding explains."""
    oracle = ORACLE[call.func]
    theirs = oracle(call.Phi, call.Y, **call.options, **stop)
    gap = _gap(ours, theirs)
    is_X_explained = gap <= _IDENTICAL
    is_count_explained = abs(ours[3] - theirs[3]) <= 1  # the last change may be at epsilon
    rng = np.random.default_rng(0)
    for _ in range(_MOST_PROBES):
        if is_X_explained and is_count_explained:
            break
        probe = oracle(_moved(call.Phi, rng), _moved(call.Y, rng), **call.options, **stop)
        movement = _gap(probe, theirs)
        is_X_explained |= gap <= _FAR_ABOVE * movement
        is_count_explained |= probe[3] != theirs[3] or movement > _IDENTICAL / 10
    return not (is_X_explained and is_count_explained)


def score(seed: int, number: int, most_iterations: int = 2000, **limits: int) -> dict[str, Any]:
    """Its error is 1 if the solver departs from the oracle, early or at the end, and else 0."""
    call = drawn_calls.call(seed, number, **limits)
    departs = {}
    seconds = 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, limit in (("early", EARLY), ("end", most_iterations)):
            started = time.perf_counter()
            solve = getattr(tsbl_port, call.func)
            ours = solve(call.Phi, call.Y, **(call.preset or call.options), max_iters=limit)
            seconds += time.perf_counter() - started
            departs[name] = _departs(call, ours, max_iters=limit)
    return {
        "title": call.title,
        "seconds": seconds,
        "error": float(any(departs.values())),
    } | departs


def totals(scores: list[dict[str, Any]]) -> dict[str, float]:
    return {
        f"Calls that depart from the oracle after {EARLY} iterations": sum(
            score["early"] for score in scores
        ),
        "Calls that depart from it at the end": sum(score["end"] for score in scores),
    }
