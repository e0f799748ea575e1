"""`compare_workspace`: a whole study in Python, against the variables that MATLAB saved."""

from __future__ import annotations

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..io.formats.read import MatFile, naming
from ..utils import checks
from ..utils.progress import printable
from ..utils.types import PathLike
from .compare_arrays import Gap
from .compare_variables import Walk, python_name

_MOST_LISTED = 40  # names, for each reason not to compare them


@dataclass(frozen=True, eq=False, repr=False)
class WorkspaceCheck:
    """How a study's variables compare with MATLAB's. It prints as a table, and is true if passed.

    Attributes
    ----------
    passed : bool
        Whether something was compared, and all of that agrees.
    differences : dict
        For each variable that was compared, the largest difference over its largest magnitude.
    failed : dict
        For each that differs, where and how.
    not_compared : dict
        For each other variable or field of MATLAB's, the reason.
    """

    passed: bool
    differences: dict[str, float]
    failed: dict[str, str]
    not_compared: dict[str, str]

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        width = max(map(len, ["variable", *self.differences]))
        lines = [f"{'variable':{width}}  verdict  difference"] if self.differences else []
        for name, difference in self.differences.items():
            verdict = "differs" if name in self.failed else "same"
            figure = f"{difference:.1e}" if math.isfinite(difference) else "-"
            lines.append(f"{name:{width}}  {verdict:7}  {figure:>10}  {self.failed.get(name, '')}")
        by_reason = defaultdict(list)
        for name, reason in self.not_compared.items():
            by_reason[reason].append(name)
        for reason, names in by_reason.items():
            more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
            lines.append(f"not compared ({reason}): {', '.join(names[:_MOST_LISTED])}{more}")
        count = len(self.differences)
        if not count:
            lines.append("FAILED: nothing was compared. Give the variables the script's names")
        elif self.failed:
            lines.append(f"FAILED: {len(self.failed)} of {count} variables differ")
        else:
            lines.append(f"passed: {count} of {count} variables are the same")
        return "\n".join(printable(line.rstrip()) for line in lines)


def compare_workspace(
    path: PathLike,
    variables: Mapping[str, Any],
    *,
    atol: float = 0.0,
    ignore: str | Iterable[str] = (),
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
        ``locals()``, or a dict with the script's names. MATLAB's `lambda` is `lambda_`.
    atol : float
        A difference up to this passes too, as is needed for errors that are zero but for rounding.
    ignore : str or iterable of str
        Variables to pass over, such as loop counters and times. A name may be a field's, as in
        ``'result.seconds'``, or a pattern, as in ``'time_*'``.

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
    >>> check = compare_workspace("study.mat", {"rows": [2, 6], "rate": 1 / 4})
    variable  verdict  difference
    rows      differs     1.4e-01  off by one: Python's is 1 less, as an index that counts from 0 is
    rate      same        0.0e+00
    not compared (only in MATLAB): seconds
    FAILED: 1 of 2 variables differ
    """
    if not isinstance(variables, Mapping):
        raise TypeError(f"variables must be locals() or a dict, got {checks.describe(variables)}")
    patterns = (ignore,) if isinstance(ignore, str) else tuple(ignore)
    walk = Walk(checks.number("atol", atol), patterns)
    differences = {}
    failed = {}
    not_compared = {}
    path = os.path.expanduser(path)
    with naming(path), MatFile(path) as file:
        for name in file.headers:
            own = python_name(name, variables)
            if own is None or walk.is_ignored(name) or walk.is_ignored(own):
                not_compared[name] = "only in MATLAB" if own is None else "ignored"
                continue
            findings = list(walk.findings(name, variables[own], file.load([name])[name]))
            not_compared |= {_of_any_entry(f.path): f.reason for f in findings if not f.gap}
            if gaps := {finding.path: finding.gap for finding in findings if finding.gap}:
                differences[name] = max(gap.difference for gap in gaps.values())
                if not all(gap.is_same for gap in gaps.values()):
                    failed[name] = _remark(name, gaps)
            elif not findings:
                not_compared[name] = "empty"
    check = WorkspaceCheck(bool(differences) and not failed, differences, failed, not_compared)
    print(check)
    return check


def _of_any_entry(path: str) -> str:
    """So that a field which every entry of a cell lacks is listed once."""
    return re.sub(r"\{\d+\}(?=\.)", "{:}", path)


def _remark(name: str, gaps: Mapping[str, Gap]) -> str:
    """On the first of a variable's entries that differ."""
    (path, gap), *others = ((path, gap) for path, gap in gaps.items() if not gap.is_same)
    if path == name:
        return gap.remark
    where = f"in {path} and {len(others)} more" if others else f"in {path}"
    return f"{where}: {gap.remark}" if gap.remark else where
