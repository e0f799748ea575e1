"""The figures that a summary gives for one result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.stacks.layout import Outputs
from ..io.inputs.reference import average_referenced
from ..recovery.methods import METHODS
from ..toolbox.signatures import SIGNATURES
from ..utils.cells import is_cell, leaves
from ..utils.checks import unwrap
from ..utils.scaling import energy
from ..utils.types import Array
from .record import options_in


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


def of_solves(outputs: Outputs, record: Mapping[str, Any]) -> dict[str, Any]:
    """The columns that come from a result alone, over all of its problems.

    Those are its distinct rows, the total of iterations, the means of the noise variance and of
    convergence, and how many reached max_iters. `locate` has only the most sources in one problem.
    """
    if "positions" in outputs:
        return {"rows_found": max(map(len, leaves(outputs["positions"])))}
    counts = _all(outputs["count"])
    if "converged" in outputs or "converged" in record:
        converged = _all(outputs.get("converged", record.get("converged")))
    else:  # stored by version 0.4.0 or earlier
        converged = counts < _max_iters(record)
    found = {
        "rows_found": len(set(_all(outputs["gamma_ind"]).tolist())),
        "iterations": int(counts.sum()),
        "converged": float(converged.mean()),
        "reached_max_iters": int(np.sum(converged == 0)) if _has_max_iters(record) else 0,
    }
    if "noise_variance" in outputs:
        found["noise_variance"] = float(_all(outputs["noise_variance"]).mean())
    return found


def _all(output: Any) -> Array:
    if not is_cell(output):
        return np.ravel(output)
    return np.concatenate([np.ravel(array) for array in leaves(output)])


def _has_max_iters(record: Mapping[str, Any]) -> bool:
    if record["func"] in SIGNATURES:
        return True
    method = options_in(record).get("method", "auto")
    return method in METHODS and "max_iters" in METHODS[method].options


def _max_iters(record: Mapping[str, Any]) -> float:
    defaults = SIGNATURES[record["func"]].settings({"lambda": 0.0}, 1, 1, 1)
    return float(unwrap(options_in(record).get("max_iters", defaults.max_iters)))
