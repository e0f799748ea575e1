"""The numbers that a summary gives for one result: its fit, its scores, and values of the input."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..core.stacks.layout import Outputs
from ..dispatch.function_table import FUNCTIONS, Function
from ..io.formats.model import header_of
from ..io.formats.read import MatFile
from ..io.inputs.paths import EachElement, load_matrix, resolve
from ..io.inputs.reference import average_referenced
from ..simulation.scores import mse, support_failed
from ..utils import checks
from ..utils.cells import is_cell, leaves
from ..utils.checks import unwrap
from ..utils.errors import one_line, warn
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
    function, options = FUNCTIONS[record["func"]], options_in(record)
    counts = _all(outputs["count"])
    if "converged" in outputs or "converged" in record:
        converged = _all(outputs.get("converged", record.get("converged")))
    else:  # stored by version 0.4.0 or earlier
        converged = counts < float(unwrap(options.get("max_iters", _default_max_iters(function))))
    found = {
        "rows_found": len(set(_all(outputs["gamma_ind"]).tolist())),
        "iterations": int(counts.sum()),
        "converged": float(converged.mean()),
        "reached_max_iters": int(np.sum(converged == 0))
        if function.takes("max_iters", options)
        else 0,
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


def scores(file: MatFile, path: str, X: Any) -> dict[str, Array]:
    """The `mse` and `support_failed` of each trial. If they cannot be had, a warning says why."""
    try:
        pairs = _paired(list(leaves(X)), _truths(file, path))
        return {
            "mse": np.concatenate([mse(*pair, per_page=True) for pair in pairs]),
            "support_failed": np.concatenate([support_failed(*pair) for pair in pairs]),
        }
    except (ValueError, TypeError, MemoryError) as error:
        warn(f"no score against the truth {path}: {_cause(error, file)}")
        return {}


def _truths(file: MatFile, path: str) -> list[Array]:
    """One array, or one for each element of a cell or a struct array."""
    value = resolve(file, path)
    if isinstance(value, EachElement):
        paths = value.paths
    elif is_cell(value):
        paths = [f"{path}{{{k + 1}}}" for k in range(value.size)]
    else:
        return [checks.numeric_array(path, load_matrix(file, path))]
    return [truth for own in paths for truth in _truths(file, own)]


def _paired(estimates: list[Array], truths: list[Array]) -> list[tuple[Array, Array]]:
    """Each estimate and its truth, both as M x L x T."""
    if len(estimates) != len(truths):  # one side may be a cell of trials, and the other a stack
        estimates = _trials(estimates)
        truths = _trials(truths)
    if len(estimates) != len(truths):
        raise ValueError(f"it has {len(truths)} trials, and X has {len(estimates)}")
    pairs = []
    for estimate, truth in zip(estimates, truths, strict=True):
        if estimate.squeeze().shape != truth.squeeze().shape:
            shapes = checks.shape_text(truth.shape), checks.shape_text(estimate.shape)
            raise ValueError(f"its shape is {shapes[0]}, and that of X is {shapes[1]}")
        stack = np.atleast_3d(estimate)
        pairs.append((stack, truth.reshape(stack.shape)))
    return pairs


def _trials(arrays: list[Array]) -> list[Array]:
    return [trial for array in arrays for trial in np.moveaxis(np.atleast_3d(array), 2, 0)]


def kept_values(file: MatFile, paths: Iterable[str]) -> dict[str, Any]:
    """The number or text at each path. Anything else gives None, and a warning."""
    kept = {}
    for path in paths:
        try:
            kept[path] = _number_or_text(load_matrix(file, path))
        except (ValueError, TypeError, MemoryError) as error:
            warn(f"{path} is not kept: {_cause(error, file)}")
            kept[path] = None
    return kept


def _number_or_text(value: Any) -> Any:
    if getattr(value, "dtype", None) == np.float32 and value.size == 1:
        return float(str(value.flat[0]))  # 0.1, and not the double nearest to single(0.1)
    item = checks.unwrap(value)
    if not isinstance(item, str | int | float | complex):
        raise ValueError(f"it is a {header_of(value)}, and not one number or a line of text")
    return item


def _cause(error: Exception, file: MatFile) -> str:
    return one_line(error).removeprefix(f"{file.path}: ")
