"""Tells a person at a terminal why the first run is slow, and measures that delay."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from numba.core import event

first_to_announce: Any = threading.Lock()  # the command puts one here that its workers share
seconds_loading = 0.0  # that this process has spent compiling kernels or loading them
_counted_until = 0.0


class _Listener(event.Listener):
    def on_start(self, _: Any) -> None:
        if sys.stderr and sys.stderr.isatty() and first_to_announce.acquire(False):
            print("\r\033[KCompiling the kernels, once; later runs use the cache.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


@contextlib.contextmanager
def announcing() -> Iterator[None]:
    """Say once that the kernels are being compiled, if the cache does not have them."""
    global seconds_loading, _counted_until
    start = time.perf_counter()
    with event.install_listener("numba:compile", _Listener()):
        yield
    end = time.perf_counter()
    seconds_loading += end - max(start, _counted_until)  # threads may wait for the same kernel
    _counted_until = end
