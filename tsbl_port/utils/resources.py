"""The cores and the memory that this process may use, within a container's or a job's limits."""

import contextlib
import ctypes
import functools
import math
import os
import sys
import threading
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path, PurePosixPath
from typing import Any

from .diagnostics import Setting

_cores: ContextVar[int | None] = ContextVar("cores", default=None)
_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
_SERIAL = ("disabled", "sequential")  # OpenBLAS's and MKL's words
_WORTH_ASKING = 2**29  # bytes
# On Linux, the limits are set on the process's control group, or on any of that group's parents.
_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNTED_AT = Path("/sys/fs/cgroup")
# For versions 2 and 1: the files with a group's limit and its use, and the entries of memory.stat
# that the kernel can reclaim. Shared memory and tmpfs are not among them.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


def all_cores() -> int:
    """Return the number of cores that this process may use."""
    if sys.platform != "linux":
        return os.cpu_count() or 1
    return int(min(len(os.sched_getaffinity(0)), most_cores()))


def cores_for_a_solve() -> int:
    """Return the threads for a large solve: those asked for, or else all that the limits allow."""
    return _cores.get() or min([all_cores(), *_limits_in_environment(), *one_blas_thread.limits()])


def _limits_in_environment() -> list[int]:
    """Return the thread limits that joblib or a scheduler has set. OpenMP's may be a list."""
    texts = (os.environ.get(name, "").partition(",")[0].strip() for name in _LIMITS)
    return [int(text) for text in texts if text.isdecimal() and int(text) > 0]


@contextlib.contextmanager
def using_cores(count: int | None) -> Iterator[None]:
    """Give this thread's solves that many threads. None changes nothing."""
    token = _cores.set(count or _cores.get())
    try:
        yield
    finally:
        _cores.reset(token)


class _OneBlasThread:
    """A limit that several threads can hold at once, as those of a Dask worker do."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._outer_limits: list[int] = []
        if hasattr(os, "register_at_fork"):  # the lock's holder does not exist in a child
            os.register_at_fork(after_in_child=lambda: setattr(self, "_lock", threading.Lock()))

    @functools.cached_property
    def _libraries(self) -> Any:
        import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def _current_limits(self) -> list[int]:
        """A library that was built without threads has no limit to tell of."""
        libraries = self._libraries.select(user_api="blas").lib_controllers
        threaded = (lib for lib in libraries if getattr(lib, "threading_layer", "") not in _SERIAL)
        return [count for lib in threaded if (count := lib.num_threads)]

    def limits(self) -> list[int]:
        """Return the limits that the caller has put on BLAS, as with `threadpool_limits`."""
        with self._lock:
            return self._outer_limits if self._holders else self._current_limits()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._outer_limits = self._current_limits()
                self._limit = self._libraries.limit(limits=1)
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


def _free_bytes() -> float:
    """The least that the system or a container's or a job's limit allows, as far as they tell."""
    if sys.platform == "win32":
        return _free_bytes_on_windows()
    limits = [most_bytes()]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, IndexError):
        limits.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
    return min(limits)


def _free_bytes_on_windows() -> float:
    """Read MEMORYSTATUSEX, whose first field is its size, and whose third is the free memory."""
    status = (ctypes.c_uint64 * 8)(64)
    is_known = ctypes.windll.kernel32.GlobalMemoryStatusEx(status)  # type: ignore[attr-defined]
    return status[2] if is_known else float("inf")


def require_memory(size: float, advice: str = "") -> None:
    """Refuse at once: the system would grant the memory, and kill the process on its use."""
    if size > _WORTH_ASKING and size > (free := _free_bytes()):
        need = f"This solve needs {size / 2**30:.1f} GiB, and {free / 2**30:.1f} GiB are free"
        advice = advice or f"Solve fewer columns of Y at a time, with {Setting('window')}"
        raise MemoryError(f"{need}. {advice}")


def _folders(controller: str) -> Iterator[Path]:
    """Yield the folders that may hold the limits of the process's cgroup and its parents.

    A container often has its own group mounted in the place of the root.
    """
    try:
        lines = _MEMBERSHIP.read_text(errors="surrogateescape").splitlines()
    except OSError:
        lines = []
    yield from (_MOUNTED_AT, _MOUNTED_AT / controller)
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")  # none are named in version 2
        group = PurePosixPath(path.lstrip("/"))
        if not controllers or controller in controllers.split(","):
            inside = [] if ".." in group.parts else [group, *group.parents]
            yield from (_MOUNTED_AT / controllers / folder for folder in inside)


@functools.cache
def most_cores() -> float:
    """Return the least CPU quota, in whole cores and rounded up; or infinity."""
    limits = [math.inf]
    for folder in _folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # "max" stands for no limit, as -1 does
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0 and period > 0:
                    limits.append(math.ceil(quota / period))
    return min(limits)


def most_bytes() -> float:
    """Return the memory that the process can still take, under the tightest limit; or infinity."""
    free = [math.inf]
    for folder in _folders("memory"):
        for limit_file, usage_file, reclaimable in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):
                limit = int((folder / limit_file).read_text())
                free.append(max(0, limit - _held_bytes(folder, usage_file, reclaimable)))
    return min(free)


def _held_bytes(folder: Path, usage_file: str, reclaimable: tuple[str, ...]) -> int:
    """Return the memory that a cgroup uses and the kernel cannot reclaim, or 0 if unknown."""
    try:
        usage = int((folder / usage_file).read_text())
        stat = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        return max(0, usage - sum(int(stat.get(name, 0)) for name in reclaimable))
    except (OSError, ValueError):
        return 0
