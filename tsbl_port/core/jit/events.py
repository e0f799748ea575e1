"""Tells a person at a terminal why the first run is slow."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

from numba.core import event

first_to_announce: Any = threading.Lock()  # the command puts one here that its workers share


class _Listener(event.Listener):
    def on_start(self, _: Any) -> None:
        if sys.stderr and sys.stderr.isatty() and first_to_announce.acquire(False):
            print("\r\033[KCompiling the kernels, once; later runs use the cache.", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


@contextlib.contextmanager
def announcing() -> Iterator[None]:
    """Say once that the kernels are being compiled, if the cache does not have them."""
    with event.install_listener("numba:compile", _Listener()):
        yield
