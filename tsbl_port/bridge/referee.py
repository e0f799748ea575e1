"""Decides whether the port or the user's own file answers a call."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import tsbl_port

from ..errors import one_line
from ..matlab.tables import OUTPUT_NAMES
from .answers import check_call
from .call import Call
from .copies.defaults import edited_defaults, overrides_for, with_overrides
from .copies.faults import NO_MODULUS, Fault, faults_of
from .copies.versions import Copy, identify

OWN = "own"  # the reply that leaves a call to the file


class Referee:
    """Lets the port answer for a file whose text is that of a known version.

    `notify` has the engine print a line after the file's name, unless it has done so before. With
    `keeps_numbers`, the file also answers the calls that meet one of the original's faults.
    """

    def __init__(self, notify: Callable[[str], None], keeps_numbers: bool) -> None:
        self._notify = notify
        self._keeps_numbers = keeps_numbers

    def reply(
        self, name: str, wanted: int, file: Path, has_singles: bool, arguments: list[Any]
    ) -> list[Any]:
        """The port's first `wanted` outputs, or the word that leaves the call to the file."""
        if name not in OUTPUT_NAMES or file.suffix != ".m":
            return self._leave("it is a function of your own")
        try:
            copy = identify(file)
        except OSError as error:
            return self._leave(f"it cannot be read ({one_line(error)})")
        if copy.difference:
            return self._leave(copy.difference)
        try:
            outputs, faults = self._solve(name, wanted, copy, has_singles, arguments)
        except (ValueError, TypeError) as error:
            return self._leave(f"the port cannot take this call as it stands ({one_line(error)})")
        if faults and self._keeps_numbers:
            self._notify(f"answers where {faults[0].description}, as --keep-numbers asks")
            return [OWN]
        if edits := edited_defaults(copy):
            self._notify(f"has other defaults. The port answers with {edits}")
        if faults:
            self._notify(
                f"is corrected by the port, so the numbers differ on purpose: "
                f"{faults[0].description}. The flag --keep-numbers leaves such calls to the file"
            )
        return ["outputs", *outputs[:wanted]]

    def _solve(
        self, name: str, wanted: int, copy: Copy, has_singles: bool, arguments: list[Any]
    ) -> tuple[Any, list[Fault]]:
        """The port's outputs under the copy's defaults, and the faults that the call can meet."""
        check_call(name, wanted, arguments)
        if not all(isinstance(A, np.ndarray) and A.ndim == 2 for A in arguments[:2]):
            raise ValueError("the first two arguments must be matrices")
        if name == "perfSupp":
            faults = [NO_MODULUS] if np.iscomplexobj(arguments[0]) else []
            return tsbl_port.perfSupp(*arguments), faults
        call = Call.of(name, arguments)
        call = with_overrides(call, overrides_for(copy, call))
        if self._keeps_numbers and (faults := faults_of(call, has_singles)):
            return None, faults
        outputs = getattr(tsbl_port, name)(call.Phi, call.Y, **call.options)
        return outputs, faults_of(call, has_singles, outputs._asdict())

    def _leave(self, reason: str) -> list[Any]:
        self._notify(
            f"answers in place of the port, which the flag --always-port would prevent: {reason}"
        )
        return [OWN]
