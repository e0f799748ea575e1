"""Many problems in one file: trials, cells and windows, with results stacked to match."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..common.scaling import energy
from ..common.types import Array
from ..common.windows import spans
from ..inputs.reference import average_referenced
from ..matfile.model import cell_of, is_cell, leaves
from ..matfile.results import CORRELATIONS, joined_windows, stacked_trials
from .outputs import Outputs

_DENSE_BYTES = 2**28


def problems(Y: Any, window: int | None, is_wideband: bool = False) -> Iterator[tuple[str, Array]]:
    """Each array that gets a solve of its own, with its MATLAB index for messages.

    A third axis holds trials or, if Phi has one too, the frequencies of one problem.
    """
    if is_cell(Y):
        for position, item in enumerate(Y.ravel("F"), 1):
            yield from (
                (f"{{{position}}}{at}", part) for at, part in problems(item, window, is_wideband)
            )
        return
    has_trials = Y.ndim == 3 and not is_wideband
    for trial, matrix in enumerate(Y.transpose(2, 0, 1) if has_trials else [Y], 1):
        for span in spans(Y.shape[1], window):
            columns = f"{span.start + 1}:{span.stop}" if window else ":"
            index = f"(:,{columns})" if window else ""
            if has_trials:
                index = f"(:,{columns},{trial})"
            yield index, matrix[:, span]


def thin_identities(solved: list[Outputs]) -> None:
    """Make each B = I sparse, if one file's would take too much room dense."""
    found = [(part, name) for part in solved for name in CORRELATIONS if name in part]
    views = [(part, name) for part, name in found if not part[name].flags.writeable]
    if sum(part[name].nbytes for part, name in views) > _DENSE_BYTES:
        for part, name in views:
            part[name] = sparse.eye_array(len(part[name]), format="csc")


def assemble(
    Y: Any, window: int | None, solved: Iterator[Outputs], is_wideband: bool = False
) -> Outputs:
    """Arrange the outputs of `problems(Y, window)` in the shape of Y."""
    if is_cell(Y):
        items = [assemble(item, window, solved, is_wideband) for item in Y.ravel("F")]
        return {name: cell_of((item[name] for item in items), Y.shape) for name in items[0]}

    def recording() -> Outputs:
        if not window:
            return next(solved)
        return joined_windows([next(solved) for _ in spans(Y.shape[1], window)])

    if Y.ndim == 2 or is_wideband:
        return recording()
    return stacked_trials([recording() for _ in range(Y.shape[2])])


def relative_residual(Phi: Any, Y: Any, outputs: Outputs, electrodes: Array | None) -> float:
    """|Y - Phi X| / |Y| over all of a file's problems.

    `electrodes` marks the rows that have the average reference, if any.
    """
    misfit = total = 0.0
    is_stored = "residual" in outputs
    solutions = leaves(outputs["residual" if is_stored else "X"])
    for measured, solution in zip(leaves(Y), solutions, strict=True):
        measured = measured.reshape(len(measured), -1)
        if measured.dtype.kind not in "fc":
            measured = measured.astype(float)
        if is_stored:
            residual = solution
        else:
            residual = measured - Phi @ solution.reshape(len(solution), -1)
            if electrodes is not None and np.ma.isMaskedArray(residual):
                residual = average_referenced(residual, electrodes)
        misfit += energy(np.ma.filled(residual, 0))
        total += energy(np.ma.filled(measured, 0))
    return (misfit / total) ** 0.5 if total else 0.0


def counts(outputs: Outputs) -> tuple[int, int | None]:
    """Distinct rows and total iterations; for `locate`, the most sources in one problem."""
    if "positions" in outputs:
        return max(map(len, leaves(outputs["positions"]))), None
    rows = {row for found in leaves(outputs["gamma_ind"]) for row in found.ravel().tolist()}
    return len(rows), int(sum(count.sum() for count in leaves(outputs["count"])))
