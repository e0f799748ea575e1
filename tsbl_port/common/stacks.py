"""Many problems in one call: the pages of a stack, or the windows of a recording."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from ..errors import collecting_warnings, report
from ..errors.diagnostics import Diagnostic, current_front, tally
from . import checks
from .interrupts import map_in_threads
from .progress import Progress
from .resources import cores_for_a_solve, one_blas_thread, using_cores
from .types import Array

Item = TypeVar("Item")
Value = TypeVar("Value")


def is_stack(Y: Any) -> bool:
    """Whether Y is N x L x T."""
    return _depth(Y) == 3


def _depth(value: Any) -> int:
    """The number of axes. Unlike `np.ndim`, it leaves a ragged list for the checks to refuse."""
    if isinstance(value, list | tuple):
        return 1 + (_depth(value[0]) if value else 0)
    return int(getattr(value, "ndim", 0))


def pages_of(Phi: Any, Y: Any) -> list[tuple[Any, Any]]:
    """Each page's Phi and Y. A Phi that all share is checked, and the rest is not yet."""
    if not is_stack(Y):
        return [(Phi, Y)]
    Y = np.asanyarray(Y)
    T = Y.shape[2]
    if not T:
        raise ValueError(f"Y is {checks.shape_text(Y.shape)}, so it has no page to solve")
    if not is_stack(Phi):
        Phi = checks.dictionary(Phi)
        dictionaries = [Phi] * T
    elif (Phi := np.asanyarray(Phi)).shape[2] == T:
        dictionaries = [Phi[:, :, page] for page in range(T)]
    else:
        raise ValueError(
            f"Phi is {checks.shape_text(Phi.shape)} and Y is {checks.shape_text(Y.shape)}. A stack "
            "needs one Phi, or one for each of Y's pages"
        )
    if len(Y) != len(Phi):
        raise ValueError(
            f"Y must have as many rows as Phi, but Phi is {checks.shape_text(Phi.shape)} and Y is "
            f"{checks.shape_text(Y.shape)}. A stack is N x L x T, with the pages last"
        )
    return [(dictionary, Y[:, :, page]) for page, dictionary in enumerate(dictionaries)]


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


def along_last_axis(matrices: Sequence[Array]) -> Array:
    """One array of them all. Large identities, which are read-only views, stay one view."""
    if not any(matrix.flags.writeable for matrix in matrices):
        return np.broadcast_to(matrices[0][:, :, None], (*matrices[0].shape, len(matrices)))
    return np.array(matrices).transpose(1, 2, 0)


def solve_each(
    solve: Callable[[Item], Value],
    items: Sequence[Item],
    unit: str,
    name_of: Callable[[int], str],
    in_turn: bool = False,
) -> list[Value]:
    """Solve on all cores, or `in_turn`. Warnings are counted, and an error names its item."""
    cores = cores_for_a_solve()
    threads = 1 if in_turn else min(cores, len(items))
    warnings: list[list[Diagnostic]] = [[] for _ in items]

    def task(position: int) -> Value:
        try:
            with collecting_warnings() as warnings[position]:
                value = solve(items[position])
        except Exception:
            with naming_errors(name_of(position)):
                raise
        bar.advance()
        return value

    with (
        Progress.on_terminal(f"{unit}s", len(items)) as bar,
        using_cores(cores // threads),
        one_blas_thread,
    ):
        values = map_in_threads(task, range(len(items)), threads)
    for diagnostic in tally(warnings, unit):
        report(diagnostic)
    return values
