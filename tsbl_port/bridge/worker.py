"""The process that answers tsbl_call.m, over its standard input and output."""

import contextlib
import io
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable
from itertools import chain
from typing import IO, Any

import tsbl_port

from ..errors import collecting_warnings, one_line
from . import wire

PROTOCOL = "1"
Send = Callable[..., None]


class _Printer(io.StringIO):
    """Passes each line on as it is printed."""

    def __init__(self, send: Send) -> None:
        super().__init__()
        self._send = send

    def write(self, text: str) -> int:
        self._send("print", text)
        return len(text)


def _listen(stream: IO[bytes], requests: "queue.SimpleQueue[list[Any]]") -> None:
    """Ends the process as soon as the engine has gone, even in the middle of a solve."""
    try:
        while (request := wire.read(stream)) is not None:
            requests.put(request)
    finally:
        os._exit(0)


def _answer(name: str, wanted: int, arguments: list[Any]) -> list[Any]:
    from ..matlab.tables import OUTPUT_NAMES

    most = len(OUTPUT_NAMES.get(name, ("a struct",)))
    if wanted > most:
        raise ValueError(f"called with too many outputs; it has {most}")
    if len(arguments) < 2:
        raise ValueError("not enough input arguments")
    if name in OUTPUT_NAMES:
        return ["outputs", *getattr(tsbl_port, name)(*arguments)[:wanted]]
    return ["fields", *chain.from_iterable(_fields(name, *arguments).items())]


def _fields(name: str, Phi: Any, Y: Any, *rest: Any) -> dict[str, Any]:
    """What `tsbl run` would store. The argument after Y may stand without its name."""
    from ..batch import stacking
    from ..batch.request import THIRD_ARGUMENT, checked_options, solve_one
    from ..common.windows import for_window
    from ..matlab.options import pair_up

    pairs = (THIRD_ARGUMENT[name], *rest) if len(rest) % 2 else rest
    options = checked_options(name, dict(pair_up(name, pairs)))
    window = options.pop("window", None)
    parts = (part for _, part in stacking.problems(Y, window))
    solved = (solve_one(name, Phi, y, for_window(options, window, y.shape[1])) for y in parts)
    return stacking.assemble(Y, window, solved)


def serve(protocol: str) -> None:
    """Answer calls until the engine closes the pipe."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that a library prints may reach the pipe
    if sys.platform != "win32":  # Octave's children start with signals blocked
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests: queue.SimpleQueue[list[Any]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(sys.stdin.buffer, requests), daemon=True).start()
    if mark := os.environ.get("TSBL_USED"):
        with contextlib.suppress(OSError):
            open(mark, "a").close()

    def send(*values: Any) -> None:
        message = wire.encode(values)
        try:
            replies.write(message.data)
            replies.flush()
        except OSError:
            os._exit(0)

    while True:
        name, wanted, *arguments = requests.get()
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a solve, but not an idle worker
        try:
            if protocol != PROTOCOL:
                raise ValueError('this folder is of another version. Run "tsbl bridge" again')
            with collecting_warnings() as warnings, contextlib.redirect_stdout(_Printer(send)):
                reply = _answer(name, int(wanted.item()), arguments)
            for warning in dict.fromkeys(warnings):
                send("warning", warning)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            send(*reply)
        except Exception as error:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            send("error", one_line(error))
