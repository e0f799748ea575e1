"""Further calls that show why a call differs: variations on it, run on the original."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ..bridge.copies.defaults import Overrides, with_overrides
from ..dispatch.call import Call, Outputs
from .verdict import Comparison, compare, iterations

Probes: TypeAlias = Mapping[str, Outputs]  # by name; no outputs where the original raised

EARLY = (2, 8, 32, 128)  # iterations
MOVED = ("moved_1", "moved_2", "moved_3", "moved_4")
CONTROLS = ("real", "double", "two_sensors", "full_rank")
_CONTROL_STEPS = 5
# The port's arithmetic departs from the original's in every operation, and a probe's only in Y.
_LEEWAY = 1e4


def moved(call: Call, seed: int, unit: float = np.finfo(float).eps) -> Call:
    """The call with Y moved by a few units in the last place."""
    Y = call.in_double().Y
    return call._replace(
        Y=Y * (1 + unit * np.random.default_rng(seed).choice([-3, -2, 2, 3], Y.shape))
    )


def stopped_after(steps: int) -> tuple[str, str]:
    """The names of the early probe, and of the same with Y moved."""
    return f"after_{steps}", f"after_{steps}_moved"


def _limited(call: Call, steps: int) -> Call:
    return call.but(max_iters=min(steps, call.options.get("max_iters", steps)))


def variations(call: Call, defaults: Overrides | None = None) -> dict[str, Call]:
    """The probes by name: for the original, or with its `defaults` for the port.

    A control lacks one thing that the port is known to treat otherwise.
    """
    found = {"again": call, **{name: moved(call, seed) for seed, name in enumerate(MOVED)}}
    for steps in EARLY:
        name, name_if_moved = stopped_after(steps)
        found[name] = _limited(call, steps)
        found[name_if_moved] = moved(found[name], 0)
    brief = _limited(call.in_double(), _CONTROL_STEPS)
    Phi, Y = brief.Phi, brief.Y
    if np.iscomplexobj(Phi) or np.iscomplexobj(Y):
        real = {k: v.real if isinstance(v, np.ndarray) else v for k, v in brief.options.items()}
        found["real"] = Call(call.func, Phi.real, Y.real, real)
    if call.has_singles or (call.Phi.dtype, call.Y.dtype) != (Phi.dtype, Y.dtype):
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
