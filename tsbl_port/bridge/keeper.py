"""Starts the worker for tsbl_worker.m, and sees that neither it nor its folder outlives the engine.

The engine runs this file once. It makes the private folder, leaves a second process behind, and
says whether there is more than one core. That process, the keeper, starts the worker, and does
nothing that could hang or crash:

- While the worker lives, it keeps changing the file `alive`. When the worker dies, it removes it.
- When the engine ends, or makes the file `stop`, it kills the worker and removes the folder.

It is run by its path, and imports nothing of the package, so that it starts at once.
"""

import contextlib
import itertools
import os
import select
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

_BEAT_SECONDS = 0.2
_START_WORKER = (
    "import sys; sys.path.append(sys.argv[1]); "
    "from tsbl_port.bridge.mailbox import serve; serve(*sys.argv[2:])"
)


def wait_for_exit(pid: int) -> None:
    """Return once that process has ended, though it is no child of this one."""
    with contextlib.suppress(AttributeError, OSError):  # then it is gone, or must be polled
        if sys.platform == "win32":
            import _winapi

            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, pid)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
        elif sys.platform == "linux":
            poller = select.poll()
            poller.register(os.pidfd_open(pid))
            poller.poll()
        else:
            event = select.kevent(pid, select.KQ_FILTER_PROC, fflags=select.KQ_NOTE_EXIT)
            select.kqueue().control([event], 1)
        return
    while sys.platform != "win32" and _is_running(pid):
        time.sleep(_BEAT_SECONDS)


def _is_running(pid: int) -> bool:
    """A process that has ended still exists until its parent has waited for it."""
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2][:1] != b"Z"
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    return True


def _detached() -> dict[str, Any]:
    """Out of reach of Ctrl-C at the terminal, and holding none of the engine's files open."""
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        return {**quiet, "creationflags": flags}
    return {**quiet, "start_new_session": True}


def start(folder: Path) -> None:
    """Make the folder, which only this user may read, and leave the keeper running."""
    folder.mkdir(mode=0o700)
    try:
        (folder / "alive").write_bytes(b"0")
        command = [sys.executable, "-P", __file__, "keep"]
        subprocess.Popen(command, cwd=folder.parent, **_detached())
    except OSError:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def keep(folder: Path, engine: int, protocol: str) -> None:
    engine_ended = threading.Event()

    def watch_engine() -> None:
        wait_for_exit(engine)
        engine_ended.set()

    threading.Thread(target=watch_engine, daemon=True).start()
    package = Path(__file__).resolve().parents[2]
    command = [sys.executable, "-P", "-c", _START_WORKER, package, folder, protocol, os.getpid()]
    with contextlib.ExitStack() as ending:
        ending.callback(_remove, folder)
        with (folder / "log").open("wb") as log:
            worker = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log)
        ending.callback(_kill, worker)
        for beat in itertools.cycle(range(256)):
            if engine_ended.wait(_BEAT_SECONDS) or (folder / "stop").exists():
                break
            if not folder.is_dir():
                break
            with contextlib.suppress(OSError):  # on Windows, the engine may have it open
                if worker.poll() is None:
                    with (folder / "alive").open("r+b") as alive:  # in place: a disk may be full
                        alive.write(bytes([beat]))
                else:
                    (folder / "alive").unlink()


def _kill(worker: "subprocess.Popen[bytes]") -> None:
    """On Windows, a virtual environment's python.exe only launches the real one, which follows."""
    worker.kill()
    worker.wait()


def _remove(folder: Path) -> None:
    """Windows may hold a file for a moment after its process has gone."""
    for _ in range(25):
        shutil.rmtree(folder, ignore_errors=True)
        if not folder.exists():
            return
        time.sleep(_BEAT_SECONDS)


if __name__ == "__main__":
    mailbox = Path(os.environ["TSBL_MAILBOX"]).absolute()
    if sys.argv[1:] == ["keep"]:
        if sys.platform != "win32":  # Octave's children start with signals blocked
            import signal

            signal.pthread_sigmask(signal.SIG_SETMASK, ())
            signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        keep(mailbox, int(os.environ["TSBL_OWNER"]), os.environ["TSBL_PROTOCOL"])
    else:
        try:
            start(mailbox)
        except OSError as error:
            sys.exit(str(error))
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        print("one core" if cores == 1 else "several cores")
