"""Decides whether the port or the user's own file answers a call, and gives the port's reply."""

import os
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

import tsbl_port

from ..errors import one_line
from ..matlab.tables import OUTPUT_NAMES
from .call import Call
from .copies import corrections
from .copies.copy import Copy
from .copies.edits import edited, shown
from .wire import Other

_RECORD = 'To see how they differ, use "tsbl script --record"'


def path_of(text: str) -> Path:
    """The engine sends a path as its bytes in UTF-8."""
    return Path(os.fsdecode(text.encode("latin-1")))


def port_reply(name: str, wanted: int, arguments: list[Any]) -> list[Any]:
    """The port's answer, whatever file the call would have reached."""
    _check(name, wanted, arguments)
    if name in OUTPUT_NAMES:
        return ["outputs", *getattr(tsbl_port, name)(*arguments)[:wanted]]
    return ["fields", *chain.from_iterable(_fields(name, *arguments).items())]


def _check(name: str, wanted: int, arguments: list[Any]) -> None:
    most = len(OUTPUT_NAMES.get(name, ("a struct",)))
    if wanted > most:
        raise ValueError(f"called with too many outputs; it has {most}")
    if len(arguments) < 2:
        raise ValueError("not enough input arguments")
    for k, value in enumerate(arguments, 1):
        if isinstance(value, Other):
            raise TypeError(f"argument {k} is a {value.class_name}, not numbers or text")


def _fields(name: str, Phi: Any, Y: Any, *rest: Any) -> dict[str, Any]:
    """What `tsbl run` would store. The argument after Y may stand without its name."""
    from ..batch import stacking
    from ..batch.outputs import solve_one
    from ..batch.request import THIRD_ARGUMENT, checked_options
    from ..common.windows import for_window
    from ..matlab.options import pair_up

    pairs = (THIRD_ARGUMENT[name], *rest) if len(rest) % 2 else rest
    options = checked_options(name, dict(pair_up(name, pairs)))
    window = options.pop("window", None)
    is_wideband = np.ndim(Phi) == 3
    parts = (part for _, part in stacking.problems(Y, window, is_wideband))
    solved = (solve_one(name, Phi, y, for_window(options, window, y.shape[1])) for y in parts)
    return stacking.assemble(Y, window, solved, is_wideband)


class Referee:
    """Lets the port answer for a file only once it has been shown to give that file's numbers.

    `ask` sends the engine a message and returns its reply. `notify` has it print a line, after
    the file's name, unless it has done so before.
    """

    def __init__(self, ask: Callable[..., list[Any]], notify: Callable[[str], None]) -> None:
        self._ask, self._notify = ask, notify
        self._copies: dict[str, Copy] = {}

    def reply(
        self, name: str, wanted: int, file: str, has_singles: bool, arguments: list[Any]
    ) -> list[Any]:
        """The port's outputs, or the word that leaves the call to the file."""
        if name not in OUTPUT_NAMES or not file.endswith(".m"):
            return self._leave("it is a function of your own")
        try:
            _check(name, wanted, arguments)
            if not all(isinstance(A, np.ndarray) and A.ndim == 2 and A.size for A in arguments[:2]):
                raise ValueError("the first two arguments must be matrices")
            copy = self._copy(file)
            if name == "perfSupp":
                outputs = tsbl_port.perfSupp(*arguments)
                finding, fault = copy.scoring(arguments, wanted), ""
            else:
                finding = copy.solving(call := Call.of(name, arguments), wanted)
                if not finding.objection:
                    call = edited(call, finding.edit)
                    outputs = getattr(tsbl_port, name)(call.Phi, call.Y, **call.options)
                    fault = corrections.correction(call, outputs._asdict())
        except (ValueError, TypeError, OSError) as error:
            return self._leave(f"the port refuses such a call ({one_line(error)})")
        if finding.objection:
            return self._leave(finding.objection)
        if finding.edit:
            self._notify(f"has other defaults. The port answers with {shown(finding.edit)}")
        if fault := finding.correction or corrections.SINGLE * has_singles or fault:
            self._notify(f"is corrected by the port, so the numbers differ on purpose: {fault}")
        return ["outputs", *outputs[:wanted]]

    def _leave(self, reason: str) -> list[Any]:
        self._notify(f"answers in place of the port: {reason}. {_RECORD}")
        return ["own"]

    def _copy(self, file: str) -> Copy:
        if file not in self._copies or not self._copies[file].is_current():
            _, root, *folders = self._ask("folders")
            system = tuple(path_of(root) / part for part in ("toolbox", "share/octave", "lib"))
            own = [f for f in map(path_of, folders) if not any(map(f.is_relative_to, system))]
            own = [folder for folder in own if not (folder / "tsbl_worker.txt").exists()]
            self._copies[file] = Copy(path_of(file), own, self._try)
        return self._copies[file]

    def _try(self, arguments: Sequence[Any], wanted: int) -> list[Any] | str:
        _, failure, *outputs = self._ask("try", wanted, *arguments)
        return failure or outputs
