"""Progress on standard error: a bar on a terminal, plain lines otherwise."""

import functools
import multiprocessing
import sys
import threading
import time
from typing import Any

_SECONDS_BETWEEN_LINES = 5.0
_SECONDS_OF_PATIENCE = 2.0  # before work that nobody asked to watch shows a bar


def printable(text: str) -> str:
    """Text that cannot break a line or steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@functools.cache
def _bar_class() -> Any:
    """tqdm without its effects on the process. The caller's own bars are not changed.

    Its monitor thread would make a later fork unsafe; with ``miniters=1`` it has nothing to do.
    Its default lock comes from multiprocessing, and creating one fixes the start method.
    """
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[misc]
        monitor_interval = 0

    Bar.set_lock(threading.RLock())
    return Bar


class Progress:
    """Counts finished work. With `shown` false it prints nothing."""

    def __init__(
        self, total: int | None, unit: str, shown: bool = True, delay: float = 0.0
    ) -> None:
        self._total = total
        self._unit = unit
        self._shown = shown
        self._done = 0
        self._reported = 0
        self._last_line = time.monotonic()
        self._bar = None
        if shown and _is_terminal():
            self._bar = _bar_class()(
                total=total,
                unit=f" {unit}",
                leave=False,
                dynamic_ncols=True,
                delay=delay,
                miniters=1,
            )

    @classmethod
    def on_terminal(cls, unit: str, total: int | None = None) -> "Progress":
        """A bar for slow work, only on a terminal, and never from a worker."""
        is_worker = multiprocessing.parent_process() is not None
        is_main = threading.current_thread() is threading.main_thread() and not is_worker
        return cls(total, unit, is_main and _is_terminal(), _SECONDS_OF_PATIENCE)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
        elif self._reported != self._done:
            self._report()

    def advance(self, count: int = 1) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self._report()

    def say(self, line: str) -> None:
        """Print a line without tearing the bar."""
        if self._bar is not None:
            self._bar.write(printable(line), file=sys.stderr)
        elif self._shown:
            print(printable(line), file=sys.stderr, flush=True)

    def _report(self) -> None:
        self._last_line = time.monotonic()
        self._reported = self._done
        of_total = f" of {self._total}" if self._total else ""
        self.say(f"{self._done}{of_total} {self._unit}")
