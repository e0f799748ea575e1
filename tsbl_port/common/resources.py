"""The cores and the memory that this process may use."""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

_cores: ContextVar[int | None] = ContextVar("cores", default=None)
_WORTH_ASKING = 2**29  # bytes
_USE_WINDOWS = "Solve fewer columns of Y at a time, with --window or window="


def all_cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def cores_for_a_solve() -> int:
    """How many threads a large solve takes here."""
    return _cores.get() or all_cores()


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
        if hasattr(os, "register_at_fork"):  # the lock's holder does not exist in a child
            os.register_at_fork(after_in_child=lambda: setattr(self, "_lock", threading.Lock()))

    @functools.cached_property
    def _libraries(self) -> Any:
        import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = self._libraries.limit(limits=1)
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


def _free_bytes() -> float:
    """The least that the system or a container's limit allows, as far as they tell."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, IndexError):
        limits.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)


def require_memory(size: float, advice: str = _USE_WINDOWS) -> None:
    """Refuse at once: the system would grant the memory, and kill the process on its use."""
    if size > _WORTH_ASKING and size > (free := _free_bytes()):
        need = f"This solve needs {size / 2**30:.1f} GiB, and {free / 2**30:.1f} GiB are free"
        raise MemoryError(f"{need}. {advice}")
