"""The toolbox's measure of support recovery."""

from __future__ import annotations

from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ..core.stacks.driver import Part, StackDriver
from ..core.stacks.layout import Outputs, pages_last
from ..io.formats.storable import as_indices
from ..utils import checks
from ..utils.cells import is_cell
from ..utils.diagnostics import current_interface
from ..utils.errors import warn
from ..utils.types import Array
from . import solve
from .results import SupportScore, check_nargout, first_outputs


@overload
def perfSupp(
    X: ArrayLike, true_index: ArrayLike, criterion: Any, level: Any, *, nargout: None = None
) -> SupportScore: ...
@overload
def perfSupp(
    X: ArrayLike, true_index: ArrayLike, criterion: Any, level: Any, *, nargout: Literal[1]
) -> float: ...
@overload
def perfSupp(
    X: ArrayLike, true_index: ArrayLike, criterion: Any, level: Any, *, nargout: int
) -> Any: ...
def perfSupp(
    X: ArrayLike, true_index: ArrayLike, criterion: Any, level: Any, *, nargout: int | None = None
) -> Any:
    """Score the strongest rows of X against the true ones, as perfSupp 1.2 does.

    Parameters
    ----------
    X : array_like, (M, L), (M,) or (M, L, T)
        An estimate. A row's energy is its squared norm. Each page of a stack is scored on its own:
        F, P and R are then (1, T), and `ind` is an object array of that shape.
    true_index : array_like of int
        The true rows, 1-based. For a stack: one vector for all pages, a list or cell with a vector
        for each, or an array with a column for each.
    criterion : {'firstLargest', 'largerThan'}
        Select the `level` rows of most energy, or all rows with an energy of at least `level`.
    level : int or float
        The number of rows for 'firstLargest', or the least energy for 'largerThan'. A stack may
        have one for each page.
    nargout : int, optional
        Return only the first outputs; 1 gives the bare F.

    Returns
    -------
    F, P, R : float
        The F-measure 2 P R / (P + R); the precision, which is the share of the selected rows that
        are true; and the recall, which is the share of the true rows that are selected.
    ind : ndarray of int, (k, 1)
        The selected rows, 1-based.

    Examples
    --------
    >>> perfSupp([[0], [3], [1], [2]], [2, 3], "firstLargest", 2)[:3]
    (0.5, 0.5, 0.5)
    """
    nargout = check_nargout(nargout, SupportScore)
    estimate = checks.numeric_array("X", X)
    if estimate.ndim not in (1, 2, 3) or not estimate.size:
        raise ValueError(
            f"X must be a non-empty vector or matrix, or a stack, got shape {estimate.shape}"
        )
    if estimate.ndim < 3:
        return first_outputs(_score(estimate, true_index, criterion, level), nargout)
    T = estimate.shape[2]
    truths = _truth_of_each_page(true_index, T)
    levels = np.ravel(level) if np.size(level) == T else [level] * T

    def score(part: Part) -> Outputs:
        return _score(part.Y, truths[part.page], criterion, levels[part.page])._asdict()

    scores = pages_last(StackDriver(estimate, matrix="X").solve(score, in_turn=True))
    return first_outputs(SupportScore(**scores), nargout)


def _truth_of_each_page(true_index: Any, T: int) -> list[Any]:
    listed = list(true_index.ravel("F")) if is_cell(true_index) else true_index
    if isinstance(listed, list | tuple) and any(map(np.ndim, listed)):
        found = f"{len(listed)} lists"
        truths = list(listed)
    else:
        numbers = checks.numeric_array("true_index", true_index)
        if numbers.shape == (1, T) and T > 1:
            raise ValueError(
                f"true_index is 1x{T}, which could be one row for each of the {T} pages, or {T} "
                "rows for all. Give a list of lists for the first, or a flat list for the second"
            )
        is_vector = numbers.size == max(numbers.shape, default=1)
        found = f"the shape {checks.shape_text(numbers.shape)}"
        truths = [numbers] * T if is_vector else list(numbers.T)
    if len(truths) != T:
        raise ValueError(
            f"true_index must be one vector, or have a list or a column for each of X's {T} "
            f"pages, but it has {found}"
        )
    return truths


def _score(estimate: Array, true_index: Any, criterion: Any, level: Any) -> SupportScore:
    M = len(estimate)
    energy = (np.abs(estimate.reshape(M, -1)) ** 2).sum(axis=1)
    truth = _row_numbers(true_index, M)
    if checks.choice("criterion", criterion, ("firstLargest", "largerThan")) == "firstLargest":
        rows = np.argsort(-energy, kind="stable")[: checks.whole_number("level", level, 0, M)]
    else:
        rows = np.flatnonzero(energy >= checks.number("level", level, -np.inf, infinite=True))
    hits = len(np.intersect1d(rows + 1, truth))
    if hits < len(truth) and current_interface() == "python" and np.isin(truth, rows).all():
        warn(
            "true_index must count from 1, as in MATLAB, but seems to count from 0: with 1 added, "
            "all of it is among the selected rows"
        )
    P, R = (hits / len(rows), hits / len(truth)) if hits else (0.0, 0.0)
    F = 2 * P * R / (P + R) if hits else 0.0
    score = SupportScore(F, P, R, as_indices(rows))
    if solve.substitute:
        arguments = {"X": estimate, "true_index": truth, "criterion": criterion, "level": level}
        return SupportScore(**solve.substitute("perfSupp", arguments, score._asdict()))
    return score


def _row_numbers(true_index: Any, M: int) -> Array:
    numbers = checks.numeric_array("true_index", true_index).ravel()
    wrong = numbers[(numbers != np.round(numbers.real)) | (numbers.real < 1) | (numbers.real > M)]
    if wrong.size:
        raise ValueError(
            f"true_index must hold 1-based row numbers of X, from 1 to {M}, got {wrong[0]:g}"
        )
    return numbers.real
