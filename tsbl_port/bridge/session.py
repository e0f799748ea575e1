"""What a worker does with each call that it receives."""

import contextlib
import io
from collections.abc import Callable
from typing import Any

from ..common.resources import one_blas_thread, using_cores
from ..errors import collecting_warnings, one_line
from . import tally, wire
from .answers import port_reply
from .referee import OWN, Referee

_OUTDATED = (
    "this folder is of an earlier version, so the port answers without checking your own copy of "
    'the toolbox. Run "tsbl bridge" again'
)
_CHECKING = (wire.PROTOCOL, wire.KEEP_NUMBERS)


class _Printer(io.StringIO):
    """Passes each line on as it is printed."""

    def __init__(self, send: Callable[..., None]) -> None:
        super().__init__()
        self._send = send

    def write(self, text: str) -> int:
        self._send("print", text)
        return len(text)


class Session:
    """The calls of one engine. `send` passes it a message ahead of the reply."""

    def __init__(self, protocol: str, send: Callable[..., None]) -> None:
        self._protocol = protocol
        self._send = send
        self._printer = _Printer(send)
        self._referee = Referee(lambda text: send("notice", text), protocol == wire.KEEP_NUMBERS)
        self._tally = tally.Tally()
        self._is_first = True

    def answer(self, message: list[Any]) -> list[Any]:
        """The reply to a call. It never raises: an error is a reply too."""
        name, flags, *arguments = message
        file = ""  # that the call would have reached
        try:
            if self._protocol == wire.UNCHECKED:
                if self._is_first:
                    self._send("warning", _OUTDATED)
                flags = (flags.item(), False, False)
            elif self._protocol in (*_CHECKING, wire.ALWAYS_PORT):
                file, *arguments = arguments
                flags = flags.ravel().tolist()
            else:
                raise ValueError('this folder is of another version. Run "tsbl bridge" again')
            self._is_first = False
            reply = self._reply(name, file, arguments, *flags)
        except Exception as error:
            reply = ["error", one_line(error)]
        if reply[0] == OWN:
            self._tally.note(tally.Answer(tally.FILE, name, str(wire.path_of(file))))
        else:
            lacks_copy = not file and self._protocol in _CHECKING
            self._tally.note(tally.Answer(tally.NO_COPY if lacks_copy else tally.PORT, name, ""))
        return reply

    def _reply(
        self,
        name: str,
        file: str,
        arguments: list[Any],
        wanted: float,
        has_singles: float,
        is_parallel: float,
    ) -> list[Any]:
        """One of several parallel engines gets one thread, as the others have the other cores."""
        with (
            collecting_warnings() as warnings,
            contextlib.redirect_stdout(self._printer),
            using_cores(1 if is_parallel else None),
            one_blas_thread if is_parallel else contextlib.nullcontext(),
        ):
            if file and self._protocol in _CHECKING:
                path = wire.path_of(file)
                reply = self._referee.reply(name, int(wanted), path, bool(has_singles), arguments)
            else:
                reply = port_reply(name, int(wanted), arguments)
        if reply[0] != OWN:
            for warning in dict.fromkeys(warnings):
                self._send("warning", warning.message)
        return reply
