"""Further calls that show why a call differs: variations on it, run on the original."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..bridge.copies.defaults import Overrides, with_overrides
from ..bridge.original import Original
from ..calls.call import Call, Outputs
from .verdict import Comparison, compare, iterations

Probes: TypeAlias = Mapping[str, Outputs]  # by name; no outputs where the original raised

EARLY = (2, 8, 32, 128)  # iterations
MOVED = ("moved_1", "moved_2", "moved_3", "moved_4")
_CONTROL_STEPS = 5
# The port's arithmetic departs from the original's in every operation, and a probe's only in Y.
_LEEWAY = 1e4


def moved(call: Call, seed: int, unit: float = np.finfo(float).eps) -> Call:
    """The call with Y moved by a few units in the last place."""
    Y = call.in_double().Y
    return call._replace(
        Y=Y * (1 + unit * np.random.default_rng(seed).choice([-3, -2, 2, 3], Y.shape))
    )


def _limited(call: Call, steps: int) -> Call:
    return call.but(max_iters=min(steps, call.options.get("max_iters", steps)))


def variations(call: Call, defaults: Overrides | None = None) -> dict[str, Call]:
    """The probes by name: for the original, or with its `defaults` for the port.

    A control lacks one thing that the port is known to treat otherwise.
    """
    found = {"again": call, **{name: moved(call, seed) for seed, name in enumerate(MOVED)}}
    for steps in EARLY:
        found[f"after_{steps}"] = _limited(call, steps)
        found[f"after_{steps}_moved"] = moved(_limited(call, steps), 0)
    _, Phi, Y, _ = call.in_double()
    brief = _limited(call._replace(Phi=Phi, Y=Y), _CONTROL_STEPS)
    if np.iscomplexobj(Phi) or np.iscomplexobj(Y):
        real = {k: v.real if isinstance(v, np.ndarray) else v for k, v in brief.options.items()}
        found["real"] = Call(call.func, Phi.real, Y.real, real)
    if (call.Phi.dtype, call.Y.dtype) != (Phi.dtype, Y.dtype):
        found["double"] = brief
    if len(Phi) == 1:
        found["two_sensors"] = brief._replace(Phi=np.r_[Phi, Phi[:, ::-1]], Y=np.r_[Y, Y / 2])
    square = {k: v for k, v in brief.options.items() if not isinstance(v, np.ndarray)}
    if call.func not in ("MSBL", "MFOCUSS") and 0 < (rank := np.linalg.matrix_rank(Y)) < Y.shape[1]:
        U, s, _ = np.linalg.svd(Y, full_matrices=False)
        found["full_rank"] = Call(call.func, Phi, (U * s)[:, :rank], square)
    return {name: with_overrides(variant, defaults or {}) for name, variant in found.items()}


def against_port(call: Call, outputs: Outputs) -> Comparison | None:
    """None if either side raises."""
    try:
        return compare(call.on_port(), outputs) if outputs else None
    except (ValueError, TypeError):
        return None


def tracks(variants: Mapping[str, Call], probes: Probes, steps: int) -> bool:
    """Whether, after so many steps, the port is as near the original as rounding leaves that."""
    theirs = probes.get(f"after_{steps}", {})
    others = probes.get(f"after_{steps}_moved", {})
    if not (gap := against_port(variants[f"after_{steps}"], theirs)):
        return False
    if not others:  # it raises on a change in the last place
        return True
    stops_alike_when_moved = iterations(theirs) == iterations(others)
    if stops_alike_when_moved and "count" in gap.mismatched and gap.largest > 1e-5:
        return False  # it stops early whatever the rounding, and not for having settled
    own = compare(others, theirs).largest
    return gap.largest <= max(1e-8, _LEEWAY * own)


def gather(
    original: Original,
    calls: Sequence[tuple[Call, Overrides]],
    on_call: Callable[[int], None] | None = None,
) -> list[dict[str, Outputs]]:
    """Probe each call, which comes with the defaults of the copy that the port must be given.

    The long runs are spared where the first steps already differ.
    """
    variants = [variations(call) for call, _ in calls]
    found: list[dict[str, Outputs]] = [{} for _ in calls]

    def run(wanted: list[tuple[int, str]]) -> None:
        runs = original.run([variants[k][name] for k, name in wanted], on_call)
        for (k, name), done in zip(wanted, runs, strict=True):
            found[k][name] = without_B(done.outputs)

    first = ("after_2", "after_2_moved", "real", "double", "two_sensors", "full_rank")
    run([(k, name) for k, own in enumerate(variants) for name in first if name in own])
    close = [
        k
        for k, (call, defaults) in enumerate(calls)
        if tracks(variations(call, defaults), found[k], EARLY[0])
    ]
    run([(k, name) for k in close for name in variants[k] if name not in first])
    return found


def without_B(outputs: Outputs) -> Outputs:
    """B is large, and adds nothing that the other outputs do not show."""
    return {name: value for name, value in outputs.items() if not name.startswith("B")}
