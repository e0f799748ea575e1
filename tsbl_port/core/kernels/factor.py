"""The inverse Cholesky factor, with the products of its panels shared among threads."""

import math

from ...utils.types import Array
from ..jit.compiling import kernel
from ..jit.lanes import padded
from ..jit.views import corner
from ..linalg.cholesky import PANEL, PANEL_UPDATE, condition_estimate, eliminate, load_panel
from .panels import shared_product
from .state import State


@kernel
def shared_inverse_factor(
    w: State, F: Array, inverse_diagonal: Array, K: Array, ridge: Array, n: int
) -> float:
    """Do what `linalg.cholesky.inverse_factor` does, with the helpers of a workspace."""
    half = padded(n)
    for top in range((n - 1) // PANEL * PANEL, -1, -PANEL):
        bottom = min(top + PANEL, n)
        load_panel(F, K, ridge, top, bottom, half)
        if bottom < n:
            panel = corner(F, top, top)
            multiples = corner(F, bottom, half + top)
            finished = corner(F, bottom, top)
            columns = half + PANEL
            shared_product(w, panel, multiples, finished, PANEL, columns, n - bottom, PANEL_UPDATE)
        for i in range(bottom - 1, top - 1, -1):
            if not eliminate(F, i, bottom, half):
                return math.inf
    return condition_estimate(F, inverse_diagonal, K, ridge, n)
