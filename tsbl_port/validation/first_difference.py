"""Finds the first iteration at which a live copy of the original and the port differ."""

from ..bridge.copies.defaults import Overrides, with_overrides
from ..bridge.original import Original
from ..dispatch.call import Call
from .verdict import compare


def first_difference(original: Original, call: Call, defaults: Overrides, longest: int) -> str:
    """A sentence on where they part, by bisection on max_iters."""

    def mismatched_after(count: int) -> list[str]:
        brief = call.but(max_iters=count)
        (run,) = original.run([brief])
        if run.failure:
            return [f"in the original, {run.failure}"]
        ours = with_overrides(brief, defaults).on_port()
        return compare(ours, {k: v for k, v in run.outputs.items() if k in ours}).mismatched

    agreed = 0
    differing = longest
    if not (outputs := mismatched_after(differing)):
        return f"They agree when both get max_iters={differing}, so only that limit differs."
    while differing - agreed > 1:
        middle = (agreed + differing) // 2
        if found := mismatched_after(middle):
            differing = middle
            outputs = found
        else:
            agreed = middle
    return f"They first part at iteration {differing} ({', '.join(outputs)})."
