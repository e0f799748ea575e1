"""Runs independent tasks on this process, on all cores, or on a Dask cluster.

Every task runs with BLAS held to one thread, so its result does not depend on where it ran.
"""

import contextlib
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from multiprocessing.context import BaseContext
from typing import Any, TypeVar

from ..utils.errors import warn
from ..utils.resources import one_blas_thread, using_cores
from .cluster import Cluster

Item = TypeVar("Item")
Value = TypeVar("Value")

_SECONDS_PER_CHUNK = 0.05
_MOST_ON_WINDOWS = 61
_ACCELERATE = "VECLIB_MAXIMUM_THREADS"
_NEEDS_GUARD = (
    "Here they import the main script, so it must call run_batch under "
    '`if __name__ == "__main__":`. Or pass jobs=1'
)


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


def _start_from_file(path: str) -> None:
    with open(path, "rb") as stream:
        _start_worker(pickle.load(stream))


def leave_if_starting_worker() -> None:
    """Exit if a starting worker got here by importing the main script. The parent reports it."""
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit(1)


@contextlib.contextmanager
def _one_accelerate_thread() -> Iterator[None]:
    """Limit Apple's BLAS to one thread in new processes. threadpoolctl cannot do that."""
    before = os.environ.get(_ACCELERATE)
    os.environ[_ACCELERATE] = "1"
    try:
        yield
    finally:
        os.environ.pop(_ACCELERATE, None)
        if before is not None:
            os.environ[_ACCELERATE] = before


def worker_context() -> BaseContext:
    """Return the context of the user's start method. The default is fork on Linux, else spawn.

    A forked worker starts at once, with the kernels and the dictionary already loaded.
    """
    usual = "fork" if sys.platform == "linux" else "spawn"
    return multiprocessing.get_context(multiprocessing.get_start_method(allow_none=True) or usual)


class _Processes:
    crash: type[BaseException] = BrokenExecutor

    def __init__(self, task: Callable[[Any], Any], workers: int) -> None:
        self.workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
        self._closing = contextlib.ExitStack()
        context = worker_context()
        if self._try_to_start(task, context):
            return
        # From Python 3.14, any use of multiprocessing sets this method, unknown to the user.
        default = multiprocessing.get_all_start_methods()[0]
        if sys.platform == "linux" and context.get_start_method() == default == "forkserver":
            warn(f"the workers were forked, since forkserver could not start them. {_NEEDS_GUARD}")
            self._try_to_start(task, multiprocessing.get_context("fork"))
        else:
            raise RuntimeError(f"the worker processes could not start. {_NEEDS_GUARD}")

    def _try_to_start(self, task: Callable[[Any], Any], context: BaseContext) -> bool:
        """Start the pool. Return False if its workers die as they import the main script."""
        self._context = context
        self._setup: tuple[Any, Any] = (_start_worker, (task,))
        if context.get_start_method() != "fork":
            # Sent through the pipe, a large task would block for ever on a worker that has died.
            path = os.path.join(self._closing.enter_context(tempfile.TemporaryDirectory()), "task")
            with open(path, "wb") as stream:
                pickle.dump(task, stream)
            self._setup = (_start_from_file, (path,))
        self._start()
        if self._setup[0] is _start_from_file and not self._responds():
            self.close()
            return False
        return True

    def _responds(self) -> bool:
        try:
            return self.submit([]).exception() is None
        except (ConnectionError, EOFError):  # the fork server itself has died
            return False

    def _start(self) -> None:
        self._pool = ProcessPoolExecutor(self.workers, self._context, *self._setup)

    def submit(self, items: list[Any]) -> Future[Any]:
        with _one_accelerate_thread():  # workers start as they are needed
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
        self._closing.close()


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
    waiting = deque(range(len(items)))
    suspects = deque[int]()  # of a chunk whose worker died; each is then run alone
    running: dict[Future[Any], list[int]] = {}
    size = 1  # of the next chunk
    alone = False
    with contextlib.closing(pool):
        while waiting or suspects or running:
            if not running:
                alone = bool(suspects)
            if alone and not running:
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
                    items_per_second = len(chunk) / (seconds + 1e-6)
                    size = min(4 * len(chunk), int(_SECONDS_PER_CHUNK * items_per_second))
                    yield from zip(chunk, values, strict=True)
                elif alone:
                    yield chunk[0], on_crash(items[chunk[0]])
                else:
                    suspects.extend(chunk)
