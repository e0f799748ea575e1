"""What the problems of one call share: work that depends only on Phi, and a budget of memory."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from .types import Array

Value = TypeVar("Value")

_DENSE_ENTRIES = 2**20  # that the identities of one call may always take


class _Shared:
    def __init__(self, problems: int) -> None:
        self.problems = problems
        self.lock = threading.Lock()
        self.first_calls: dict[Any, tuple[Array, Any]] = {}  # by function: its argument and value


_shared: ContextVar[_Shared | None] = ContextVar("shared", default=None)


@contextlib.contextmanager
def sharing(problems: int) -> Iterator[None]:
    """Mark the block, and the threads that inherit its context, as one call of so many problems."""
    token = _shared.set(_Shared(problems))
    try:
        yield
    finally:
        _shared.reset(token)


def once(function: Callable[[Array], Value], matrix: Array) -> Value:
    """`function(matrix)`. Within `sharing`, the first value serves for each equal matrix."""
    shared = _shared.get()
    if shared is None:
        return function(matrix)
    with shared.lock:
        is_first = function not in shared.first_calls
        if is_first:
            shared.first_calls[function] = matrix.copy(), function(matrix)
    first: Array
    value: Value
    first, value = shared.first_calls[function]
    if is_first or (np.array_equal(first[0], matrix[0]) and np.array_equal(first, matrix)):
        return value
    return function(matrix)


def identity(L: int, M: int) -> Array:
    """B = I, for an X of M x L.

    It is a read-only view that takes O(L) memory past 1024 x 1024, and also if it is larger than X
    and the identities of all the call's problems would take as much as that.
    """
    shared = _shared.get()
    problems = shared.problems if shared and L > M else 1
    if problems * L * L <= _DENSE_ENTRIES:
        return np.eye(L)
    line = np.zeros(2 * L - 1)
    line[L - 1] = 1.0
    return np.lib.stride_tricks.sliding_window_view(line, L)[::-1]


def is_identity_view(B: Array) -> bool:
    """Return True if the square matrix B is the identity, stored as `identity` stores a large one.

    Opposite strides make every diagonal constant, so the first row and column settle it in O(L).
    """
    if B.ndim != 2 or B.strides[0] != -B.strides[1]:
        return False
    return bool(B[0, 0] == 1 and not B[0, 1:].any() and not B[1:, 0].any())
