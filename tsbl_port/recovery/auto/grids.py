"""Tells a fine grid of one thing, such as a lead field, from a basis."""

import numpy as np

from ...utils.types import Array
from . import constants


def is_fine_grid(Phi: Array) -> bool:
    """Return True if a typical unit column of Phi is close to its nearest, aliases aside."""
    observed = np.flatnonzero(Phi.any(axis=0))
    if not len(observed):
        return False
    some = observed[:: 1 + len(observed) // constants.COHERENCE_SAMPLE]
    coherence = np.abs(Phi[:, some].conj().T @ Phi)
    coherence[coherence > constants.SAME_COLUMN] = 0
    return bool(np.median(coherence.max(axis=1)) >= constants.GRID_COHERENCE)
