"""Replays a case's file on the port, as a row for the terminal, JSON and the page."""

import os
import time
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..bridge.copies.faults import LOST_DENOMINATOR
from ..bridge.remote import Run
from ..utils.errors import one_line
from ..utils.types import Array, PathLike
from .cases import Case, read_case
from .grader import grade_others, grade_port, refusal
from .side_by_side import SideBySide
from .verdict import DIFFERS, IDENTICAL, VERDICTS, Comparison, as_matrix, iterations

if TYPE_CHECKING:
    from .rewrite import RewriteCheck

UNREADABLE = "unreadable"


class Replay(NamedTuple):
    """The grade of one case."""

    case: str
    verdict: str
    passed: bool = False
    func: str = ""
    expect: str = IDENTICAL
    difference: float | None = None
    iterations: int | None = None
    recorded_iterations: int | None = None
    recorded_with: str = ""
    message: str = ""
    call: str = ""
    cause: str | None = None
    evidence: str = ""  # for the cause
    seconds: float | None = None
    recorded_seconds: float | None = None
    profile: Array | None = None  # for a mismatch, row norms: ours, theirs, the difference


def replay(path: PathLike, bridged: Run | None = None) -> Replay:
    """Grade one case, with a cause if it is not identical. No file makes this raise.

    `bridged` is what an engine got for it from the port. By default the port is run here.
    """
    name = os.fspath(path)
    try:
        case = read_case(path)
    except (ValueError, TypeError, OSError, MemoryError) as error:
        return Replay(name, UNREADABLE, message=one_line(error).removeprefix(f"{name}: "))
    return replay_case(name, case, bridged)


def replay_case(
    name: str, case: Case, bridged: Run | None = None, live: SideBySide | None = None
) -> Replay:
    """Grade a case that is in memory. With `live`, both sides have just been run."""
    known = Replay(
        name,
        DIFFERS,
        func=case.func,
        expect=case.expect,
        recorded_with=case.recorded_with,
        recorded_iterations=iterations(case.outputs),
        call=case.call_text(),
        recorded_seconds=case.seconds,
    )
    if live:
        ours, seconds, check = live.ours, live.seconds, live.check()
    elif bridged:
        if bridged.failure:
            return known._replace(message=f"in the engine, {bridged.failure}")
        ours, seconds = bridged.outputs, bridged.seconds
        check = grade_others(case, ours)
    else:
        try:
            start = time.perf_counter()
            ours = case.on_port()
            seconds = time.perf_counter() - start
        except (ValueError, TypeError, MemoryError) as error:
            cause, evidence, *_ = refusal(case)
            message = f"the port refuses this call: {one_line(error)}"
            return known._replace(message=message, cause=cause, evidence=evidence)
        check = grade_port(case, ours)
    comparison = Comparison(check.verdict, check.differences)
    known = known._replace(
        verdict=check.verdict,
        passed=check.passed,
        difference=comparison.largest,
        iterations=iterations(ours),
        seconds=seconds,
    )
    if check.verdict == IDENTICAL:
        return known
    return known._replace(
        message=comparison.not_equal,
        cause=check.cause,
        evidence=check.evidence,
        profile=_profile(ours, case.outputs),
    )


def _profile(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> Array | None:
    if "X" not in theirs:
        return None
    X = as_matrix(ours["X"])
    reference = np.nan_to_num(as_matrix(theirs["X"]), posinf=0, neginf=0)
    if X.shape != reference.shape:
        return None
    return np.array([np.hypot.reduce(np.abs(A), axis=1) for A in (X, reference, X - reference)])


def totals(replays: Sequence[Replay]) -> dict[str, int]:
    """Count the cases with each verdict."""
    return {kind: sum(r.verdict == kind for r in replays) for kind in (*VERDICTS, UNREADABLE)}


def total_line(replays: Sequence[Replay]) -> str:
    """Return the verdicts in one sentence."""
    counts = totals(replays)
    by_rounding = sensitive_calls([r for r in replays if r.verdict == DIFFERS])
    counts |= {DIFFERS: counts[DIFFERS] - by_rounding, f"{DIFFERS} by rounding": by_rounding}
    listed = ", ".join(
        f"{count} {kind if count == 1 else kind.replace(DIFFERS, 'differ')}"
        for kind, count in counts.items()
        if count
    )
    return f"{sum(r.passed for r in replays)} of {len(replays)} calls passed: {listed}"


def has_passed(replays: Sequence[Replay], rewrite: "RewriteCheck | None" = None) -> bool:
    """Return True if there are calls, all have passed, and so has the rewrite if there is one."""
    return bool(replays) and all(r.passed for r in replays) and (rewrite is None or rewrite.passed)


def sensitive_calls(replays: Sequence[Replay]) -> int:
    """Count the calls on which the port differs from the original because of rounding."""
    return sum(r.passed and r.cause == LOST_DENOMINATOR.cause for r in replays)


def study_line(replays: Sequence[Replay], rewrite: "RewriteCheck") -> str:
    """Return the one verdict on a rewrite and on the port, and where the port's numbers differ."""
    rewritten = "matches" if rewrite.passed else "is not shown to match"
    count = len(replays)
    text = (
        f"{'PASSED' if has_passed(replays, rewrite) else 'FAILED'}: the rewrite {rewritten} the "
        f"script, and the port passes on {sum(r.passed for r in replays)} of {count} calls. "
        f"{sensitive_calls(replays)} of {count} calls are sensitive to rounding"
    )
    others = sum(
        r.passed and r.verdict == DIFFERS for r in replays if r.cause != LOST_DENOMINATOR.cause
    )
    if others:
        text += f", and on {others} the port corrects a fault of the original"
    if others or sensitive_calls(replays):
        text += (
            ". The rewrite got the recorded outputs, so on its own it may give other results there"
        )
    return f"{'. '.join([text, *(rewrite.caveats() if rewrite.passed else ())])}."


def columns(replay: Replay) -> tuple[str, str, str]:
    """Return the verdict, the difference and both iteration counts, as a table shows them."""
    counts = ("-" if n is None else str(n) for n in (replay.iterations, replay.recorded_iterations))
    difference = "-" if replay.difference is None else f"{replay.difference:.1e}"
    return replay.verdict, difference, " / ".join(counts)
