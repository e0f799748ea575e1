"""The package's results as MATLAB users expect them: doubles, columns and 1-based indices."""

from typing import Any

import numpy as np

from ..common.types import Array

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


def is_result(value: Any) -> bool:
    """Whether a solver, `perfSupp`, `recover` or `locate` returned this."""
    return type(value).__module__ in _RESULT_MODULES


def stored_form(result: Any) -> dict[str, Array]:
    """The variables that stand for a result of a solver, of `recover` or of `locate`."""
    if isinstance(result, tuple):
        outputs = result._asdict()  # type: ignore[attr-defined]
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
    if matrix.ndim < 2:
        matrix = matrix.reshape(-1, 1)
    return matrix if matrix.dtype.kind in "fc" else matrix.astype(float)
