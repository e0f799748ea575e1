"""The process that answers tsbl_call.m, over its standard input and output."""

import contextlib
import io
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

from ..common.resources import one_blas_thread, using_cores
from ..errors import collecting_warnings, one_line, warn
from . import wire

_OUTDATED = (
    "this folder is of an earlier version, so the port answers without checking your own copy of "
    'the toolbox. Run "tsbl bridge" again'
)


class _Printer(io.StringIO):
    """Passes each line on as it is printed."""

    def __init__(self, send: Callable[..., None]) -> None:
        super().__init__()
        self._send = send

    def write(self, text: str) -> int:
        self._send("print", text)
        return len(text)


class _Engine:
    """The other end of the pipes. The process ends as soon as that has gone, even in a solve."""

    def __init__(self) -> None:
        # No library may print into the pipe. And on Windows, loading one hangs while another
        # thread waits on standard input.
        self._from, self._to = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self._messages: queue.SimpleQueue[list[Any]] = queue.SimpleQueue()
        self.receive = self._messages.get

    def listen(self) -> None:
        try:
            while (message := wire.read(self._from)) is not None:
                self._messages.put(message)
        finally:
            os._exit(0)

    def send(self, *values: Any) -> None:
        message = wire.encode(values)
        try:
            self._to.write(message.data)
            self._to.flush()
        except OSError:
            os._exit(0)

    def ask(self, *values: Any) -> list[Any]:
        self.send(*values)
        return self.receive()


def _tally() -> Callable[[str], Any]:
    """Notes each call for `tsbl script`, at once, since a worker ends by being killed."""
    try:
        file = os.open(os.environ["TSBL_TALLY"], os.O_WRONLY | os.O_APPEND)
    except (KeyError, OSError):
        return str
    return lambda line: os.write(file, f"{line}\n".encode())


def serve(protocol: str) -> None:
    """Answer calls until the engine closes the pipe."""
    engine, tally = _Engine(), _tally()
    if sys.platform != "win32":  # Octave's children start with signals blocked
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    import scipy.linalg  # noqa: F401  (before any thread waits on a pipe)

    threading.Thread(target=engine.listen, daemon=True).start()
    from .answers import Referee, port_reply

    referee = Referee(engine.ask, lambda text: engine.send("notice", text))
    is_first = True
    while True:
        name, wanted, *arguments = engine.receive()
        file, has_singles, is_parallel = "", False, False
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a solve, but not an idle worker
        try:
            if protocol not in (wire.UNCHECKED, wire.PROTOCOL, wire.ALWAYS_PORT):
                raise ValueError('this folder is of another version. Run "tsbl bridge" again')
            if protocol != wire.UNCHECKED:
                file, *arguments = arguments
                wanted, has_singles, is_parallel = wanted.ravel()
            with (
                collecting_warnings() as warnings,
                contextlib.redirect_stdout(_Printer(engine.send)),
                using_cores(1 if is_parallel else None),
                one_blas_thread if is_parallel else contextlib.nullcontext(),
            ):
                if protocol == wire.UNCHECKED and is_first:
                    warn(_OUTDATED)
                count, is_first = int(wanted.item()), False
                if file and protocol == wire.PROTOCOL:
                    reply = referee.reply(name, count, file, bool(has_singles), arguments)
                else:
                    reply = port_reply(name, count, arguments)
            for warning in dict.fromkeys(warnings):
                engine.send("warning", warning)
        except Exception as error:
            reply = ["error", one_line(error)]
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        tally(f"{'own' if reply[0] == 'own' else 'port'} {name}")
        engine.send(*reply)
