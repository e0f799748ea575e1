"""Tells a person at a terminal why the first run is slow."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def announcing_compilation() -> Iterator[None]:
    """Say once, in whichever process compiles first, that the kernels are being compiled."""
    if not sys.stderr.isatty():
        yield
        return
    import multiprocessing

    from numba.core import event

    unsaid = multiprocessing.Lock()

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if unsaid.acquire(block=False):
                print(
                    "\r\033[KCompiling the kernels, once; later runs use the cache.",
                    file=sys.stderr,
                )

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
