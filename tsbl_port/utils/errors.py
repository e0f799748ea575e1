"""The package's own warning and error types."""

import importlib
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType, ModuleType

from .diagnostics import Diagnostic, Setting, warning

_PACKAGE = str(Path(__file__).parent.parent / "_")[:-1]
_DEBUG = "TSBL_DEBUG"
_collected: ContextVar[list[Diagnostic] | None] = ContextVar("collected", default=None)


class TsblWarning(UserWarning):
    """The call ran, but probably not as intended."""


class MatFileError(ValueError):
    """A file cannot be read or written as a MAT-file. The message has the cause and a remedy."""


class UsageError(ValueError):
    """The request is wrong in itself, whatever the files hold. The command exits with 2."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def warn(text: str, *fixes: Setting) -> None:
    """Warn, and name the settings that would fix it."""
    report(warning(text, *fixes))


def report(diagnostic: Diagnostic) -> None:
    """Hand it to whoever collects them. If nobody does, warn the first caller from outside."""
    if (collected := _collected.get()) is not None:
        collected.append(diagnostic)
        return
    level = 1
    caller: FrameType | None = sys._getframe()
    while caller is not None and caller.f_code.co_filename.startswith(_PACKAGE):
        level = level + 1
        caller = caller.f_back
    warnings.warn(diagnostic.message, TsblWarning, stacklevel=level)


@contextmanager
def collecting_warnings() -> Iterator[list[Diagnostic]]:
    """Gather this thread's diagnostics. `warnings.catch_warnings` is not thread-safe."""
    collected: list[Diagnostic] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except Exception as error:  # a broken install can raise anything
        package = module.partition(".")[0]
        is_absent = isinstance(error, ModuleNotFoundError) and error.name == package
        cause = "" if is_absent else f", which fails to import ({type(error).__name__}: {error})"
        raise MissingExtraError(
            f"{purpose} needs {package}{cause}. "
            f'In a clone of tsbl_port, run: pip install ".[{extra}]"'
        ) from error


def one_line(error: BaseException) -> str:
    """Return an error as a user should read it."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    text = " ".join(str(error).split())
    expected = isinstance(error, ValueError | TypeError | OSError | ImportError)
    return text if expected and text else f"{type(error).__name__}: {text}"


@contextmanager
def debugging(is_on: bool) -> Iterator[None]:
    """Have `show_traceback` print, in this process and in those that it starts."""
    was_on = _DEBUG in os.environ
    if is_on:
        os.environ[_DEBUG] = "1"
    try:
        yield
    finally:
        if is_on and not was_on:
            del os.environ[_DEBUG]


def show_traceback() -> None:
    """Print the traceback of the current error, if ``tsbl --debug`` asks for that."""
    if _DEBUG in os.environ:
        traceback.print_exc()
