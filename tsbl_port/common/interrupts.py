"""Passes Ctrl-C, which only the main thread receives, on to solves in other threads."""

import contextvars
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

_local = threading.local()


def check_interrupt() -> None:
    """Raise if this thread works for a `map_in_threads` that has been abandoned."""
    if (abandoned := getattr(_local, "abandoned", None)) and abandoned.is_set():
        raise KeyboardInterrupt


def map_in_threads(
    task: Callable[[Item], Value], items: Sequence[Item], threads: int
) -> list[Value]:
    """`task` of each item. After Ctrl-C or an error, running solves stop at their next pause."""
    if min(threads, len(items)) <= 1:
        return [task(item) for item in items]
    from concurrent.futures import ThreadPoolExecutor

    abandoned = threading.Event()
    with ThreadPoolExecutor(
        threads, initializer=setattr, initargs=(_local, "abandoned", abandoned)
    ) as pool:
        try:
            context = contextvars.copy_context()  # a thread would start without the caller's
            return list(pool.map(lambda item: context.copy().run(task, item), items))
        finally:
            abandoned.set()
