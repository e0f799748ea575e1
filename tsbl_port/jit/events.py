"""Tells when Numba starts to compile."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


def on_compiling(action: Callable[[], None]) -> AbstractContextManager[Any]:
    """Call `action` before each compilation inside the block."""

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            action()

        def on_end(self, _: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())
