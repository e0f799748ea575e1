"""Further calls that show why a call differs: variations on it, run on the original."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..bridge.call import Call, Outputs
from ..bridge.copies.verdict import Comparison, compare, iterations
from ..bridge.original import Original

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


def variations(call: Call) -> dict[str, Call]:
    """The probes by name. A control lacks one thing that the port is known to treat otherwise."""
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
    square = {k: v for k, v in brief.options.items() if not isinstance(v, np.ndarray)}
    if call.func not in ("MSBL", "MFOCUSS") and 0 < (rank := np.linalg.matrix_rank(Y)) < Y.shape[1]:
        U, s, _ = np.linalg.svd(Y, full_matrices=False)
        found["full_rank"] = Call(call.func, Phi, (U * s)[:, :rank], square)
    if call.func == "TMSBL":  # version 1.9 learns B for ten columns too
        draw = np.random.default_rng(0).standard_normal
        found["long"] = Call("TMSBL", draw((12, 30)), draw((12, 10)), {"max_iters": 2})
    return found


def against_port(call: Call, outputs: Outputs) -> Comparison | None:
    """None if either side raises."""
    try:
        return compare(call.on_port(), outputs) if outputs else None
    except (ValueError, TypeError):
        return None


def tracks(variants: Mapping[str, Call], probes: Probes, steps: int) -> bool:
    """Whether, after so many steps, the port is as near the original as rounding leaves that."""
    theirs, others = probes.get(f"after_{steps}", {}), probes.get(f"after_{steps}_moved", {})
    if not (gap := against_port(variants[f"after_{steps}"], theirs)):
        return False
    if not others:  # it raises on a change in the last place
        return True
    if (
        iterations(theirs) == iterations(others)
        and "count" in gap.mismatched
        and gap.largest > 1e-5
    ):
        return False  # it stops early whatever the rounding, and not for having settled
    own = compare(others, theirs).largest
    return gap.largest <= max(1e-8, _LEEWAY * own)


def gather(
    original: Original, calls: Sequence[Call], on_call: Callable[[int], None] | None = None
) -> list[dict[str, Outputs]]:
    """Probe each call. The long runs are spared where the first steps already differ."""
    variants = [variations(call) for call in calls]
    found: list[dict[str, Outputs]] = [{} for _ in calls]

    def run(wanted: Iterator[tuple[int, str]]) -> None:
        pairs = list(wanted)
        for (k, name), done in zip(
            pairs, original.run([variants[k][n] for k, n in pairs], on_call), strict=True
        ):
            found[k][name] = {key: v for key, v in done.outputs.items() if not key.startswith("B")}

    first = ("after_2", "after_2_moved", "real", "double", "full_rank", "long")
    run((k, name) for k, own in enumerate(variants) for name in first if name in own)
    close = [k for k, own in enumerate(variants) if tracks(own, found[k], EARLY[0])]
    run((k, name) for k in close for name in variants[k] if name not in first)
    return found
