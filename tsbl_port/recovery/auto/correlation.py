"""B from rows of X that are already known, by the rule that a chain learns it with."""

import numpy as np

from ...core.jit.compiling import entry_point
from ...core.solvers.base import Correlation
from ...core.solvers.iteration import B_RULES
from ...utils.types import Array
from . import constants
from .chain import Correlations
from .hyperparameters import shrink_toward_ar1


@entry_point
def _shrink(estimate: Correlations, K: int) -> None:
    shrink_toward_ar1(estimate, K)


def correlation_of(rows: Array, rule: Correlation, noise: Array | float = 0.0) -> Array | None:
    """The B (L x L) of these rows (K x L), less the white `noise` in each. None stands for I."""
    if not isinstance(rule, str):
        return rule
    K, L = rows.shape
    powers = np.mean(np.abs(rows) ** 2, axis=1, keepdims=True)
    if rule == "identity" or not 1 < L <= constants.LONGEST_B or not powers.any():
        return None
    powers += 1e-300
    scatter = rows.conj().T @ (rows / powers)
    # Subtracting more than this from the diagonal would make the AR(1) coefficient exceed 1.
    most_noise = K - abs(np.trace(scatter, -1)) / (L - 1)
    white = np.clip(np.sum(noise / powers[:, 0]), 0, max(0.9 * most_noise, 0))

    estimate = Correlations(rows.dtype, L=L)
    estimate.L = L
    estimate.B_rule = B_RULES[rule]
    estimate.scatter[:, :L] = scatter - white * np.eye(L)
    _shrink(estimate, K)
    B = estimate.B[:, :L].copy()
    if white and rule == "full":  # K rows span K dimensions, and the others went negative
        B += white / (K - white) * (K - 1) / (K - 1 + L) * np.eye(L)
    return B * (L / np.trace(B).real)
