"""Checks a stack as Python's callers give it: Y as N x L x T, with one Phi or one for each page."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...utils import checks
from ...utils.diagnostics import current_interface


def refuse_stack(what: str, name: str, value: Any, one_page: str) -> None:
    """Refuse a stack where one problem is expected. `one_page` shows how to write page k."""
    if is_stack(value) and np.shape(value)[2] > 1:
        raise ValueError(
            f"{what} takes one page, but {name} is a stack of {np.shape(value)[2]}. "
            f"Give it each in turn, as {one_page}"
        )


def is_stack(Y: Any) -> bool:
    """Return True if Y is N x L x T."""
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
    check_stack_shapes(Phi.shape, Y.shape)
    if is_shared and Y.dtype.kind == "c":
        Phi = Phi.astype(complex, copy=False)
    pages = []
    for page in range(Y.shape[2]):
        with naming_errors(page_name(page)):
            dictionary = Phi if is_shared else checks.dictionary(Phi[:, :, page])
            pages.append(checks.measured_with(dictionary, Y[:, :, page]))
    return pages


def check_stack_shapes(Phi: tuple[int, ...], Y: tuple[int, ...]) -> None:
    """Refuse the shapes unless Y is N x L x T, with a Phi of N x M or N x M x T."""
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


def varies_by_page(options: Mapping[str, Any]) -> list[str]:
    """The options that have a value for each page: a vector `lambda`, a matrix `gamma_init`."""
    names = []
    if getattr(options.get("lambda"), "size", 1) > 1:
        names.append("lambda")
    shape = getattr(options.get("gamma_init"), "shape", ())
    if len(shape) == 2 and min(shape) > 1:
        names.append("gamma_init")
    return names


def options_of_page(options: Mapping[str, Any], page: int, pages: int) -> Mapping[str, Any]:
    """The options with that page's value of each that varies. A matrix Y counts as one page."""
    for name in varies_by_page(options):
        values = options[name]
        if name == "lambda":
            is_vector = values.size in values.shape
            own = values.ravel() if is_vector else np.empty(0)
            found = f"{values.size} values" if is_vector else checks.describe(values)
            wanted = "a number"
        else:
            own = values.T
            found = f"{len(own)} columns"
            wanted = "a vector"
        if len(own) != pages:
            each = f", or one for each of Y's {pages} pages" if pages > 1 else ", as Y is no stack"
            raise ValueError(f"{name} must be {wanted}{each}, but it has {found}")
        options = {**options, name: own[page].item() if name == "lambda" else own[page]}
    return options


def page_name(page: int, matrix: str = "Y") -> str:
    """Return the name in a message of a page that counts from 0."""
    index = f"(:,:,{page + 1})" if current_interface() == "matlab" else f"[:, :, {page}]"
    return f"page {page + 1}, {matrix}{index}"


@contextlib.contextmanager
def naming_errors(name: str) -> Iterator[None]:
    """Put the name, if there is one, before the message of an error that blames the input."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if name and type(error) in (ValueError, TypeError):
            raise type(error)(f"{name}: {error}") from error
        raise
