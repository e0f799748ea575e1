"""The dictionary as a smooth function of position, interpolated from its grid."""

import functools
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..common.types import Array

# By the grid's own dimension: the points of a stencil, and the degree of its polynomial.
_STENCILS = {1: (11, 7), 2: (42, 5), 3: (60, 3)}
_FLAT = 0.25  # neighbours with less than this share of their extent in a direction lie on a surface
_COARSE = 0.15  # a grid that predicts its own columns no better than this is not interpolated
_REACH = 1.0  # spacings from the nearest point, beyond which there is no grid


class Local(NamedTuple):
    """The field at a position, and its derivatives along the grid's own directions."""

    position: Array
    block: Array  # N x d
    slopes: Array  # directions x N x d; none where the grid is too coarse
    tangents: Array  # directions x dimensions
    stencil: "_Stencil"
    weights: Array  # of the stencil's points

    @property
    def spacing(self) -> float:
        return self.stencil.spacing

    def of(self, blocks: Array) -> Array:
        """The same interpolation of other blocks on this grid."""
        return np.tensordot(self.weights, blocks[self.stencil.near] @ self.stencil.frames, 1)


class _Stencil:
    """A polyharmonic spline with a polynomial part, through the points around one grid point."""

    def __init__(self, field: "Field", node: int) -> None:
        points, D, d = field.points, field.points.shape[1], field.blocks.shape[2]
        self.centre, self.block = points[node], field.blocks[node]
        self.near, self.frames, self.is_realigned = np.array([node]), np.eye(d)[None], False
        distances, near = field.tree.query(self.centre, np.arange(min(len(points), 60)) + 1)
        apart, close = distances[distances > 0], points[near[: 2 * 3**D]]
        self.spacing = float(np.median(apart[: 2 * D])) if apart.size else 0.0
        _, extents, axes = np.linalg.svd(close - close.mean(axis=0), full_matrices=False)
        self.axes = axes[extents > _FLAT * extents[0]]
        self.is_coarse = len(points) < 4 ** len(self.axes) or not apart.size
        if not self.is_coarse:
            size, degree = _STENCILS[len(self.axes)]
            self._lay_out(points[near[:size]], degree)
            self._fit(field.blocks, points, near[:size])

    def _lay_out(self, points: Array, degree: int) -> None:
        self.radius = np.linalg.norm(points - self.centre, axis=1).max()
        self.nodes = (points - self.centre) @ self.axes.T / self.radius
        while len(powers := _powers(len(self.axes), degree)) > len(points) - 2:
            degree -= 1
        self.powers, self.order = powers, min(2 * degree + 1, 7 if degree > 5 else 5)
        self.lowered = np.maximum(powers - np.eye(len(self.axes), dtype=int)[:, None], 0)
        radial = cdist(self.nodes, self.nodes) ** self.order
        terms = np.prod(self.nodes[:, None] ** powers, axis=2)
        # At a grid's edge the points may not determine every term, or may repeat.
        slack = 1e-12 * np.eye(len(powers))
        system = np.block([[radial + 1e-13 * np.eye(len(points)), terms], [terms.T, -slack]])
        self.inverse = np.linalg.inv(system)[:, : len(points)]

    def _fit(self, blocks: Array, points: Array, near: Array) -> None:
        """Try the blocks as they are, less a common phase; then each turned to match the centre's.

        The second serves dictionaries whose signs or orientations differ from point to point.
        """
        blocks, d = blocks[near], blocks.shape[2]
        phases = _phases(blocks, self.nodes)
        frames = np.eye(d) * (np.exp(-1j * phases)[:, None, None] if phases.any() else 1)
        if not self._error(blocks @ frames) < _COARSE / 3:
            U, _, VH = np.linalg.svd(blocks.conj().transpose(0, 2, 1) @ self.block)
            if self._error(blocks @ U @ VH) < self._error(blocks @ frames) / 2:
                frames, phases, self.is_realigned = U @ VH, 0 * phases, True
        self.is_coarse = not self._error(blocks := blocks @ frames) < _COARSE
        if not self.is_coarse:
            self.near, self.frames = near, frames
            self.values, self.geometry = blocks.reshape(len(near), -1), np.c_[points[near], phases]

    def _error(self, blocks: Array) -> float:
        """Rippa's identity: the relative error at the nearest points, had each been left out."""
        few, values = 2 * len(self.axes) + 1, blocks.reshape(len(blocks), -1)
        errors = np.linalg.norm(self.inverse[:few] @ values, axis=1)
        sizes = np.abs(self.inverse.diagonal()[:few]) * np.linalg.norm(values[:few], axis=1)
        return float(np.median(errors / (sizes + 1e-300)))

    def at(self, position: Array) -> Local:
        if self.is_coarse:
            none = np.empty((0, *self.block.shape), self.block.dtype)
            return Local(self.centre, self.block, none, self.axes[:0], self, np.ones(1))
        u = (position - self.centre) @ self.axes.T / self.radius
        offsets = u - self.nodes
        r = np.sqrt(np.sum(offsets**2, axis=1))
        value = np.concatenate([r**self.order, np.prod(u**self.powers, axis=1)])
        slopes = np.hstack(
            [
                self.order * r ** (self.order - 2) * offsets.T,
                self.powers.T * np.prod(u**self.lowered, axis=2),
            ]
        )
        weights = np.vstack([value, slopes / self.radius]) @ self.inverse
        geometry = weights @ self.geometry
        if np.iscomplexobj(self.block):  # the common phase only turns the waveform: it has no slope
            weights = weights * np.exp(1j * geometry[0, -1])
        blocks = (weights @ self.values).reshape(-1, *self.block.shape)
        return Local(geometry[0, :-1], blocks[0], blocks[1:], geometry[1:, :-1], self, weights[0])


@functools.cache
def _powers(dimensions: int, degree: int) -> Array:
    """The exponents of each term of a polynomial."""
    return np.array([p for p in product(range(degree + 1), repeat=dimensions) if sum(p) <= degree])


def _phases(blocks: Array, nodes: Array) -> Array:
    """The phase that complex columns share, unwrapped outward. Without it they vary slower."""
    phases = np.zeros(len(blocks))
    for k in range(1, len(blocks) if np.iscomplexobj(blocks) else 0):
        inner = int(np.argmin(np.linalg.norm(nodes[:k] - nodes[k], axis=1)))
        phases[k] = phases[inner] + np.angle(np.vdot(blocks[inner], blocks[k]))
    return phases


class Field:
    """`blocks` is points x N x d. Positions here are the caller's over `units`."""

    def __init__(self, blocks: Array, positions: Array) -> None:
        self.units = _units(positions)
        self.blocks, self.points = blocks, positions / self.units
        self.tree = KDTree(self.points)
        self._stencils: dict[int, _Stencil] = {}
        seams = np.array([self._seam(axis) for axis in np.eye(positions.shape[1])])
        self._limits = self.tree.mins - seams, self.tree.maxes + seams

    def _seam(self, axis: Array) -> float:
        """The grid's step if its ends are a step apart, as 0 and 359 degrees are; else zero."""
        along = self.points @ axis
        face = self.points[along == along.min()]
        edge, span = face[len(face) // 2], np.ptp(along)
        step = min(self.tree.query(edge, 2)[0][1], span)
        nodes = self.tree.query(edge + np.outer([0, step, span], axis))[1]
        first, *others = (block / np.linalg.norm(block) for block in self.blocks[nodes])
        inward, across = (1 - abs(np.vdot(first, other)) for other in others)
        return step * (len(set(nodes)) == 3 and inward / 4 < across < min(2 * inward, 0.5))

    def at(self, position: Array) -> Local:
        """The field at the nearest position that the grid covers."""
        position = np.clip(position, *self._limits)
        distance, node = self.tree.query(position)
        if node not in self._stencils:
            self._stencils[node] = _Stencil(self, node)
        stencil = self._stencils[node]
        if distance > _REACH * stencil.spacing:
            position = stencil.centre + (position - stencil.centre) * (
                _REACH * stencil.spacing / distance
            )
        return stencil.at(position)


def _units(positions: Array) -> Array:
    """Each axis's step if the grid is regular, as its axes may be in different units."""
    spans = np.ptp(positions, axis=0)
    steps = [np.diff(np.unique(axis)) for axis in positions.T]
    steps = [step[step > 1e-6 * span] for step, span in zip(steps, spans, strict=True)]
    if np.prod([len(step) + 1.0 for step in steps]) > 8 * len(positions):
        return np.full(len(spans), spans.max())
    return np.array([np.median(step) if step.size else 1.0 for step in steps])
