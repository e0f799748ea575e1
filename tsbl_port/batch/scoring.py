"""The numbers that a summary gives for one result, and the values that it copies from the input."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.stacks.layout import Outputs
from ..dispatch.function_table import FUNCTIONS, Function
from ..io.formats.model import header_of
from ..io.formats.read import MatFile
from ..io.inputs.paths import load_matrix
from ..io.inputs.reference import average_referenced
from ..utils import checks
from ..utils.cells import is_cell, leaves
from ..utils.checks import unwrap
from ..utils.errors import one_line, warn
from ..utils.scaling import energy
from ..utils.types import Array
from .record import options_in
from .request import Trial


def pages(value: Any) -> list[Array]:
    """Split a matrix, a 3-D array or a cell of those into matrices, in MATLAB's order."""
    return [page for array in leaves(value) for page in np.moveaxis(np.atleast_3d(array), 2, 0)]


def misfit(Y: Any, fit: Array, electrodes: Array | None) -> Array:
    """Return Y - fit, with zeros for the channels that this trial lacks.

    `electrodes` marks the rows that have the average reference, if any.
    """
    residual = Y - fit
    if electrodes is not None and np.ma.isMaskedArray(residual):
        residual = average_referenced(residual, electrodes)
    return np.asarray(np.ma.filled(residual, 0))


def energy_of(Y: Any) -> float:
    """Return |Y|^2 over the channels that are present. Y may hold integers."""
    return energy(np.ma.filled(Y, 0).astype(np.result_type(Y, float), copy=False))


def residuals(
    trials: Sequence[Trial], outputs: Outputs, electrodes: Array | None
) -> tuple[float, Array]:
    """Return |Y - Phi X| / |Y| for the whole file, and for each trial. It is 0 where Y is zero."""
    if "residual" in outputs:
        stored = outputs["residual"]
        misfits = list(map(energy, leaves(stored) if trials[0].Y.ndim == 3 else pages(stored)))
    else:
        pairs = zip(trials, pages(outputs["X"]), strict=True)
        misfits = [energy(misfit(trial.Y, trial.Phi @ X, electrodes)) for trial, X in pairs]
    totals = [energy_of(trial.Y) for trial in trials]

    def relative(part: float, total: float) -> float:
        return math.sqrt(part / total) if total else 0.0

    each = [relative(*pair) for pair in zip(misfits, totals, strict=True)]
    return relative(sum(misfits), sum(totals)), np.array(each)


def of_solves(outputs: Outputs, record: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields of an `Outcome` that the stored result determines.

    A file has one solve for each trial and window. `_solves` has an array with an entry for each.
    """
    is_located = "positions" in outputs
    rows = np.array(
        [len(found) for found in leaves(outputs["positions"])]
        if is_located
        else [np.size(found) for found in leaves(outputs["gamma_ind"])]
    )
    solves = {"rows": rows}
    if "excludes_startup" in record:  # earlier releases counted the loading of the kernels too
        solves["seconds"] = np.full(len(rows), unwrap(record["seconds"]) / len(rows))
    if is_located:
        return {"rows_found": int(rows.max()), "_solves": solves}
    function, options = FUNCTIONS[record["func"]], options_in(record)
    counts = _all(outputs["count"])
    if "converged" in outputs or "converged" in record:
        converged = _all(outputs.get("converged", record.get("converged")))
    else:  # stored by version 0.4.0 or earlier
        converged = counts < float(unwrap(options.get("max_iters", _default_max_iters(function))))
    has_limit = function.takes("max_iters", options)
    found = {
        "rows_found": len(set(_all(outputs["gamma_ind"]).tolist())),
        "iterations": int(counts.sum()),
        "converged": float(converged.mean()),
        "reached_max_iters": int(np.sum(converged == 0)) if has_limit else 0,
        "_solves": {**solves, "iterations": counts, "converged": converged},
    }
    if "noise_variance" in outputs:
        found["noise_variance"] = float(_all(outputs["noise_variance"]).mean())
    return found


def _all(output: Any) -> Array:
    if not is_cell(output):
        return np.ravel(output)
    return np.concatenate([np.ravel(array) for array in leaves(output)])


def _default_max_iters(function: Function) -> float:
    return (
        function.signature.settings({"lambda": 0.0}, 1, 1, 1).max_iters
        if function.signature
        else np.inf
    )


def kept_values(file: MatFile, paths: Iterable[str]) -> dict[str, Any]:
    """Return the number or text at each path. Any other value gives None and a warning."""
    kept = {}
    for path in paths:
        try:
            kept[path] = _number_or_text(load_matrix(file, path))
        except (ValueError, TypeError, MemoryError) as error:
            warn(f"{path} is not kept: {cause_of(error, file)}")
            kept[path] = None
    return kept


def _number_or_text(value: Any) -> Any:
    if getattr(value, "dtype", None) == np.float32 and value.size == 1:
        return float(str(value.flat[0]))  # 0.1, and not the double nearest to single(0.1)
    item = checks.unwrap(value)
    if not isinstance(item, str | int | float | complex):
        raise ValueError(f"it is a {header_of(value)}, and not one number or a line of text")
    return item


def cause_of(error: Exception, file: MatFile) -> str:
    """Return an error's message without the input's name, which its row already has."""
    return one_line(error).removeprefix(f"{file.path}: ")
