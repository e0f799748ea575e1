"""Starts the worker for tsbl_worker.m, and sees that neither it nor its folder outlives the engine.

The engine runs this file once. It makes the private folder, and leaves a second process behind.
Once that runs, it says where the folder really is, and whether there is more than one core. That
process, the keeper, starts the worker, and does nothing that could hang or crash:

- While the worker lives, it keeps changing the file `alive`. When the worker dies, it removes it.
- If a cleaner takes that file or the folder from a living worker, it makes them again.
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
_NO_BEAT_YET = b"starting"
# What activating a conda environment puts on the PATH, where its libraries are then found.
_CONDA_FOLDERS = ("", "Library/mingw-w64/bin", "Library/usr/bin", "Library/bin", "Scripts")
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


def start(folder: Path) -> Path:
    """Make the folder, which only this user may read, and leave the keeper running.

    Returns the folder's real path: the Microsoft Store's Python may write to a private copy of the
    temporary folder. It waits for the keeper's first beat for as long as that process lives.
    """
    folder.mkdir(mode=0o700)
    folder = Path(os.path.realpath(folder))
    try:
        (folder / "alive").write_bytes(_NO_BEAT_YET)
        command = [sys.executable, "-P", __file__, "keep"]
        environment = {**os.environ, "TSBL_MAILBOX": str(folder)}
        keeper = subprocess.Popen(command, cwd=folder.parent, env=environment, **_detached())
        while _has_no_beat_yet(folder):
            if keeper.poll() is not None:
                raise OSError(f"its keeper ended with the status {keeper.returncode}")
            time.sleep(0.005)
    except OSError:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return folder


def _has_no_beat_yet(folder: Path) -> bool:
    try:
        return (folder / "alive").read_bytes() == _NO_BEAT_YET
    except FileNotFoundError:  # the worker has died already, and the first call will say why
        return not folder.is_dir()
    except PermissionError:  # Windows holds it
        return True


def workers_environment() -> dict[str, str]:
    """On Windows, a conda Python that was not activated cannot load MKL without its folders."""
    environment = dict(os.environ)
    prefix = Path(sys.base_prefix)
    if sys.platform == "win32" and (prefix / "Library" / "bin").is_dir():
        folders = [str(prefix / name) for name in _CONDA_FOLDERS if (prefix / name).is_dir()]
        environment["PATH"] = os.pathsep.join([*folders, environment.get("PATH", "")])
    return environment


def keep(folder: Path, engine: int, protocol: str) -> None:
    engine_ended = threading.Event()

    def watch_engine() -> None:
        wait_for_exit(engine)
        engine_ended.set()

    threading.Thread(target=watch_engine, daemon=True).start()
    package = Path(__file__).resolve().parents[2]
    command = [sys.executable, "-P", "-c", _START_WORKER, package, folder, protocol, os.getpid()]
    owner = folder.stat().st_uid
    with contextlib.ExitStack() as ending:
        ending.callback(_remove, folder)
        with (folder / "log").open("wb") as log:
            worker = subprocess.Popen(
                list(map(str, command)), stdout=log, stderr=log, env=workers_environment()
            )
        ending.callback(_kill, worker)
        for beat in itertools.cycle(range(256)):
            is_alive = worker.poll() is None
            if not _has_folder(folder, owner, may_make=is_alive):
                break
            with contextlib.suppress(OSError):  # on Windows, the engine may have it open
                if is_alive:
                    _write_in_place(folder / "alive", bytes([beat]))
                else:
                    (folder / "alive").unlink()
            if engine_ended.wait(_BEAT_SECONDS) or (folder / "stop").exists():
                break


def _has_folder(folder: Path, owner: int, may_make: bool) -> bool:
    """Return True if the folder exists or was made again, and belongs to this user."""
    with contextlib.suppress(OSError):
        if may_make and not os.path.lexists(folder):
            folder.mkdir(mode=0o700)
        return folder.lstat().st_uid == owner
    return False


def _write_in_place(file: Path, content: bytes) -> None:
    """This needs no new block, so it works on a full disk, and no reader finds the file empty."""
    flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
    with open(os.open(file, flags, 0o600), "wb") as stream:
        stream.write(content)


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
            mailbox = start(mailbox)
        except OSError as error:
            sys.exit(str(error))
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        print("one core" if cores == 1 else "several cores")
        # As numbers, since the engine would decode text by rules of its own.
        print("folder:", *os.fsencode(os.path.join(mailbox, "")), "end")
