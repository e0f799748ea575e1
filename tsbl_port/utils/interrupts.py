"""Shares solves among threads, and passes on to them Ctrl-C, which only the main thread gets."""

import contextvars
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_abandoned: contextvars.ContextVar[threading.Event | None]
_abandoned = contextvars.ContextVar("abandoned", default=None)


def check_interrupt() -> None:
    """Raise if this thread works for a `map_in_threads` that has been abandoned."""
    if (abandoned := _abandoned.get()) and abandoned.is_set():
        raise KeyboardInterrupt


def map_in_threads(
    task: Callable[[Item], Value], items: Sequence[Item], threads: int
) -> list[Value]:
    """`task` of each item, on this thread and some more. Each takes the next item when it is free.

    After Ctrl-C, running solves stop at their next pause. After an error no more are started, and
    that of the first item is raised.
    """
    if min(threads, len(items)) <= 1:
        return [task(item) for item in items]
    waiting = iter(range(len(items)))
    values: dict[int, Value] = {}
    errors: dict[int, BaseException] = {}
    abandoned = threading.Event()

    def work(caught: type[BaseException]) -> None:
        while not errors and not abandoned.is_set() and (k := next(waiting, None)) is not None:
            try:
                values[k] = task(items[k])
            except caught as error:
                errors[k] = error

    def assist() -> None:
        _abandoned.set(abandoned)
        work(BaseException)

    helpers = [
        threading.Thread(target=contextvars.copy_context().run, args=(assist,), daemon=True)
        for _ in range(min(threads, len(items)) - 1)
    ]
    try:
        for helper in helpers:
            helper.start()
        work(Exception)
        while running := [helper for helper in helpers if helper.is_alive()]:
            running[0].join(0.1)  # on Windows, Ctrl-C does not end a longer wait
            check_interrupt()
    finally:
        abandoned.set()
        for helper in filter(threading.Thread.is_alive, helpers):
            helper.join()
    if errors:
        raise errors[min(errors)]
    return [values[k] for k in range(len(items))]
