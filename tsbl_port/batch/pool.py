"""Runs independent tasks on this process, on all cores, or on a Dask cluster.

Every task runs with BLAS held to one thread, so its result does not depend on where it ran.
"""

import contextlib
import functools
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from ..errors import require

Item = TypeVar("Item")
Value = TypeVar("Value")

_SECONDS_PER_CHUNK = 0.05
_CONNECT_SECONDS = 15


def all_cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class _OneBlasThread:
    """A limit that several threads can hold at once, as those of a Dask worker do."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0

    @functools.cached_property
    def _libraries(self) -> Any:
        import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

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


def _run_chunk(task: Callable[[Item], Value], items: list[Item]) -> tuple[list[Value], float]:
    start = time.perf_counter()
    with one_blas_thread:
        return [task(item) for item in items], time.perf_counter() - start


_worker_task: Callable[[Any], Any]


def _start_worker(task: Callable[[Any], Any]) -> None:
    global _worker_task
    _worker_task = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_in_worker(items: list[Any]) -> tuple[list[Any], float]:
    return _run_chunk(_worker_task, items)


class _Processes:
    crash: type[BaseException] = BrokenExecutor

    def __init__(self, task: Callable[[Any], Any], workers: int) -> None:
        self._task, self.workers = task, workers
        self._start()

    def _start(self) -> None:
        # A forked worker starts at once, with the kernels and the dictionary already loaded.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._pool = ProcessPoolExecutor(self.workers, context, _start_worker, (self._task,))

    def submit(self, items: list[Any]) -> Future[Any]:
        try:
            return self._pool.submit(_run_in_worker, items)
        except BrokenExecutor:
            self._pool.shutdown()
            self._start()
            return self._pool.submit(_run_in_worker, items)

    def close(self) -> None:
        for process in list((self._pool._processes or {}).values()):
            process.terminate()
        self._pool.shutdown(cancel_futures=True)


def _same(value: Value) -> Value:
    return value


class _Cluster:
    def __init__(self, task: Callable[[Any], Any], address: str) -> None:
        distributed = require("distributed", "cluster", "Running on a cluster")
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise OSError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        self.crash = distributed.KilledWorker
        self.workers = max(1, sum(self._client.nthreads().values()))
        # Sent once, as a task: unlike scattered data, that outlives the worker that holds it.
        self._task = self._client.submit(_same, task, pure=False)
        self._executor = self._client.get_executor(pure=False)

    def submit(self, items: list[Any]) -> Future[Any]:
        future: Future[Any] = self._executor.submit(_run_chunk, self._task, items)
        return future

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()


def run_tasks(
    task: Callable[[Item], Value],
    items: Sequence[Item],
    jobs: int,
    scheduler: str | None,
    on_crash: Callable[[Item], Value],
) -> Generator[tuple[int, Value], None, None]:
    """Yield each item's position and `task(item)`, as they finish. Close it to stop the workers.

    An item that kills its worker, even when run alone, gets `on_crash(item)`.
    """
    if scheduler is None and min(jobs, len(items)) <= 1:
        with one_blas_thread:
            yield from enumerate(map(task, items))
        return
    pool = _Cluster(task, scheduler) if scheduler else _Processes(task, min(jobs, len(items)))
    waiting, suspects = deque(range(len(items))), deque[int]()
    running: dict[Future[Any], list[int]] = {}
    size, alone = 1, False
    with contextlib.closing(pool):
        while waiting or suspects or running:
            if not running and (alone := bool(suspects)):
                position = suspects.popleft()
                running[pool.submit([items[position]])] = [position]
            while waiting and not (suspects or alone) and len(running) < 2 * pool.workers:
                count = max(1, min(size, len(waiting) // (2 * pool.workers)))
                chunk = [waiting.popleft() for _ in range(count)]
                running[pool.submit([items[position] for position in chunk])] = chunk
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                chunk = running.pop(future)
                if not isinstance(future.exception(), pool.crash):
                    values, seconds = future.result()
                    size = min(
                        4 * len(chunk), int(_SECONDS_PER_CHUNK * len(chunk) / (seconds + 1e-6))
                    )
                    yield from zip(chunk, values, strict=True)
                elif alone:
                    yield chunk[0], on_crash(items[chunk[0]])
                else:
                    suspects.extend(chunk)
