"""The process that answers tsbl_call.m, over its standard input and output."""

import os
import queue
import signal
import sys
import threading
from typing import Any

from . import wire


class _Engine:
    """The other end of the pipes. The process ends as soon as that has gone, even in a solve."""

    def __init__(self) -> None:
        # No library may print into the pipe. And on Windows, loading one hangs while another
        # thread waits on standard input.
        self._from = os.fdopen(os.dup(0), "rb")
        self._to = os.fdopen(os.dup(1), "wb")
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


def serve(protocol: str) -> None:
    """Answer calls until the engine closes the pipe."""
    engine = _Engine()
    if sys.platform != "win32":  # Octave's children start with signals blocked
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    import scipy.linalg  # noqa: F401  (before any thread waits on a pipe)

    threading.Thread(target=engine.listen, daemon=True).start()
    from .session import Session

    session = Session(protocol, engine.send)
    while True:
        message = engine.receive()
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a solve, but not an idle worker
        reply = session.answer(message)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        engine.send(*reply)
