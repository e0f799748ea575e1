"""The one grader: from a case and some outputs to a verdict, a cause, and whether that passes.

A call passes if its verdict is as good as the case expects, or if its cause is accepted. A cause
explains why the port differs from the original, so it excuses the port's own outputs and no others.
"""

from dataclasses import dataclass, field

from ..dispatch.call import Outputs
from ..utils.errors import one_line
from .cases import Case
from .causes import (
    EDITED_CODE,
    STORED_AS_SINGLE,
    UNEXPLAINED,
    Cause,
    Experiments,
    cause_for_perfsupp,
)
from .outputs import NamedOutputs
from .verdict import DIFFERS, IDENTICAL, NEAR, Comparison, compare

_OTHER_OUTPUTS = "not the port's result"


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


def grade_port(case: Case, ours: Outputs) -> Check:
    """Grade `case.on_port()`."""
    comparison = compare(ours, case.shared_outputs)
    cause = None if comparison.verdict == IDENTICAL else cause_of(case, ours)
    return _check(case, ours, comparison, cause)


def grade_others(case: Case, outputs: Outputs) -> Check:
    """Grade outputs from anywhere else, such as a user's code. They may be only some."""
    theirs = {name: value for name, value in case.shared_outputs.items() if name in outputs}
    comparison = compare(outputs, theirs)
    if comparison.verdict == IDENTICAL:
        return _check(case, outputs, comparison, None)
    try:
        ours = case.on_port()
    except (ValueError, TypeError, MemoryError):
        return _check(case, outputs, comparison, refusal(case))
    from_port = compare(outputs, {name: ours[name] for name in theirs})
    if from_port.verdict == IDENTICAL:
        return _check(case, outputs, comparison, cause_of(case, ours))
    evidence = f"the port gives other outputs for this call ({from_port.not_equal})"
    if case.defaults:
        evidence += ". The copy had other defaults, which case.arguments spells out"
    return _check(case, outputs, comparison, Cause(_OTHER_OUTPUTS, evidence))


def refusal(case: Case) -> Cause:
    """Return the cause, if the port does not take the call."""
    return Cause(EDITED_CODE if case.unknown_code else UNEXPLAINED, case.unknown_code)


def cause_of(case: Case, ours: Outputs) -> Cause:
    """Find out why the port's outputs differ from the recorded ones."""
    if case.unknown_code:
        return Cause(EDITED_CODE, case.unknown_code)
    try:
        if not case.function.is_toolbox_solver:
            return cause_for_perfsupp(case.inputs, case.shared_outputs)
        return Experiments(case, ours).cause()
    except (ValueError, TypeError, LookupError, MemoryError) as error:
        return Cause(UNEXPLAINED, f"an experiment failed: {one_line(error)}")


def _check(case: Case, outputs: Outputs, comparison: Comparison, cause: Cause | None) -> Check:
    is_exact = cause is not None and cause.name == STORED_AS_SINGLE  # It needs no experiment.
    is_accepted = cause is not None and cause.is_harmless and (case.had_toolbox or is_exact)
    # The verdict 'same solution' looks only at X, but no other output may be far off either.
    is_near = case.expect == DIFFERS or comparison.largest <= NEAR
    return Check(
        passed=(comparison.meets(case.expect) and is_near) or is_accepted,
        verdict=comparison.verdict,
        cause=cause.name if cause else None,
        evidence=cause.evidence if cause else "",
        port=NamedOutputs.of({name: outputs[name] for name in comparison.differences}),
        original=NamedOutputs.of(case.outputs),
        differences=comparison.differences,
    )
