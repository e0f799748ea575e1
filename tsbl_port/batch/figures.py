"""The figures that a summary gives for one result."""

from typing import Any

import numpy as np

from ..common.scaling import energy
from ..common.types import Array
from ..inputs.reference import average_referenced
from ..matfile.model import leaves
from ..stacks.layout import Outputs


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
