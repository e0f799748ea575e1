"""Checks a stack as Python's callers give it: Y as N x L x T, with one Phi or one for each page."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..common import checks
from ..errors.diagnostics import current_front


def is_stack(Y: Any) -> bool:
    """Whether Y is N x L x T."""
    return _depth(Y) == 3


def _depth(value: Any) -> int:
    """The number of axes. Unlike `np.ndim`, it leaves a ragged list for the checks to refuse."""
    if isinstance(value, list | tuple):
        return 1 + (_depth(value[0]) if value else 0)
    return int(getattr(value, "ndim", 0))


def checked_pages(Phi: Any, Y: Any) -> list[checks.Data]:
    """The problem of each page, or the only one if Y is no stack. A shared Phi is checked once."""
    if not is_stack(Y):
        return [checks.check_data(Phi, Y)]
    Y = np.asanyarray(Y)
    is_shared = not is_stack(Phi)
    Phi = checks.dictionary(Phi) if is_shared else np.asanyarray(Phi)
    _check_shapes(Phi.shape, Y.shape)
    if is_shared and Y.dtype.kind == "c":
        Phi = Phi.astype(complex, copy=False)
    pages = []
    for page in range(Y.shape[2]):
        with naming_errors(page_name(page)):
            dictionary = Phi if is_shared else checks.dictionary(Phi[:, :, page])
            pages.append(checks.measured_with(dictionary, Y[:, :, page]))
    return pages


def _check_shapes(Phi: tuple[int, ...], Y: tuple[int, ...]) -> None:
    both = f"Phi is {checks.shape_text(Phi)} and Y is {checks.shape_text(Y)}"
    if not Y[2]:
        raise ValueError(f"Y is {checks.shape_text(Y)}, so it has no page to solve")
    if Phi[2:] not in ((), Y[2:]):
        raise ValueError(f"{both}. A stack needs one Phi, or one for each of Y's pages")
    if Y[0] != Phi[0]:
        raise ValueError(
            f"Y must have as many rows as Phi, but {both}. "
            "A stack is N x L x T, with the pages last"
        )


def page_name(page: int) -> str:
    """Of a page that counts from 0, as a message gives it."""
    index = f"Y(:,:,{page + 1})" if current_front() == "matlab" else f"Y[:, :, {page}]"
    return f"page {page + 1}, {index}"


@contextlib.contextmanager
def naming_errors(name: str) -> Iterator[None]:
    """Put the name, if there is one, before the message of an error that blames the input."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if name and type(error) in (ValueError, TypeError):
            raise type(error)(f"{name}: {error}") from error
        raise
