"""The dictionary as a smooth function of position, interpolated from its grid."""

import functools
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree
from scipy.spatial.distance import cdist

from ..common.types import Array

# By the grid's own dimension: the points of a stencil, and the degree of its polynomial.
_STENCILS = {1: (11, 7), 2: (42, 5), 3: (60, 3)}
_FLAT = 0.25  # neighbours with less than this share of their extent in a direction lie on a surface
_COARSE = 0.15  # a grid that predicts its own columns no better than this is not interpolated
_REACH = 1.0  # spacings from the nearest point, beyond which there is no grid
_BESIDE = 10  # neighbours that stand in for the space around a point that is too coarse
_SILENT, _RADIAL = 0.03, 0.2  # an orientation, or the third, this much weaker than the best is mute


class Local(NamedTuple):
    """The field at a position, and its derivatives along the grid's own directions."""

    position: Array
    block: Array  # F x N x d
    slopes: Array  # directions x F x N x d; none where the grid is too coarse
    tangents: Array  # directions x dimensions
    beside: Array  # F x N x any; the neighbours' columns, where it is too coarse
    spacing: float = 0.0
    stencil: Any = None  # none for a sensor's own signal
    weights: Any = None  # F x the stencil's points

    def of(self, blocks: Array) -> Array:
        """The same interpolation of other blocks on this grid."""
        return np.einsum(
            "fp,pfnd->fnd", self.weights, blocks[self.stencil.near] @ self.stencil.frames
        )


def heard(sizes: Array) -> Array:
    """Which of a block's singular values give a field. In MEG the third is radial, and does not."""
    least = np.where(
        np.arange(sizes.shape[-1]) == 2, _RADIAL if sizes.shape[-1] == 3 else _SILENT, _SILENT
    )
    return sizes > least * sizes[..., :1]


class Source:
    """A place and an orientation, with its field and that field's slope for each real parameter."""

    def __init__(self, local: Local, orientation: Array) -> None:
        self.local, self.turns = local, np.empty((0, len(orientation)))
        if len(orientation) > 1:
            block = local.block.reshape(-1, len(orientation))
            powers, axes = np.linalg.eigh(block.conj().T @ block)
            axes = axes[:, ::-1][:, heard(np.sqrt(np.abs(powers[::-1])))]
            orientation = axes @ (inside := axes.conj().T @ orientation + 1e-150)
            others = np.linalg.svd(inside.conj()[None])[2][1:].conj() @ axes.T
            self.turns = np.vstack([others, 1j * others]) if np.iscomplexobj(others) else others
        self.orientation = orientation / np.linalg.norm(orientation)
        self.column = local.block @ self.orientation
        turned = (local.block @ self.turns.T).transpose(2, 0, 1)
        self.slopes = np.concatenate([local.slopes @ self.orientation, turned])
        self.parameters = len(self.slopes)


class _Stencil:
    """A polyharmonic spline with a polynomial part, through the points around one grid point."""

    def __init__(self, field: "Field", node: int) -> None:
        points, D, d = field.points, field.points.shape[1], field.blocks.shape[3]
        self.centre, self.block = points[node], field.blocks[node]
        self.near, self.frames, self.is_realigned = np.array([node]), np.eye(d), False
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
        self.beside, self.walls = self.block[:, :, :0], np.empty((0, 0))
        if self.is_coarse and d == 1 and len(near) > _BESIDE and self.block.shape[1] > 2 * _BESIDE:
            beside = field.blocks[near[1 : 1 + _BESIDE], :, :, 0].transpose(1, 2, 0)
            inside = np.linalg.qr(beside)[0].conj().swapaxes(1, 2) @ self.block
            if np.linalg.norm(inside) > 0.9 * np.linalg.norm(self.block):  # as on a folded cortex
                self.beside = beside
        elif not (self.is_coarse or field.has_seam or len(self.axes) == 1) and self._is_at_edge():
            self.walls = ConvexHull(self.nodes, qhull_options="QJ").equations

    def _is_at_edge(self) -> bool:
        return bool(np.linalg.norm(self.nodes.mean(axis=0)) * self.radius > self.spacing / 3)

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
        blocks, d = blocks[near], blocks.shape[3]
        phases = _phases(blocks, self.nodes)
        frames = np.eye(d) * (np.exp(-1j * phases)[:, :, None, None] if phases.any() else 1)
        if not self._error(blocks @ frames) < _COARSE / 3:
            U, _, VH = np.linalg.svd(blocks.conj().swapaxes(2, 3) @ self.block)
            if self._error(blocks @ U @ VH) < self._error(blocks @ frames) / 2:
                frames, phases, self.is_realigned = U @ VH, 0 * phases, True
        self.is_coarse = not self._error(blocks := blocks @ frames) < _COARSE
        if not self.is_coarse:
            self.near, self.frames = near, frames
            self.values = blocks.reshape(*phases.shape, -1).swapaxes(0, 1)
            self.points, self.phases = points[near], phases

    def _error(self, blocks: Array) -> float:
        """Rippa's identity: the relative error at the nearest points, had each been left out."""
        few, values = 2 * len(self.axes) + 1, blocks.reshape(len(blocks), -1)
        errors = np.linalg.norm(self.inverse[:few] @ values, axis=1)
        sizes = np.abs(self.inverse.diagonal()[:few]) * np.linalg.norm(values[:few], axis=1)
        return float(np.median(errors / (sizes + 1e-300)))

    def at(self, position: Array) -> Local:
        if self.is_coarse:
            none, ones = self.block[None][:0], np.ones((len(self.block), 1))
            return Local(
                self.centre, self.block, none, self.axes[:0], self.beside, self.spacing, self, ones
            )
        u = (position - self.centre) @ self.axes.T / self.radius
        for _ in range(20 * bool(self.walls.size)):  # back inside the points' hull
            wall = self.walls[np.argmax(self.walls @ np.append(u, 1))]
            if (beyond := wall @ np.append(u, 1)) < 1e-9:
                break
            u = u - beyond * wall[:-1]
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
        geometry, turned = weights @ self.points, weights[None]
        if np.iscomplexobj(self.block):  # the common phase only turns the waveform: it has no slope
            turned = turned * np.exp(1j * weights[0] @ self.phases)[:, None, None]
        blocks = (turned @ self.values).swapaxes(0, 1).reshape(-1, *self.block.shape)
        own = np.broadcast_to(turned[:, 0], self.values.shape[:2])
        return Local(
            geometry[0], blocks[0], blocks[1:], geometry[1:], self.beside, self.spacing, self, own
        )


@functools.cache
def _powers(dimensions: int, degree: int) -> Array:
    """The exponents of each term of a polynomial."""
    return np.array([p for p in product(range(degree + 1), repeat=dimensions) if sum(p) <= degree])


def _phases(blocks: Array, nodes: Array) -> Array:
    """The phase that complex columns share, unwrapped outward. Without it they vary slower."""
    phases = np.zeros(blocks.shape[:2])
    for k in range(1, len(blocks) if np.iscomplexobj(blocks) else 0):
        inner = int(np.argmin(np.linalg.norm(nodes[:k] - nodes[k], axis=1)))
        phases[k] = phases[inner] + np.angle(np.sum(blocks[inner].conj() * blocks[k], axis=(1, 2)))
    return phases


class Field:
    """`blocks` is points x F x N x d. Positions here are the caller's over `units`."""

    def __init__(self, blocks: Array, positions: Array) -> None:
        self.units = _units(positions)
        self.blocks, self.points = blocks, positions / self.units
        self.tree = KDTree(self.points)
        self._stencils: dict[int, _Stencil] = {}
        seams = np.array([self._seam(axis) for axis in np.eye(positions.shape[1])])
        self._limits = self.tree.mins - seams, self.tree.maxes + seams
        self.has_seam = bool(seams.any())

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

    def beside(self, local: Local) -> list[Source]:
        """Sources on the neighbours whose columns stand in for the space around this point."""
        near = self.tree.query(local.position, range(1, 2 + local.beside.shape[2]))[1][1:]
        return [Source(self.at(self.points[node]), np.ones(1)) for node in near]

    def outside(self, column: Array) -> Source:
        """A signal with that field, which has no place on the grid."""
        block, nowhere = column[:, :, None], self.points[:0]
        return Source(
            Local(self.points[0], block, block[None][:0], nowhere, block[:, :, :0]), np.ones(1)
        )

    def moved(self, sources: Sequence[Source], step: Array) -> list[Source]:
        """The sources after a step in their parameters."""
        moved = []
        for source in sources:
            local = source.local
            along, turn, step = np.split(step, [len(local.tangents), source.parameters])
            along = along / max(1.0, np.linalg.norm(along) / (2 * local.spacing + 1e-300))
            place = self.at(local.position + along @ local.tangents) if len(along) else local
            orientation, old, new = (
                source.orientation + turn @ source.turns,
                local.stencil,
                place.stencil,
            )
            if (
                old
                and new
                and new is not old
                and (old.is_realigned or new.is_realigned or new.is_coarse)
            ):
                aimed = (local.block + np.tensordot(along, local.slopes, 1)) @ orientation
                block = place.block.reshape(-1, len(orientation))
                orientation = np.linalg.lstsq(block, aimed.ravel())[0] + 1e-150  # in the new frame
            moved.append(Source(place, orientation))
        return moved


def _units(positions: Array) -> Array:
    """Each axis's step if the grid is regular, as its axes may be in different units."""
    spans = np.ptp(positions, axis=0)
    steps = [np.diff(np.unique(axis)) for axis in positions.T]
    steps = [step[step > 1e-6 * span] for step, span in zip(steps, spans, strict=True)]
    if np.prod([len(step) + 1.0 for step in steps]) > 8 * len(positions):
        return np.full(len(spans), spans.max())
    return np.array([np.median(step) if step.size else 1.0 for step in steps])
