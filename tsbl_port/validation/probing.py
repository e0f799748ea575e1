"""Runs the probes on the original, in stages, until they show why a call differs."""

from collections.abc import Callable, Mapping, Sequence

from ..bridge.original import Original
from ..dispatch.call import Outputs
from .cases import Case
from .grader import cause_of
from .probes import (
    CONTROLS,
    EARLY,
    IN_FULL,
    IN_FULL_MOVED,
    MOVED,
    learns_lambda_as_msbl,
    moved_again,
    stopped_after,
    tracks,
    variations,
    without_B,
)
from .verdict import DIFFERS, IDENTICAL, compare

# The cheapest first. Only the last two run to the end, but see `_wanted`.
_STAGES = (
    (*stopped_after(2), *CONTROLS),
    (*stopped_after(8), *stopped_after(32)),
    stopped_after(128),
    ("again", MOVED[0]),
    MOVED[1:],
)


def needs_probes(case: Case, ours: Outputs) -> bool:
    """Return True if the case is of a known solver, and the port's outputs differ from it."""
    is_known_solver = case.function.is_toolbox_solver and not case.unknown_code
    return is_known_solver and compare(ours, case.shared_outputs).verdict != IDENTICAL


def with_probes(
    original: Original,
    cases: Sequence[Case],
    ours: Sequence[Outputs],
    on_call: Callable[[int], None] | None = None,
) -> list[Case]:
    """The cases of one function, each with the probes that it needs. `ours` has the port's outputs.

    Each stage is one session of the engine, for all the cases that are still without a cause. The
    control, which runs to its end, comes last, and only for the causes that need it.
    """
    cases = list(cases)
    probed = [k for k, case in enumerate(cases) if needs_probes(case, ours[k])]
    variants = {k: variations(cases[k].call()) for k in probed}

    def run(names: Mapping[int, Sequence[str]]) -> None:
        wanted = [
            (k, name)
            for k in names
            for name in names[k]
            if name in variants[k] and name not in cases[k].probes
        ]
        runs = original.run([variants[k][name] for k, name in wanted], on_call)
        for (k, name), run in zip(wanted, runs, strict=True):
            shared = {n: v for n, v in run.outputs.items() if cases[k].function.has_output(n)}
            cases[k] = cases[k]._replace(probes={**cases[k].probes, name: without_B(shared)})

    unsettled = probed
    for stage in _STAGES:
        run({k: _wanted(stage, cases[k], ours[k]) for k in unsettled})
        unsettled = [k for k in unsettled if not _is_settled(cases[k], ours[k])]
    controlled = [k for k in probed if _needs_control(cases[k], ours[k])]
    run(dict.fromkeys(controlled, (IN_FULL,)))
    # If that is not enough, look further for rounding, in the control and in the early stops.
    for names in (
        (*IN_FULL_MOVED, *moved_again(32)),
        (*stopped_after(128), *moved_again(8), *moved_again(128), *MOVED),
    ):
        controlled = [k for k in controlled if not cause_of(cases[k], ours[k]).is_harmless]
        run(dict.fromkeys(controlled, names))
    return cases


def _needs_control(case: Case, ours: Outputs) -> bool:
    cause = cause_of(case, ours)
    is_open = not cause.is_harmless and learns_lambda_as_msbl(case.call())
    return cause.lacks == IN_FULL or (is_open and MOVED[-1] in case.probes)


def _wanted(stage: Sequence[str], case: Case, ours: Outputs) -> Sequence[str]:
    """Another solution is excused only if the original gives it again, so that run comes early."""
    is_other_solution = compare(ours, case.shared_outputs).verdict == DIFFERS
    return (*stage, "again") if stage is _STAGES[1] and is_other_solution else stage


def _is_settled(case: Case, ours: Outputs) -> bool:
    """Return True if the cause is accepted, or if the two differ from the first steps on."""
    cause = cause_of(case, ours)
    if cause.is_harmless and cause.lacks in ("", IN_FULL):
        return True
    return not tracks(variations(case.call(), case.defaults), case.probes, EARLY[0])
