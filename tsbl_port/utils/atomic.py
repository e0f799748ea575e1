"""Files that appear whole or not at all."""

import contextlib
import os
import time
import zlib
from collections.abc import Callable, Iterator
from typing import TypeVar

from .types import PathLike

Value = TypeVar("Value")

_SUFFIX = ".tsbl-partial"
_PATIENCE = 3.0  # seconds


def patiently(action: Callable[[], Value]) -> Value:
    """Do it, and try again for a few seconds while permission is refused.

    On Windows and its network shares, scanners and indexers hold each new file for a moment.
    """
    start = time.monotonic()
    while True:
        try:
            return action()
        except PermissionError:
            waited = time.monotonic() - start
            if waited > _PATIENCE:
                raise
            time.sleep(0.002 + waited / 10)


def rename(source: PathLike, target: PathLike) -> None:
    """Move a file, in the place of any that is there."""
    patiently(lambda: os.replace(source, target))


def _prefix(path: PathLike) -> str:
    """Ties a temporary file to its target, whose own name may be too long to extend."""
    return f".{zlib.crc32(os.fsencode(os.path.basename(path))):08x}-"


@contextlib.contextmanager
def replacing(path: PathLike, *, sync: bool = False) -> Iterator[str]:
    """Yield a temporary name, and move that file to `path` if the block succeeds.

    With `sync` the data reach the disk first, so the old file also survives a power cut.
    """
    path = os.fspath(path)
    temporary = os.path.join(
        os.path.dirname(path), f"{_prefix(path)}{os.urandom(8).hex()}{_SUFFIX}"
    )
    try:
        yield temporary
        if sync:
            with patiently(lambda: open(temporary, "r+b")) as written:
                os.fsync(written.fileno())
        rename(temporary, path)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError) and error.errno:
            raise OSError(error.errno, os.strerror(error.errno), path) from error
        raise


def write_bytes(path: PathLike, content: bytes) -> None:
    """Write a whole file."""
    with replacing(path) as temporary, open(temporary, "wb") as stream:
        stream.write(content)


def write_marked(path: PathLike, content: bytes, mark: bytes, within: int = 1024) -> None:
    """Write a file that holds `mark`, replacing only an earlier one that holds it too."""
    check_replaceable(path, mark, within)
    write_bytes(path, content)


def check_replaceable(path: PathLike, mark: bytes, within: int = 1024) -> None:
    """Refuse if `path` exists and has no `mark` within so many bytes; for -1, anywhere."""
    if os.path.lexists(path):
        with open(path, "rb") as existing:
            if mark not in existing.read(within) and not is_blank(path):
                raise not_ours(path)


def is_blank(path: PathLike) -> bool:
    """Return True if a file is empty or all zero bytes, as a power cut leaves one just written."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as stream:
        return not any(chunk.strip(b"\0") for chunk in iter(lambda: stream.read(2**16), b""))


def not_ours(path: PathLike) -> FileExistsError:
    """Return the error for a file that must not be replaced."""
    return FileExistsError(
        f"{path} exists and is not as tsbl wrote it, so it is left alone. Move it, or choose "
        "another output"
    )


def remove_partial_files(folder: PathLike, of: PathLike | None = None) -> None:
    """Delete what killed writers left in a folder: all of it, or that `of` one file."""
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.endswith(_SUFFIX) and entry.name.startswith(_prefix(of) if of else "."):
                os.unlink(entry.path)
