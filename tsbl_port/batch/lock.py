"""Stops two runs from writing the same results. A lock is released when its process dies.

A batch locks its output folder, and lists in the lock file the folders that it writes to. A run
of one file locks only that file, so that many such runs can share a folder.
"""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Collection, Iterator
from pathlib import Path

_NAME = ".tsbl-lock"
_PATIENCE = 1.0  # seconds: a killed run's workers hold its lock until they notice


def _try_lock(descriptor: int) -> bool:
    """Return False if another process holds the lock. Without lock support, return True."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(descriptor, 2**30, os.SEEK_SET)  # past the content, which stays readable
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


@contextlib.contextmanager
def _held(path: Path, output: str) -> Iterator[None]:
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            stream = open(path, "ab", buffering=0)  # noqa: SIM115
        except OSError:  # nothing can be written there, as each result will say
            yield
            return
        with stream:
            # The last holder may have deleted the file that was just opened.
            if _try_lock(stream.fileno()) and _is_still(path, stream.fileno()):
                try:
                    yield
                finally:
                    if sys.platform == "win32":  # an open file cannot be deleted there
                        stream.close()
                    with contextlib.suppress(OSError):
                        path.unlink()
                return
        if time.monotonic() > deadline:
            raise BlockingIOError(
                f"another tsbl run is writing to {output}. Wait for it, or choose another output"
            )
        time.sleep(0.05)


def _is_still(path: Path, descriptor: int) -> bool:
    with contextlib.suppress(OSError):
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    return False


@contextlib.contextmanager
def claiming(output: str, folders: Collection[str], is_one_file: bool) -> Iterator[None]:
    """Lock `output` and its `folders`. Raise BlockingIOError if another run is using one."""
    place = Path(os.path.realpath(output))
    own = place.with_name(f".{place.name[-200:]}{_NAME}") if is_one_file else place / _NAME
    listed = {os.fsencode(folder) for folder in folders}
    with _held(own, output):
        with contextlib.suppress(OSError):
            own.write_bytes(b"\0".join(listed))
        rivals = [parent / _NAME for parent in place.parents]
        if not is_one_file:
            rivals += [path for folder in folders for path in Path(folder).glob(f"*{_NAME}")]
        for rival in rivals:
            if rival != own and listed.intersection(_folders_in(rival)):
                with _held(rival, output):
                    pass
        yield


def _folders_in(lock: Path) -> list[bytes]:
    with contextlib.suppress(OSError):
        return lock.read_bytes().split(b"\0")
    return []
