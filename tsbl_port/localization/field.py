"""Phi as a smooth function of position, over the whole grid."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ..utils.types import Array
from .source import Source
from .stencil import Place, Stencil

_REACH = 1.0  # spacings from the nearest point, beyond which there is no grid
_LONGEST_MOVE = 2.0  # spacings in one step, as a stencil's slopes hold only nearby


class Field:
    """`blocks` is points x F x N x d. `points` are the caller's positions over `units`."""

    def __init__(self, blocks: Array, positions: Array) -> None:
        self.blocks = blocks
        self.units = _units(positions)
        self.points = positions / self.units
        self.tree = KDTree(self.points)
        self._stencils: dict[int, Stencil] = {}
        self._periods = np.array([self._period(axis) for axis in np.eye(positions.shape[1])])
        spans = self.tree.maxes - self.tree.mins
        seams = np.where(np.isfinite(self._periods), self._periods - spans, 0.0)
        self._lowest = self.tree.mins - seams
        self._highest = self.tree.maxes + seams
        self._has_seam = bool(seams.any())

    def _period(self, axis: Array) -> float:
        """Return the period of an axis that wraps around, as 0 to 359 degrees do, or infinity."""
        along = self.points @ axis
        face = self.points[along == along.min()]
        edge = face[len(face) // 2]
        span = along.max() - along.min()
        step = min(self.tree.query(edge, 2)[0][1], span)
        nodes = self.tree.query(edge + np.outer([0, step, span], axis))[1]
        first, second, last = (block / np.linalg.norm(block) for block in self.blocks[nodes])
        inward = 1 - abs(np.vdot(first, second))
        across = 1 - abs(np.vdot(first, last))
        if len(set(nodes)) < 3 or across >= min(2 * inward, 0.5):
            return np.inf
        return float(span + step if across > inward / 4 else span)

    def at(self, position: Array) -> Place:
        """Phi at the nearest position that the grid covers."""
        position = np.clip(position, self._lowest, self._highest)
        distance, node = self.tree.query(position)
        if node not in self._stencils:
            self._stencils[node] = Stencil(self.blocks, self.tree, node, self._has_seam)
        stencil = self._stencils[node]
        reach = _REACH * stencil.spacing
        if distance > reach:
            position = stencil.centre + (position - stencil.centre) * (reach / distance)
        return stencil.at(position)

    def gaps(self, position: Array, others: Array) -> Array:
        """Return the offsets from a position to the others, the short way round if it wraps."""
        gaps = others - position
        turns = np.round(gaps / self._periods)
        return np.asarray(gaps - turns * np.where(np.isfinite(self._periods), self._periods, 0))

    def source_at(self, node: int, orientation: Array) -> Source:
        return Source(self.at(self.points[node]), orientation)

    def outside(self, column: Array) -> Source:
        """A source with that field (F x N) and no position, as stands for a faulty sensor."""
        block = column[:, :, None]
        place = Place(self.points[0], block, block[None][:0], self.points[:0])
        return Source(place, np.ones(1))

    def moved(self, sources: Sequence[Source], step: Array) -> list[Source]:
        """Return the sources after a step in all their parameters."""
        ends = np.cumsum([source.parameters for source in sources])
        return list(map(self._moved, sources, np.split(step, ends[:-1])))

    def _moved(self, source: Source, step: Array) -> Source:
        old = source.place
        move, turn = np.split(step, [len(old.tangents)])
        orientation = source.orientation + turn @ source.turns
        if old.is_on_grid:
            return Source(old, orientation)
        move = move / max(1.0, np.linalg.norm(move) / (_LONGEST_MOVE * old.spacing + 1e-300))
        new = self.at(old.position + move @ old.tangents)
        if _frames_differ(old.stencil, new.stencil):  # find the orientation of the intended field
            intended = (old.block + np.tensordot(move, old.slopes, 1)) @ orientation
            columns = new.block.reshape(-1, len(orientation))
            orientation = np.linalg.lstsq(columns, intended.ravel())[0] + 1e-150
        return Source(new, orientation)


def _frames_differ(old: Stencil | None, new: Stencil | None) -> bool:
    if old is None or new is None or new is old:
        return False
    return old.is_realigned or new.is_realigned or new.is_coarse


def _units(positions: Array) -> Array:
    """Return each axis's step if the grid is regular, since the axes may differ in units."""
    spans = np.ptp(positions, axis=0)
    steps = [np.diff(np.unique(axis)) for axis in positions.T]
    steps = [step[step > 1e-6 * span] for step, span in zip(steps, spans, strict=True)]
    lattice_size = np.prod([len(step) + 1.0 for step in steps])
    if lattice_size > 8 * len(positions):
        return np.full(len(spans), spans.max())
    return np.array([np.median(step) if step.size else 1.0 for step in steps])
