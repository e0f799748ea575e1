"""Decides whether the port or the user's own file answers a call."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ..dispatch.call import Call, Outputs, named_outputs
from ..dispatch.function_table import FUNCTIONS
from ..toolbox.signatures import OUTPUT_NAMES
from ..utils.errors import one_line
from . import wire
from .answers import EngineCall, check_call, port_reply
from .copies.defaults import edited_defaults, overrides_for, with_overrides
from .copies.faults import Fault, faults_of, faults_of_perfsupp
from .copies.versions import Copy, identify

OWN = "own"  # the reply that leaves a call to the file


class Router:
    """Lets the port answer for a file whose text is that of a known version.

    `notify` has the engine print a line after the file's name, unless it has done so before. The
    `mode` may be one of the two in `wire`.
    """

    def __init__(self, notify: Callable[[str], None], mode: str) -> None:
        self._notify = notify
        self._always_port = mode == wire.ALWAYS_PORT
        self._keeps_numbers = mode == wire.KEEP_NUMBERS

    def reply(self, request: EngineCall) -> list[Any]:
        """Return the port's outputs, or the word that leaves the call to the file."""
        file = request.file
        is_copy = file is not None and request.name in OUTPUT_NAMES and file.suffix == ".m"
        if file is None or self._always_port:
            with contextlib.suppress(OSError):
                if file and is_copy:
                    self._say_what_is_dropped(identify(file), request.name)
            return port_reply(request)
        if not is_copy:
            return self._leave("it is a function of your own")
        try:
            copy = identify(file)
        except OSError as error:
            return self._leave(f"it cannot be read ({one_line(error)})")
        if reason := copy.objection(request.wanted):
            return self._leave(reason)
        if copy.own_printing and self._keeps_numbers:
            self._notify(f"runs under --keep-numbers, because it prints: {copy.own_printing}")
            return [OWN]
        try:
            outputs, faults = self._solve(request, copy)
        except (ValueError, TypeError) as error:
            return self._leave(f"the port cannot take this call as it stands ({one_line(error)})")
        if faults and self._keeps_numbers:
            self._notify(f"runs under --keep-numbers where {faults[0].description}")
            return [OWN]
        self._say_what_differs(copy, faults)
        return ["outputs", *(outputs[name] for name in copy.outputs[: request.wanted])]

    def _solve(self, request: EngineCall, copy: Copy) -> tuple[Outputs, list[Fault]]:
        """The port's outputs under the copy's defaults, and the faults that the call can meet."""
        check_call(request, len(copy.outputs))
        arguments = request.arguments
        if not all(isinstance(A, np.ndarray) and A.ndim == 2 for A in arguments[:2]):
            raise ValueError("the first two arguments must be matrices")
        if request.name == "perfSupp":
            return FUNCTIONS["perfSupp"](*arguments)._asdict(), faults_of_perfsupp(*arguments[:2])
        call = Call.of(request.name, arguments)
        call = with_overrides(call, overrides_for(copy, call))
        if self._keeps_numbers and (faults := faults_of(call, request.has_singles)):
            return {}, faults
        outputs = named_outputs(FUNCTIONS[call.func](call.Phi, call.Y, **call.options))
        return outputs, faults_of(call, request.has_singles, outputs)

    def _say_what_differs(self, copy: Copy, faults: list[Fault]) -> None:
        if edits := edited_defaults(copy):
            self._notify(f"has other defaults. The port uses {edits}")
        if copy.own_printing:
            self._notify(
                "prints something that the port does not (use --keep-numbers to run the file): "
                f"{copy.own_printing}"
            )
        if faults:
            self._notify(
                f"is corrected by the port, so the numbers differ on purpose: "
                f"{faults[0].description}. Use --keep-numbers to run the file for such calls"
            )

    def _say_what_is_dropped(self, copy: Copy, function: str) -> None:
        edits = " and ".join(copy.unusual_values) if copy.difference else edited_defaults(copy)
        if edits:
            self._notify(f"has other defaults, which --always-port does not use: {edits}")
        if copy.outputs != OUTPUT_NAMES[function][: len(copy.outputs)] and not copy.difference:
            self._notify(
                f"returns {', '.join(copy.outputs)}, but under --always-port the outputs are "
                f"{', '.join(OUTPUT_NAMES[function])}"
            )

    def _leave(self, reason: str) -> list[Any]:
        self._notify(f"runs instead of the port (use --always-port to override), because {reason}")
        return [OWN]
