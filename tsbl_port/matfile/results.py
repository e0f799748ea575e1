"""The package's results as MATLAB users expect them: doubles, columns and 1-based indices."""

from typing import Any

import numpy as np
from scipy import sparse

from ..common.types import Array
from .model import cell_of, is_cell

# Their classes lie in higher layers, which this one cannot import.
_RESULT_MODULES = (
    "tsbl_port.matlab.results",
    "tsbl_port.recovery.result",
    "tsbl_port.sources.result",
)
# Of `locate`, with a row for each source that was found, or passed over.
PER_SOURCE_OUTPUTS = (
    "positions",
    "position_std",
    "orientations",
    "waveforms",
    "on_grid",
    "shares",
    "width",
    "echo_of",
    "runners_up",
)
SOURCE_OUTPUTS = (*PER_SOURCE_OUTPUTS, "residual", "spectrum")
# Of `recover`, under their own names.
_RECOVERY_OUTPUTS = (
    "B",
    "noise_variance",
    "X_std",
    "cost",
    "converged",
    "outliers",
    "dense_weight",
)
# Of `recover` and the five solvers.
STORED_NAMES = ("X", "gamma_ind", "gamma_est", "count", "B_est", "is_dense", *_RECOVERY_OUTPUTS)
CORRELATIONS = ("B", "B_est")
_ALONG_TIME = ("X", "X_std", "outliers", "residual")
_RAGGED = ("gamma_ind", *PER_SOURCE_OUTPUTS)


def is_result(value: Any) -> bool:
    """Whether a solver, `perfSupp`, `recover` or `locate` returned this."""
    return type(value).__module__ in _RESULT_MODULES


def stored_form(result: Any) -> dict[str, Array]:
    """The variables that stand for a result of a solver, of `recover` or of `locate`."""
    if getattr(result, "pages", None):
        return stacked_trials([stored_form(page) for page in result.pages])
    if getattr(result, "windows", None):
        return joined_windows([stored_form(window) for window in result.windows])
    if isinstance(result, tuple):
        outputs = result._asdict()  # type: ignore[attr-defined]
        outputs["noise_variance"] = getattr(result, "noise_variance", None)
    elif hasattr(result, "positions"):
        outputs = {name: getattr(result, name) for name in SOURCE_OUTPUTS}
        if result.echo_of is not None:
            outputs["echo_of"] = result.echo_of + 1  # so 0 stands for no echo
    else:
        outputs = {
            "X": result.X,
            "gamma_ind": result.support + 1,
            "gamma_est": result.gamma,
            "count": result.n_iter,
            "is_dense": None if result.regime is None else result.regime == "dense",
            **{name: getattr(result, name) for name in _RECOVERY_OUTPUTS},
        }
    return {name: _as_doubles(value) for name, value in outputs.items() if value is not None}


def _as_doubles(value: Any) -> Array:
    """A matrix, with a vector as a column. Not a copy, as a large identity is only a view."""
    matrix = np.asarray(value)
    if is_cell(matrix):
        return cell_of(map(_as_doubles, matrix.ravel("F")), matrix.shape)
    if matrix.ndim < 2:
        matrix = matrix.reshape(-1, 1)
    return matrix if matrix.dtype.kind in "fc" else matrix.astype(float)


def joined_windows(parts: list[dict[str, Array]]) -> dict[str, Array]:
    """The variables of successive windows, side by side, or in a cell if their sizes differ."""

    def joined(name: str, values: list[Array]) -> Array:
        if name in (*_RAGGED, *CORRELATIONS):
            return cell_of(values, (1, len(values)))
        return np.hstack(values)

    return {name: joined(name, [part[name] for part in parts]) for name in parts[0]}


def stacked_trials(parts: list[dict[str, Array]]) -> dict[str, Array]:
    """The variables of several trials, with one more axis for them."""

    def stacked(name: str, values: list[Array]) -> Array:
        if is_cell(values[0]):
            return np.vstack(values).T  # windows x trials
        if name in _RAGGED or any(map(sparse.issparse, values)):
            return cell_of(values, (1, len(values)))
        is_column = values[0].shape[1] == 1 and name not in (*_ALONG_TIME, *CORRELATIONS)
        return np.hstack(values) if is_column else np.dstack(values)

    return {name: stacked(name, [part[name] for part in parts]) for name in parts[0]}
