"""The worker of bridge folders of formats 1 and 2, which talk to it through pipes."""

import io
import os
import signal
import sys
import threading
import time
from typing import Any

from . import wire

_SECONDS_BETWEEN_LOOKS = 0.25


class _Engine:
    """The other end of the pipes. The process ends as soon as that has gone, even in a solve."""

    def __init__(self) -> None:
        # No library may print into the pipe. And on Windows, loading one hangs while another
        # thread waits on standard input.
        self._from = io.BufferedReader(io.FileIO(os.dup(0)), 2**16)
        self._to = os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)

    def receive(self) -> list[Any]:
        message = wire.read(self._from)
        if message is None:
            os._exit(0)
        return message

    def watch(self) -> None:
        """Notice during a long solve that the pipe has been closed. It runs on another thread."""
        try:
            while self._from.peek(1):
                time.sleep(_SECONDS_BETWEEN_LOOKS)
        finally:
            os._exit(0)

    def send(self, *values: Any) -> None:
        message = wire.encode(values)
        try:
            self._to.write(message)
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

    threading.Thread(target=engine.watch, daemon=True).start()
    from .session import Session

    session = Session(protocol, engine.send)
    while True:
        message = engine.receive()
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a solve, but not an idle worker
        reply = session.answer(message)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        engine.send(*reply)
