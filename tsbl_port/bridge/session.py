"""What a worker does with each call that it receives."""

import contextlib
import io
from collections.abc import Callable
from typing import Any

from ..utils.diagnostics import speaking_to
from ..utils.errors import collecting_warnings, one_line
from ..utils.resources import one_blas_thread, using_cores
from ..utils.types import Array
from . import random_numbers, tally, wire
from .answers import EngineCall
from .routing import OWN, Router

_OUTDATED = (
    "this folder is of an earlier version, so the port computes each call without checking your "
    'own copy of the toolbox. Run "tsbl bridge" again'
)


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
        self._format, _, self._mode = protocol.partition(" ")
        self._send = send
        self._printer = _Printer(send)
        self._router = Router(lambda text: send("notice", text), self._mode)
        self._tally = tally.Tally()
        self._is_first = True

    def answer(self, message: list[Any]) -> list[Any]:
        """The reply to a call. It never raises: an error is a reply too."""
        name = message[0]
        file = None
        try:
            request = self._request(*message)
            file = request.file
            reply = self._reply(request)
        except Exception as error:
            reply = ["error", one_line(error)]
        if name in random_numbers.FUNCTIONS:  # these do not count as calls of the toolbox
            return reply
        if reply[0] == OWN:
            self._tally.note(tally.Answer(tally.FILE, name, str(file)))
        else:
            lacks_copy = not file and self._format != wire.UNCHECKED
            lacks_copy = lacks_copy and self._mode != wire.ALWAYS_PORT
            self._tally.note(tally.Answer(tally.NO_COPY if lacks_copy else tally.PORT, name, ""))
        return reply

    def _request(self, name: str, flags: Array, *arguments: Any) -> EngineCall:
        """A message of any format. Each sends more flags than the one before."""
        if self._format not in wire.FORMATS:
            raise ValueError('this folder is of another version. Run "tsbl bridge" again')
        if self._format == wire.UNCHECKED:
            if self._is_first:
                self._send("warning", _OUTDATED)
            self._is_first = False
            return EngineCall(name, int(flags.item()), list(arguments))
        wanted, has_singles, is_parallel, *more = flags.ravel().tolist()
        file = wire.path_of(arguments[0], is_in_bytes=all(more)) if arguments[0] else None
        given = list(arguments[1:])
        return EngineCall(name, int(wanted), given, file, bool(has_singles), bool(is_parallel))

    def _reply(self, request: EngineCall) -> list[Any]:
        """One of several parallel engines gets one thread, as the others have the other cores."""
        if request.name in random_numbers.FUNCTIONS:
            with collecting_warnings() as warnings:
                reply = random_numbers.random_reply(request)
            for warning in warnings:
                self._send("warning", warning.message)
            return reply
        with (
            speaking_to("matlab"),
            collecting_warnings() as warnings,
            contextlib.redirect_stdout(self._printer),
            using_cores(1 if request.is_parallel else None),
            one_blas_thread if request.is_parallel else contextlib.nullcontext(),
        ):
            reply = self._router.reply(request)
            messages = dict.fromkeys(warning.message for warning in warnings)
        if reply[0] != OWN:
            for message in messages:
                self._send("warning", message)
        return reply
