"""Finds the first iteration at which a live copy of the original and the port differ."""

from ..bridge.copies.defaults import Overrides, with_overrides
from ..bridge.original import Original
from ..calls.call import Call
from .verdict import compare


def parting(original: Original, call: Call, defaults: Overrides, longest: int) -> str:
    """A sentence on where they part, by bisection on max_iters."""

    def mismatched_after(count: int) -> list[str]:
        brief = call.but(max_iters=count)
        (run,) = original.run([brief])
        if run.failure:
            return [f"in the original, {run.failure}"]
        ours = with_overrides(brief, defaults).on_port()
        return compare(ours, {k: v for k, v in run.outputs.items() if k in ours}).mismatched

    agreed = 0
    parted = longest
    if not (outputs := mismatched_after(parted)):
        return f"They agree when both get max_iters={parted}, so only that limit differs."
    while parted - agreed > 1:
        middle = (agreed + parted) // 2
        if found := mismatched_after(middle):
            parted = middle
            outputs = found
        else:
            agreed = middle
    return f"They first part at iteration {parted} ({', '.join(outputs)})."
