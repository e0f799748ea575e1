"""Further calls that show why a call differs: variations on it, run on the original."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..bridge.copies import faults
from ..bridge.copies.defaults import Overrides, with_overrides
from ..dispatch.call import Call, Outputs
from .verdict import IDENTICAL, NEAR, SAME_SOLUTION, Comparison, compare, iterations

Probes: TypeAlias = Mapping[str, Outputs]  # by name; no outputs where the original raised

EARLY = (2, 8, 32, 128)  # iterations
MOVED = ("moved_1", "moved_2", "moved_3", "moved_4")
CONTROLS = ("real", "double", "two_sensors", "full_rank")
IN_FULL = "control"  # the call without all that the port treats otherwise, run to its end
IN_FULL_MOVED = ("control_moved_1", "control_moved_2")
_CONTROL_STEPS = 5
# The port's arithmetic departs from the original's in every operation, and a probe's only in Y.
_LEEWAY = 1e4


def moved(call: Call, seed: int, unit: float = np.finfo(float).eps) -> Call:
    """Return the call with Y moved by a few units in the last place."""
    Y = call.in_double().Y
    return call._replace(
        Y=Y * (1 + unit * np.random.default_rng(seed).choice([-3, -2, 2, 3], Y.shape))
    )


def stopped_after(steps: int) -> tuple[str, str]:
    """Return the names of the early probe, and of the same with Y moved."""
    return f"after_{steps}", f"after_{steps}_moved"


def moved_again(steps: int) -> list[str]:
    """Return the names of further early probes with Y moved.

    A lost denominator takes only a few values, so one change of Y often leaves it as it was.
    """
    return [f"after_{steps}_moved_{seed}" for seed in range(1, 17)]


def _limited(call: Call, steps: int) -> Call:
    return call.but(max_iters=min(steps, call.options.get("max_iters", steps)))


def variations(call: Call, defaults: Overrides | None = None) -> dict[str, Call]:
    """Return the probes by name: for the original, or with its `defaults` for the port.

    A control lacks one thing that the port is known to treat otherwise.
    """
    found = {"again": call, **{name: moved(call, seed) for seed, name in enumerate(MOVED)}}
    for steps in EARLY:
        name, name_if_moved = stopped_after(steps)
        found[name] = _limited(call, steps)
        found[name_if_moved] = moved(found[name], 0)
    in_double = in_full = call.in_double()
    dtypes = (call.Phi.dtype, call.Y.dtype)
    if call.has_singles or dtypes != (in_double.Phi.dtype, in_double.Y.dtype):
        found["double"] = _limited(in_double, _CONTROL_STEPS)
    for name, change in (("real", _real), ("two_sensors", _two_sensors), ("full_rank", _full_rank)):
        if changed := change(in_double):
            found[name] = _limited(changed, _CONTROL_STEPS)
        in_full = change(in_full) or in_full
    if learns_lambda_as_msbl(call):
        in_full = in_full.but(learn_lambda=0)
        others = [moved(call, seed) for seed, _ in enumerate(moved_again(0), 1)]
        for steps in EARLY:
            found |= zip(moved_again(steps), (_limited(c, steps) for c in others), strict=True)
    found[IN_FULL] = in_full
    found |= {name: moved(in_full, seed) for seed, name in enumerate(IN_FULL_MOVED)}
    return {name: with_overrides(variant, defaults or {}) for name, variant in found.items()}


def learns_lambda_as_msbl(call: Call) -> bool:
    """Return True for the rule for lambda that nearly always loses its denominator to rounding."""
    return call.func == "MSBL" and bool(call.options["learn_lambda"])


def _real(call: Call) -> Call | None:
    if not (np.iscomplexobj(call.Phi) or np.iscomplexobj(call.Y)):
        return None
    options = {k: v.real if isinstance(v, np.ndarray) else v for k, v in call.options.items()}
    return Call(call.func, call.Phi.real, call.Y.real, options)


def _two_sensors(call: Call) -> Call | None:
    Phi, Y = call.Phi, call.Y
    return call._replace(Phi=np.r_[Phi, Phi[:, ::-1]], Y=np.r_[Y, Y / 2]) if len(Y) == 1 else None


def _full_rank(call: Call) -> Call | None:
    """Replace dependent columns of Y by independent ones, and drop the L x L options."""
    if call.func in ("MSBL", "MFOCUSS"):
        return None
    rank = np.linalg.matrix_rank(call.Y)
    if rank in (0, call.Y.shape[1]):
        return None
    U, s, _ = np.linalg.svd(call.Y, full_matrices=False)
    options = {k: v for k, v in call.options.items() if not isinstance(v, np.ndarray)}
    return Call(call.func, call.Phi, (U * s)[:, :rank], options)


def agrees_in_full(variants: Mapping[str, Call], probes: Probes) -> bool:
    """Return True if the port and the original agree at the end of the control, up to rounding."""
    call, theirs = variants[IN_FULL], probes[IN_FULL]
    try:
        ours = call.on_port()
    except (ValueError, TypeError):
        return False
    if not theirs:  # The original raises an error once every row is pruned.
        return not ours["X"].any()
    gap = compare(ours, theirs)
    delay = (iterations(theirs) or ours["count"]) - ours["count"]
    never_settles = delay > 0 and faults.NEVER_SETTLES in faults.faults_of(call, has_singles=False)
    if gap.meets(SAME_SOLUTION) and gap.largest <= NEAR and (abs(delay) <= 1 or never_settles):
        return True
    runs = [probes[name] for name in IN_FULL_MOVED if name in probes]
    return not all(runs) or bool(movement(gap, [compare(run, theirs) for run in runs]))


def movement(gap: Comparison, changes: Sequence[Comparison]) -> str:
    """Return the largest change as text, if rounding explains the `gap`, and otherwise "".

    It does so if a few ulps move a result at least a hundredth as far as the two sides are apart.
    """
    largest = max((change.largest for change in changes), default=0.0)
    is_unstable = any(change.verdict != IDENTICAL for change in changes) or largest > 1e-10
    return f"{largest:.1e}" if is_unstable and largest >= gap.largest / 100 else ""


def against_port(call: Call, outputs: Outputs) -> Comparison | None:
    """Compare the port's outputs for a call with these. Return None if either side raised."""
    try:
        return compare(call.on_port(), outputs) if outputs else None
    except (ValueError, TypeError):
        return None


def tracks(variants: Mapping[str, Call], probes: Probes, steps: int) -> bool:
    """Return True if, after so many steps, the two differ by no more than rounding explains."""
    name, name_if_moved = stopped_after(steps)
    theirs = probes.get(name, {})
    others = probes.get(name_if_moved, {})
    if not (gap := against_port(variants[name], theirs)):
        return False
    if not others:  # it raises on a change in the last place
        return True
    stops_alike_when_moved = iterations(theirs) == iterations(others)
    if stops_alike_when_moved and "count" in gap.mismatched and gap.largest > 1e-5:
        return False  # it stops early whatever the rounding, and not for having settled
    own = compare(others, theirs).largest
    return gap.largest <= max(1e-8, _LEEWAY * own)


def without_B(outputs: Outputs) -> Outputs:
    """B is large, and adds nothing that the other outputs do not show."""
    return {name: value for name, value in outputs.items() if not name.startswith("B")}
