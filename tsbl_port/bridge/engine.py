"""Starts and stops Octave or MATLAB. No text of the user's ever becomes code."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..utils.types import PathLike
from .find_engine import OCTAVE, Engine

_GRACE_SECONDS = 1.0
# A startup.m may change folder, so the command changes back.
_IN_MATLAB = "cd(getenv('TSBL_FOLDER')); addpath(getenv('TSBL_PATH')); eval(getenv('TSBL_SCRIPT'))"


@contextlib.contextmanager
def scratch_folder() -> Iterator[str]:
    """A temporary folder, by the real path that the engine can see too.

    On Windows, a process that outlives the engine can hold it. That must not lose a result.
    """
    with tempfile.TemporaryDirectory(prefix="tsbl-", ignore_cleanup_errors=True) as folder:
        yield os.path.realpath(folder)


def run(
    engine: Engine,
    script: Path,
    path: Sequence[PathLike] = (),
    environment: dict[str, str] | None = None,
    *,
    arguments: Sequence[str] = (),
    timeout: float | None = None,
    watch: Callable[[], None] = lambda: None,
    **streams: Any,
) -> int:
    """Run a script with those folders on the path, and return its exit status.

    With a `timeout` it is a run of our own: in the script's folder, and apart from the terminal.
    `watch` is then called every second, and at the end. MATLAB finds the script by its name, so
    that must be an identifier, with its folder on the path.
    """
    is_apart = timeout is not None
    folder = str(script.parent) if is_apart else os.getcwd()
    variables = {**os.environ, **(environment or {}), "TSBL_FOLDER": folder}
    if engine.kind == OCTAVE:
        flags = ["--no-window-system", "--norc"] if is_apart else ["--no-gui"]
        inherited = os.environ.get("OCTAVE_PATH")  # which --path would drop
        places = [*map(str, path), *([inherited] if inherited else [])]
        flags += ["--path", os.pathsep.join(places)] if places else []
        command = [engine.program, *flags, "--quiet", "--no-history", str(script), *arguments]
    else:
        variables["TSBL_PATH"] = os.pathsep.join(map(str, path))
        variables["TSBL_SCRIPT"] = script.stem  # `run` would change to its folder
        command = [engine.program, "-batch", _IN_MATLAB]
    process = subprocess.Popen(
        command, cwd=folder, env=variables, start_new_session=is_apart, **streams
    )
    try:
        with _exit_on_termination():
            status = process.wait() if timeout is None else _watch(process, timeout, watch)
    except KeyboardInterrupt:
        with contextlib.suppress(subprocess.TimeoutExpired):  # from a terminal it got Ctrl-C too
            process.wait(0 if is_apart else _GRACE_SECONDS)
        raise
    finally:
        _stop(process, is_apart)
    return status if status >= 0 else 128 - status


def _watch(process: "subprocess.Popen[bytes]", timeout: float, watch: Callable[[], None]) -> int:
    deadline = time.monotonic() + timeout
    while True:
        try:
            return process.wait(min(1.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            if time.monotonic() >= deadline:
                raise
        finally:
            watch()


@contextlib.contextmanager
def _exit_on_termination() -> Iterator[None]:
    """Let `kill` unwind, so that the engine is stopped too."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _stop(process: "subprocess.Popen[bytes]", is_apart: bool) -> None:
    """A launcher may have started the real engine. A gentler signal makes Octave dump a file."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            if process.poll() is None:
                subprocess.run(
                    ["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True
                )
        elif is_apart:
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
