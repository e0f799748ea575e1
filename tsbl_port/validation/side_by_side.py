"""One call, run on the port and on a live copy of the original."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import tsbl_port

from ..bridge.copies.defaults import Overrides, with_overrides
from ..bridge.original import Original
from ..bridge.remote import Run
from ..calls.call import Call, Outputs
from .causes import EDITED_CODE, Cause, Inquiry, cause_for_perfsupp
from .outputs import NamedOutputs
from .probes import gather
from .recording import facts_on_copy
from .verdict import DIFFERS, Comparison, compare

_RAISED = "the original raises an error"


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """How the port's outputs compare with those of your copy. It is true if it has passed.

    Attributes
    ----------
    passed : bool
        Whether the two agree, or differ only by rounding or a known fault of the original.
    verdict : {'identical', 'same solution', 'differs'}
        The first means equal indices and iteration count, and all else within 1e-8. The second
        means the same rows, and X within 1e-5.
    cause : str or None
        Why they are not identical, such as 'complex data' or 'edited code'.
    evidence : str
        What shows that cause.
    port, original : tuple
        Each side's outputs, in your copy's order, and by name too, as in ``check.port.X``.
    differences : dict
        For each output, the largest difference over its largest magnitude.
    """

    passed: bool
    verdict: str
    cause: str | None
    evidence: str
    port: NamedOutputs
    original: NamedOutputs
    differences: dict[str, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        gaps = ", ".join(f"{name} {gap:.1e}" for name, gap in self.differences.items())
        cause = f"; cause: {Cause(self.cause, self.evidence)}" if self.cause else ""
        return (
            f"Check({'passed' if self else 'failed'}: {self.verdict}{gaps and f' ({gaps})'}{cause})"
        )


class SideBySide:
    """Runs a solver's `Call`, or perfSupp's arguments, on both sides.

    The port gets the `defaults` of the copy. `unknown_code` says where that was edited, if it was.
    """

    def __init__(self, original: Original, call: Call | Sequence[Any]) -> None:
        self._original = original
        self._call = call
        arguments = call.arguments() if isinstance(call, Call) else call
        self.defaults: Overrides
        self.defaults, self.unknown_code = facts_on_copy(original.file, arguments)
        if isinstance(call, Call):
            self.ours, self.seconds = _timed(with_overrides(call, self.defaults))
        else:
            self.ours, self.seconds = tsbl_port.perfSupp(*call)._asdict(), 0.0
        self.theirs: Run
        (self.theirs,) = original.run_on([arguments])

    @property
    def comparison(self) -> Comparison:
        return compare(self.ours, self.theirs.outputs)

    def cause(self) -> Cause:
        """Why they are not identical. For a known version, that takes further runs of it."""
        theirs = self.theirs.outputs
        if self.unknown_code:
            return Cause(EDITED_CODE, self.unknown_code)
        if not isinstance(self._call, Call):
            return cause_for_perfsupp(self._call, theirs)
        (probes,) = gather(self._original, [(self._call, self.defaults)])
        inquiry = Inquiry(self._call, self.defaults, self.ours, theirs, probes, has_toolbox=True)
        return inquiry.cause()

    def check(self) -> Check:
        theirs = self.theirs.outputs
        ours = NamedOutputs.of({name: self.ours[name] for name in theirs or self.ours})
        sides = ours, NamedOutputs.of(theirs)
        if not theirs:
            return Check(False, DIFFERS, _RAISED, self.theirs.failure, *sides)
        verdict, differences = comparison = self.comparison
        if not comparison.mismatched:
            return Check(True, verdict, None, "", *sides, differences)
        cause = self.cause()
        passed = verdict != DIFFERS or cause.is_harmless
        return Check(passed, verdict, cause.name, cause.evidence, *sides, differences)


def _timed(call: Call) -> tuple[Outputs, float]:
    call.but(max_iters=1).on_port()  # loads the kernels
    start = time.perf_counter()
    return call.on_port(), time.perf_counter() - start
