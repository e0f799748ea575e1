"""The worker's side of the bridge: messages as files in a private folder.

Replies are numbered from 1, and a request has the number of the first reply that it awaits.

- `request-N` is whole once it is as long as its first number says.
- `reply-N` is whole once it exists, since it appears by renaming.

The worker removes a request once it is answered, with the replies that came before it. `keeper`
has the folder's other files, and `wire` the messages' form.
"""

import contextlib
import os
import shutil
import threading
import time
from typing import IO, Any

from ..common.resources import all_cores
from . import wire
from .keeper import wait_for_exit

# Each sleep is this share of the wait so far, which keeps both the delay and the load small.
_SLEEP_SHARE = 1 / 30
_LONGEST_SLEEP = 0.025
_SPIN_SECONDS = 1e-3  # before the first sleep, unless that would starve an engine on the same core


class Mailbox:
    """Making a file takes longer than filling it, so both are made while the engine is busy."""

    def __init__(self, folder: str) -> None:
        self._prefix = os.path.join(folder, "")
        self._next = 1  # the number of the next reply
        self._replies: list[str] = []  # since the last request
        self._spent: list[str] = []  # that request, and the replies that came before it
        self._partial: IO[bytes] | None = None
        self._spin_seconds = _SPIN_SECONDS if all_cores() > 1 else 0.0

    def receive(self) -> list[Any]:
        """Wait for the next request."""
        path = f"{self._prefix}request-{self._next}"
        self._remove_spent()
        self._partial = self._partial or self._new_partial()
        with open(path, "rb", opener=_making) as request:
            self._wait_for_size(request, 8)
            self._wait_for_size(request, wire.size_of(request.peek(8)[:8]))
            self._spent = [path, *self._replies]
            self._replies = []
            return wire.read(request) or []

    def _wait_for_size(self, file: IO[bytes], size: int) -> None:
        started = time.perf_counter()
        while os.fstat(file.fileno()).st_size < size:
            waited = time.perf_counter() - started
            if waited >= self._spin_seconds:
                time.sleep(min(waited * _SLEEP_SHARE + 1e-6, _LONGEST_SLEEP))

    def send(self, *values: Any) -> None:
        """Raises OSError if the disk is full. No part of the message is then left."""
        partial, self._partial = self._partial or self._new_partial(), None
        try:
            with partial:
                partial.write(wire.encode(values))
        except OSError:
            self._spent.append(partial.name)
            self._remove_spent()
            raise
        path = f"{self._prefix}reply-{self._next}"
        os.rename(partial.name, path)
        self._replies.append(path)
        self._next += 1

    def _new_partial(self) -> IO[bytes]:
        return open(f"{self._prefix}partial", "wb")

    def _remove_spent(self) -> None:
        while self._spent:
            with contextlib.suppress(OSError):  # on Windows, the engine may not have closed it
                os.unlink(self._spent.pop())


def _making(path: str, flags: int) -> int:
    return os.open(path, flags | os.O_CREAT, 0o600)


def serve(folder: str, protocol: str, keeper: str) -> None:
    """Answer calls until the keeper kills this process, or is killed itself."""

    def end_with_keeper() -> None:
        wait_for_exit(int(keeper))
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    threading.Thread(target=end_with_keeper, daemon=True).start()
    from .session import Session

    mailbox = Mailbox(folder)
    session = Session(protocol, mailbox.send)
    while True:
        reply = session.answer(mailbox.receive())
        try:
            mailbox.send(*reply)
        except OSError as error:
            mailbox.send("error", f"the result could not be written to {folder}: {error.strerror}")
