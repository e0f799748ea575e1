"""`compare_workspace`: a whole study in Python, against the variables that MATLAB saved."""

from __future__ import annotations

import math
import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from ..bridge.final_variables import ERROR_MARK
from ..io.formats.read import MatFile, naming
from ..io.inputs.labels import listed
from ..utils import checks
from ..utils.progress import printable
from ..utils.types import PathLike
from .compare_arrays import ONE_LESS, Gap
from .compare_variables import (
    IGNORED,
    ONLY_IN_MATLAB,
    Finding,
    Walk,
    has_array,
    is_within,
    python_name,
)

_MOST_LISTED = 40  # names, for each reason not to compare them
_NO_ARRAY = (
    "none of MATLAB's arrays was compared. If the study runs inside a function, pass that "
    "function's locals(), or return its results to the module"
)


@dataclass(frozen=True, eq=False, repr=False)
class WorkspaceCheck:
    """How a study's variables compare with MATLAB's. It prints as a table, and is true if passed.

    Attributes
    ----------
    passed : bool
        Whether something was compared, all of that agrees, and nothing is `missing`.
    differences : dict
        For each variable that was compared, the largest difference over its largest magnitude.
    failed : dict
        For each that differs, where and how. Those with a usual slip come first.
    not_compared : dict
        For each other variable or field of MATLAB's, the reason.
    missing : tuple of str
        A sentence for each thing that had to be compared and was not.
    script_error : str
        The error at which the MATLAB script stopped, if it did not reach its end.
    """

    passed: bool
    differences: dict[str, float]
    failed: dict[str, str]
    not_compared: dict[str, str]
    missing: tuple[str, ...] = ()
    script_error: str = ""

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        width = max(map(len, ["variable", *self.differences]))
        lines = [f"{'variable':{width}}  verdict  difference"] if self.differences else []
        for name in {**self.failed, **self.differences}:
            verdict = "differs" if name in self.failed else "same"
            difference = self.differences[name]
            figure = f"{difference:.1e}" if math.isfinite(difference) else "-"
            lines.append(f"{name:{width}}  {verdict:7}  {figure:>10}  {self.failed.get(name, '')}")
        by_reason = defaultdict(list)
        for name, reason in self.not_compared.items():
            by_reason[reason].append(name)
        for reason, names in by_reason.items():
            lines.append(f"not compared ({reason}): {listed(names, _MOST_LISTED)}")
        if self.script_error:
            lines.append(f"The MATLAB script did not reach its end: {self.script_error}")
        return "\n".join(printable(line.rstrip()) for line in [*lines, self._last_line()])

    def _last_line(self) -> str:
        count = len(self.differences)
        names = {re.split(r"[.{]", path)[0] for path in (*self.differences, *self.not_compared)}
        coverage = f"{count} of MATLAB's {len(names)} variables were compared"
        if self.passed:
            return f"passed: {count} of {count} variables are the same. {coverage}"
        faults = [f"{len(self.failed)} of {count} variables differ"] if self.failed else []
        faults += self.missing
        if not count:
            faults = ["nothing was compared. Give the variables the script's names"]
        return f"FAILED: {'; '.join(faults)}. {coverage}"


def compare_workspace(
    path: PathLike,
    variables: Mapping[str, Any],
    *,
    require: str | Iterable[str] = (),
    ignore: str | Iterable[str] = (),
    atol: float | Mapping[str, float] = 0.0,
    rtol: float | Mapping[str, float] | None = None,
) -> WorkspaceCheck:
    """Compare each variable that a MAT-file and your Python code both have, and print a table.

    Numbers agree if they are within 1e-8 of the largest magnitude in MATLAB's array. Lists and
    vectors match whichever way they lie, and cells and structs are compared by their entries. The
    table names indices that are off by one, a transpose, and rows for columns in a reshape.

    Parameters
    ----------
    path : str or path
        What ``tsbl script --workspace`` or MATLAB's own ``save`` wrote.
    variables : mapping
        ``locals()``, or a dict with the script's names. MATLAB's `lambda` is `lambda_`, and the
        name of an array may differ in letter case. Given a module's ``locals()``, the check fails
        if MATLAB has arrays and none was compared.
    require : str or iterable of str
        The variables that matter. The check fails if one of them was not compared.
    ignore : str or iterable of str
        Variables to pass over, such as loop counters and times. A name may be a field's, as in
        ``'result.seconds'``, or a pattern, as in ``'time_*'``.
    atol : float or dict
        A difference up to this passes too, as is needed for errors that are zero but for rounding.
        A dict gives a value for each of some names or patterns.
    rtol : float or dict, optional
        Compare entry by entry instead, within ``atol + rtol * abs(MATLAB's entry)``. Use it for a
        curve that spans many decades.

    Returns
    -------
    WorkspaceCheck
        With `passed`, the `differences`, those that `failed`, and those `not_compared`.

    See Also
    --------
    MatlabRandom : The script's random numbers.
    load_cases : Finds the first call of the toolbox that differs.

    Examples
    --------
    >>> from tsbl_port import save_mat
    >>> save_mat("study.mat", {"rows": [3, 7], "rate": 0.25, "seconds": 1.5})
    >>> check = compare_workspace("study.mat", {"rows": [2, 6], "rate": 1 / 4}, require="rate")
    variable  verdict  difference
    rows      differs     1.4e-01  off by one: Python's is 1 less, as an index that counts from 0 is
    rate      same        0.0e+00
    not compared (only in MATLAB): seconds
    FAILED: 1 of 2 variables differ. 2 of MATLAB's 3 variables were compared
    """
    check = check_workspace(path, variables, require, ignore, atol, rtol)
    print(check)
    return check


def check_workspace(
    path: PathLike,
    variables: Mapping[str, Any],
    require: str | Iterable[str] = (),
    ignore: str | Iterable[str] = (),
    atol: float | Mapping[str, float] = 0.0,
    rtol: float | Mapping[str, float] | None = None,
    counters: Collection[str] = (),
) -> WorkspaceCheck:
    """Compare as `compare_workspace` does, but print nothing.

    `counters` names the variables of Python's loops, which may end 1 below MATLAB's.
    """
    if not isinstance(variables, Mapping):
        raise TypeError(f"variables must be locals() or a dict, got {checks.describe(variables)}")
    walk = Walk(_by_pattern("atol", atol), _by_pattern("rtol", rtol), _patterns("ignore", ignore))
    path = os.path.expanduser(path)
    with naming(path), MatFile(path) as file:
        names = [name for name in file.headers if name != ERROR_MARK]
        found = {name: _findings(file, name, variables, walk, counters) for name in names}
        findings = [finding for own in found.values() for finding in own]
        missing = [_unmet(pattern, findings) for pattern in _patterns("require", require)]
        for pattern in {*walk.atol, *walk.rtol} - {"*"}:
            if not any(is_within(finding.path, pattern) for finding in findings):
                missing.append(f"a tolerance names {pattern}, which MATLAB's workspace lacks")
        is_module = "__name__" in variables
        if is_module and not any(finding.gap and finding.is_array for finding in findings):
            unseen = (name for name in names if found[name][0].reason != IGNORED)
            if any(has_array(file.load([name])[name]) for name in unseen):
                missing.append(_NO_ARRAY)
        error = str(file.load([ERROR_MARK])[ERROR_MARK]) if ERROR_MARK in file.headers else ""
    return _summed_up(found, tuple(filter(None, missing)), error)


def _patterns(argument: str, given: str | Iterable[str]) -> tuple[str, ...]:
    patterns = (given,) if isinstance(given, str) else tuple(given)
    if not all(isinstance(pattern, str) for pattern in patterns):
        raise TypeError(f"{argument} takes the names of variables, and not their values")
    return tuple(re.sub(r"\blambda_$", "lambda", pattern) for pattern in patterns)


def _by_pattern(argument: str, given: float | Mapping[str, float] | None) -> dict[str, float]:
    values = given if isinstance(given, Mapping) else {} if given is None else {"*": given}
    numbers = (checks.number(argument, value) for value in values.values())
    return dict(zip(_patterns(argument, values), numbers, strict=True))


def _findings(
    file: MatFile, name: str, variables: Mapping[str, Any], walk: Walk, counters: Collection[str]
) -> list[Finding]:
    """Return at least one finding for a variable of MATLAB's."""
    own = python_name(name, variables, file.headers, math.prod(file.headers[name].shape))
    if walk.is_ignored(name) or (own and walk.is_ignored(own)):
        return [Finding(name, None, IGNORED)]
    if own is None:
        return [Finding(name, None, ONLY_IN_MATLAB)]
    findings = list(walk.findings(name, variables[own], file.load([name])[name]))
    if not findings:
        return [Finding(name, None, "empty")]
    first = findings[0]
    if own in counters and first.gap and first.gap.remark == ONE_LESS and not first.is_array:
        return [Finding(name, None, "a loop's counter, which starts at 0 in Python")]
    return findings


def _unmet(pattern: str, findings: list[Finding]) -> str:
    """Return why a required variable was not wholly compared, or "" if it was."""
    own = [f for f in findings if is_within(f.path, pattern) or is_within(pattern, f.path)]
    if not own:
        return f"{pattern} is required, but MATLAB's workspace lacks it"
    lacking = [f for f in own if not f.gap and f.reason != IGNORED]
    if not lacking and any(f.gap and is_within(f.path, pattern) for f in own):
        return ""
    first = (lacking or own)[0]
    name = pattern if fnmatchcase(first.path, pattern) or first.gap else first.path
    return f"{name} is required, but was not compared ({first.reason or 'it has no such part'})"


def _summed_up(
    found: Mapping[str, list[Finding]], missing: tuple[str, ...], script_error: str
) -> WorkspaceCheck:
    differences = {}
    slips, others = {}, {}
    not_compared: dict[str, str] = {}
    for name, findings in found.items():
        not_compared |= {_of_any_entry(f.path): f.reason for f in findings if not f.gap}
        gaps = {finding.path: finding.gap for finding in findings if finding.gap}
        if gaps:
            differences[name] = max(gap.difference for gap in gaps.values())
        if any(gap.is_slip for gap in gaps.values()):
            slips[name] = _remark(name, gaps)
        elif not all(gap.is_same for gap in gaps.values()):
            others[name] = _remark(name, gaps)
    passed = bool(differences) and not (slips or others or missing)
    return WorkspaceCheck(passed, differences, slips | others, not_compared, missing, script_error)


def _of_any_entry(path: str) -> str:
    """Replace cell indices by {:}, so that a field which every entry lacks is listed once."""
    return re.sub(r"\{\d+\}(?=\.)", "{:}", path)


def _remark(name: str, gaps: Mapping[str, Gap]) -> str:
    """Describe the first of a variable's entries that differs."""
    (path, gap), *others = ((path, gap) for path, gap in gaps.items() if not gap.is_same)
    if path == name:
        return gap.remark
    where = f"in {path} and {len(others)} more" if others else f"in {path}"
    return f"{where}: {gap.remark}" if gap.remark else where
