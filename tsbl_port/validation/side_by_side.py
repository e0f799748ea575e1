"""Runs one call on the port and on a live copy of the original, and finds where they differ."""

import time
from collections.abc import Sequence
from typing import Any

from ..bridge.copies.defaults import Overrides, with_overrides
from ..bridge.original import Original
from ..dispatch.call import Call
from .cases import SCRIPT, Case
from .grader import Check, grade_port
from .outputs import NamedOutputs
from .probing import with_probes
from .recording import facts_on_copy
from .verdict import DIFFERS, compare

_RAISED = "the original raises an error"


class SideBySide:
    """Runs a solver's `Call`, or perfSupp's arguments, on both sides, as if recording a case."""

    def __init__(self, original: Original, call: Call | Sequence[Any]) -> None:
        self._original = original
        sent = call.arguments() if isinstance(call, Call) else list(call)
        inputs = call.arguments(without=()) if isinstance(call, Call) else sent
        defaults, unknown_code = facts_on_copy(original.file, inputs)
        func = original.file.stem
        case = Case(
            func, inputs, {}, recorded_by=SCRIPT, defaults=defaults, unknown_code=unknown_code
        )
        if isinstance(call, Call):
            call.but(max_iters=1).on_port()  # loads the kernels
        start = time.perf_counter()
        self.ours = case.on_port()
        self.seconds = time.perf_counter() - start
        (self.theirs,) = original.run_on([sent])
        self.case = case._replace(outputs=self.theirs.outputs)

    def check(self) -> Check:
        """Return the grade. For a known version, a cause takes further runs of it."""
        if not self.theirs.outputs:
            sides = NamedOutputs.of(self.ours), NamedOutputs.of({})
            return Check(False, DIFFERS, _RAISED, self.theirs.failure, *sides)
        (case,) = with_probes(self._original, [self.case], [self.ours])
        return grade_port(case, self.ours)


def first_difference(original: Original, call: Call, defaults: Overrides, longest: int) -> str:
    """Return a sentence on where they part, by bisection on max_iters."""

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
