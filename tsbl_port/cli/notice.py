"""Tells a person at a terminal why the first run is slow."""

import contextlib
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def announcing_compilation() -> Iterator[None]:
    """Say once, in whichever process compiles first, that the kernels are being compiled."""
    if not sys.stderr.isatty():
        yield
        return
    import multiprocessing

    from ..jit.events import on_compiling

    unsaid = multiprocessing.Lock()

    def announce() -> None:
        if unsaid.acquire(block=False):
            print("\r\033[KCompiling the kernels, once; later runs use the cache.", file=sys.stderr)

    with on_compiling(announce):
        yield
