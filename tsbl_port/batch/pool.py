"""Runs independent tasks on this process, on all cores, or on a Dask cluster.

Every task runs with BLAS held to one thread, so its result does not depend on where it ran.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from typing import Any, TypeVar

from ..common.resources import one_blas_thread, using_cores
from .cluster import Cluster

Item = TypeVar("Item")
Value = TypeVar("Value")

_SECONDS_PER_CHUNK = 0.05


def _run_chunk(task: Callable[[Item], Value], items: list[Item]) -> tuple[list[Value], float]:
    start = time.perf_counter()
    with one_blas_thread, using_cores(1):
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

    def wait(self, running: Collection[Future[Any]]) -> set[Future[Any]]:
        return wait(running, return_when=FIRST_COMPLETED).done

    def close(self) -> None:
        for process in list((self._pool._processes or {}).values()):
            process.terminate()
        self._pool.shutdown(cancel_futures=True)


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
    pool = (
        Cluster(_run_chunk, task, scheduler)
        if scheduler
        else _Processes(task, min(jobs, len(items)))
    )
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
            for future in pool.wait(running):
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
