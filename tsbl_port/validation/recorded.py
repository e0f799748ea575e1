"""`load_cases`: the calls that a MATLAB script made, for use in Python."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import Any

from ..core.stacks.pages import refuse_stack
from ..io.formats.read import naming
from ..utils.types import PathLike
from .cases import Case, find_cases, read_case, reference_folder
from .grader import Check, grade_others
from .outputs import NamedOutputs


@dataclass(frozen=True, eq=False, repr=False)
class RecordedCall:
    """One call of the original toolbox, as ``tsbl script --record`` saved it.

    Attributes
    ----------
    func : str
        The function's name.
    inputs : list
        Its arguments, in order. Numbers are 2-D arrays, as in MATLAB.
    arguments : list
        The same with the copy's `defaults` spelt out, so that ``TMSBL(*case.arguments)`` is the
        call that the copy made.
    outputs : tuple
        Those that the script asked for, in order, and by name too, as in ``case.outputs.X``.
    defaults : dict
        The settings that the recorded copy chose otherwise than the port would.
    path : str
        The case's file.
    """

    func: str
    inputs: list[Any]
    outputs: NamedOutputs
    defaults: dict[str, float]
    path: str
    _case: Case

    def __repr__(self) -> str:
        return f"RecordedCall({self._case.call_text()}, from {self.path})"

    @property
    def arguments(self) -> list[Any]:
        return self._case.arguments()

    def check(self, outputs: Any) -> Check:
        """Grade what your Python code gave for this call against what was recorded.

        Parameters
        ----------
        outputs : tuple or ndarray
            The function's result, a tuple of its first outputs, or the first one alone.

        Returns
        -------
        Check
            It has passed if they match the recording, or are the port's own result and
            ``tsbl validate`` accepts that. The verdict and the cause are that command's too.
        """
        if hasattr(outputs, "_asdict"):
            given = {"lambda": getattr(outputs, "noise_variance", None)} | outputs._asdict()
        else:
            values = outputs if isinstance(outputs, tuple) else (outputs,)
            given = dict(zip(self.outputs._fields, values, strict=False))
        given = {name: value for name, value in given.items() if value is not None}
        refuse_stack("case.check", "X", given.get("X"), "result.page(k)")
        if self._case.shared_outputs and given.keys().isdisjoint(self._case.shared_outputs):
            raise ValueError(f"none of these outputs was recorded in {self.path}")
        return grade_others(self._case, given)


def load_cases(path: PathLike | None = None) -> list[RecordedCall]:
    """Read recorded calls of the original toolbox, in the order in which they were made.

    Each has its own inputs, so they show which call of a study is the first to differ.

    Parameters
    ----------
    path : str or path, optional
        The folder that ``tsbl script --record`` filled, or one case. By default the cases that
        ship with the package.

    Returns
    -------
    list of RecordedCall
        Each has `func`, `arguments` and `outputs`, and a method to `check` your own outputs.

    See Also
    --------
    Toolbox : Runs the port with your copy's defaults, and compares the two live.

    Examples
    --------
    >>> import tsbl_port
    >>> case = next(case for case in load_cases() if case.func == "MFOCUSS")
    >>> result = getattr(tsbl_port, case.func)(*case.arguments)
    >>> case.check(result).verdict
    'identical'
    """
    place = reference_folder() if path is None else os.path.expanduser(path)
    files = find_cases([place])
    if not files:
        raise FileNotFoundError(f"no case was found in {place}")
    calls = []
    for file in sorted(files, key=_in_natural_order):
        with naming(file):
            case = read_case(file)
        outputs = NamedOutputs.of(case.outputs)
        calls.append(RecordedCall(case.func, case.inputs, outputs, dict(case.defaults), file, case))
    return calls


def _in_natural_order(name: str) -> list[tuple[str, int]]:
    """Return a sort key under which case 10000 follows case 9999."""
    return [(text, int(number or 0)) for text, number in re.findall(r"(\D*)(\d*)", name)]
