"""One source: a place and an orientation, with its field and that field's derivatives."""

from collections.abc import Sequence

import numpy as np

from ..utils.types import Array
from .stencil import Place

_SILENT = 0.03  # an orientation whose field is this much weaker than the best one's is not seen
_RADIAL = 0.2  # the same for the third of three, which in MEG is radial and only an error of Phi


def observable_orientations(singular_values: Array) -> Array:
    """Mark the observable ones among a block's singular values, which descend on the last axis."""
    least = np.full(singular_values.shape[-1], _SILENT)
    if len(least) == 3:
        least[2] = _RADIAL
    return singular_values > least * singular_values[..., :1]


class Source:
    """A point source. Its real parameters are its moves along the grid, then its turns.

    `column` (F x N) is its field, and `slopes` (parameters x F x N) that field's derivatives.
    `turns` (any x d) are the observable directions in which its unit `orientation` can turn.
    """

    def __init__(self, place: Place, orientation: Array) -> None:
        self.place = place
        self.turns = np.empty((0, len(orientation)))
        if len(orientation) > 1:
            orientation, self.turns = _observable_part(place.block, orientation)
        self.orientation = orientation / np.linalg.norm(orientation)
        self.column = place.block @ self.orientation
        turn_slopes = (place.block @ self.turns.T).transpose(2, 0, 1)
        self.slopes = np.concatenate([place.slopes @ self.orientation, turn_slopes])
        self.parameters = len(self.slopes)

    def upright(self) -> "Source":
        """Make the orientation's largest entry positive. The sign belongs to the waveform."""
        largest = self.orientation[np.argmax(np.abs(self.orientation))]
        return Source(self.place, self.orientation * (abs(largest) / largest))


def likeness(some: Sequence[Source], others: Sequence[Source]) -> Array:
    """Return the squared cosine of each pair of fields, averaged over the frequencies."""
    fields = [np.array([source.column for source in group]) for group in (some, others)]
    one, other = (A / (np.linalg.norm(A, axis=2, keepdims=True) + 1e-300) for A in fields)
    return np.mean(np.abs(np.einsum("ifn,jfn->fij", one.conj(), other)) ** 2, axis=0)


def _observable_part(block: Array, orientation: Array) -> tuple[Array, Array]:
    """The orientation without what the sensors cannot see, and the directions across it."""
    columns = block.reshape(-1, len(orientation))
    powers, axes = np.linalg.eigh(columns.conj().T @ columns)
    axes = axes[:, ::-1][:, observable_orientations(np.sqrt(np.abs(powers[::-1])))]
    coordinates = axes.conj().T @ orientation + 1e-150  # never all zero
    across = np.linalg.svd(coordinates.conj()[None])[2][1:].conj() @ axes.T
    if np.iscomplexobj(across):
        across = np.vstack([across, 1j * across])
    return axes @ coordinates, across
