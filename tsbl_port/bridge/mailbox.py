"""The worker's side of the bridge: messages as files in a private folder.

Replies are numbered from 1, and a request has the number of the first reply that it awaits.

- `request-N` is whole once it is as long as its first number says.
- `reply-N` is whole once it exists, since it appears by renaming.

The worker removes a request once it is answered, with the replies that came before it. `keeper`
has the folder's other files, and `wire` the messages' form. A cleaner of old temporary files may
take any of them while the engine is idle, so each is made again when it is missed.
"""

import contextlib
import os
import shutil
import threading
import time
from typing import IO, Any

from ..utils.atomic import patiently, rename
from ..utils.resources import all_cores
from . import wire
from .keeper import wait_for_exit

# Each sleep is this share of the wait so far, which keeps both the delay and the load small.
_SLEEP_SHARE = 1 / 30
_LONGEST_SLEEP = 0.025
_ATTEMPTS = 100  # at a reply, which gives the keeper time to make the folder again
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
        while True:
            try:
                self._partial = self._partial or self._new_partial()
                with patiently(lambda: open(path, "rb", opener=_making)) as request:
                    self._wait_for_size(request, 8)
                    self._wait_for_size(request, wire.size_of(request.peek(8)[:8]))
                    self._spent = [path, *self._replies]
                    self._replies = []
                    return wire.read(request) or []
            except FileNotFoundError:  # a cleaner took the file, or the folder
                time.sleep(_LONGEST_SLEEP)

    def _wait_for_size(self, file: IO[bytes], size: int) -> None:
        """Raises FileNotFoundError if the file's name no longer leads to it."""
        started = time.perf_counter()
        while (status := os.fstat(file.fileno())).st_size < size:
            waited = time.perf_counter() - started
            if waited > _LONGEST_SLEEP and not _is_still_at(file.name, status):
                raise FileNotFoundError(file.name)
            if waited >= self._spin_seconds:
                time.sleep(min(waited * _SLEEP_SHARE + 1e-6, _LONGEST_SLEEP))

    def send(self, *values: Any) -> None:
        """Raises OSError if the disk is full. No part of the message is then left."""
        message = wire.encode(values)
        path = f"{self._prefix}reply-{self._next}"
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                rename(self._written(message), path)
                break
            except FileNotFoundError:  # a cleaner took the file, or the folder
                if not attempts_left:
                    raise
                time.sleep(_LONGEST_SLEEP)
        self._replies.append(path)
        self._next += 1

    def _written(self, message: bytes) -> str:
        """Return the name of a file that holds it."""
        partial, self._partial = self._partial or self._new_partial(), None
        try:
            with partial:
                partial.write(message)
        except OSError:
            self._spent.append(partial.name)
            self._remove_spent()
            raise
        return partial.name

    def _new_partial(self) -> IO[bytes]:
        return patiently(lambda: open(f"{self._prefix}partial", "wb"))

    def _remove_spent(self) -> None:
        while self._spent:
            with contextlib.suppress(OSError):  # on Windows, the engine may not have closed it
                os.unlink(self._spent.pop())


def _is_still_at(path: str, status: os.stat_result) -> bool:
    try:
        return os.path.samestat(os.stat(path), status)
    except OSError as error:  # one that is only held is still there
        return not isinstance(error, FileNotFoundError)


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
