"""Interpolates Phi around one grid point, by a spline through its neighbours.

A *block* is Phi at one position: F frequencies x N sensors x d orientations.
"""

import functools
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree
from scipy.spatial.distance import cdist

from ..utils.types import Array

# By the grid's own dimension: the points of a stencil, and the degree of its polynomial.
_SIZE_AND_DEGREE = {1: (11, 7), 2: (42, 5), 3: (60, 3)}
_MOST_POINTS = 60
_FLAT = 0.25  # neighbours with less than this share of their extent in a direction lie on a surface
_COARSE = 0.15  # a grid that predicts its own columns no better than this is not interpolated
_MOST_WALLS = 20  # projections onto the walls of the points' hull, to bring a position back inside


def adjoint(A: Array) -> Array:
    """Return the conjugate transpose of a matrix, or of each in a stack."""
    return A.conj().swapaxes(-1, -2)


class Place(NamedTuple):
    """Phi at a position, and its derivatives along the grid's own directions."""

    position: Array
    block: Array  # F x N x d
    slopes: Array  # directions x F x N x d; there are none where the grid is too coarse
    tangents: Array  # directions x dimensions
    spacing: float = 0.0  # of the grid here
    stencil: "Stencil | None" = None  # None for a sensor's own signal, which has no position
    weights: Array | None = None  # F x the stencil's points, which gave the block

    @property
    def is_on_grid(self) -> bool:
        return not len(self.tangents)

    def interpolated(self, blocks: Array, indices: Array) -> Array:
        """The same interpolation of another Phi, in which grid point p is blocks[indices[p]]."""
        assert self.stencil and self.weights is not None
        aligned = blocks[indices[self.stencil.near]] @ self.stencil.frames
        return np.einsum("fp,pfnd->fnd", self.weights, aligned)


class Stencil:
    """A polyharmonic spline with a polynomial part, through the points around one grid point.

    `axes` has the grid's own directions there, which are two on a surface in space. `near` lists
    the points, and `frames` turns each one's orientations and phase to match the centre's. If the
    grid `is_coarse`, the stencil is the centre alone.
    """

    def __init__(self, blocks: Array, tree: KDTree, node: int, has_seam: bool) -> None:
        points = tree.data
        dimensions = points.shape[1]
        self.node = node
        self.centre = points[node]
        self.block = blocks[node]
        self.near = np.array([node])
        self.frames = np.eye(blocks.shape[3])
        self.is_realigned = False

        distances, near = tree.query(self.centre, np.arange(min(len(points), _MOST_POINTS)) + 1)
        distances = distances[distances > 0]
        self.spacing = float(np.median(distances[: 2 * dimensions])) if distances.size else 0.0
        closest = points[near[: 2 * 3**dimensions]]
        _, extents, axes = np.linalg.svd(closest - closest.mean(axis=0), full_matrices=False)
        self.axes = axes[extents > _FLAT * extents[0]]
        self.is_coarse = len(points) < 4 ** len(self.axes) or not distances.size
        if not self.is_coarse:
            size, degree = _SIZE_AND_DEGREE[len(self.axes)]
            self._set_up_spline(points[near[:size]], degree)
            self._fit(blocks, points, near[:size])

        self._walls = np.empty((0, 0))
        if not (self.is_coarse or has_seam or len(self.axes) == 1) and self._is_at_edge():
            self._walls = ConvexHull(self._nodes, qhull_options="QJ").equations

    def _is_at_edge(self) -> bool:
        """Return True if the neighbours lie mostly to one side."""
        return bool(np.linalg.norm(self._nodes.mean(axis=0)) * self._radius > self.spacing / 3)

    def _set_up_spline(self, points: Array, degree: int) -> None:
        """Invert the interpolation conditions, in local coordinates of at most unit length."""
        directions = len(self.axes)
        self._radius = np.linalg.norm(points - self.centre, axis=1).max()
        self._nodes = (points - self.centre) @ self.axes.T / self._radius
        while len(_exponents(directions, degree)) > len(points) - 2:
            degree -= 1
        self._exponents = _exponents(directions, degree)
        self._slope_exponents = np.maximum(
            self._exponents - np.eye(directions, dtype=int)[:, None], 0
        )
        self._order = min(2 * degree + 1, 7 if degree > 5 else 5)  # the spline's power of r
        radial = cdist(self._nodes, self._nodes) ** self._order
        terms = np.prod(self._nodes[:, None] ** self._exponents, axis=2)
        # At a grid's edge the points may not determine every term, or may repeat.
        radial += 1e-13 * np.eye(len(points))
        ridge = 1e-12 * np.eye(len(self._exponents))
        system = np.block([[radial, terms], [terms.T, -ridge]])
        self._inverse = np.linalg.inv(system)[:, : len(points)]

    def _fit(self, blocks: Array, points: Array, near: Array) -> None:
        """Try the blocks as they are, less a common phase; then each turned to match the centre's.

        The second serves dictionaries whose signs or orientations differ from point to point.
        """
        blocks = blocks[near]
        phases = _common_phases(blocks, self._nodes)
        frames = np.eye(blocks.shape[3])
        if phases.any():
            frames = frames * np.exp(-1j * phases)[:, :, None, None]
        aligned = blocks @ frames
        error = self._left_out_error(aligned)
        if not error < _COARSE / 3:
            U, _, VH = np.linalg.svd(blocks.conj().swapaxes(2, 3) @ self.block)  # Procrustes
            turned = blocks @ (U @ VH)
            if self._left_out_error(turned) < error / 2:
                self.is_realigned = True
                frames = U @ VH
                phases = np.zeros_like(phases)
                aligned = turned
                error = self._left_out_error(turned)
        self.is_coarse = not error < _COARSE
        if not self.is_coarse:
            self.near = near
            self.frames = frames
            self._values = aligned.reshape(*phases.shape, -1).swapaxes(0, 1)  # F x points x N d
            self._points = points[near]
            self._phases = phases

    def _left_out_error(self, blocks: Array) -> float:
        """The relative error at the nearest points, had each been left out, by Rippa's identity."""
        few = 2 * len(self.axes) + 1
        values = blocks.reshape(len(blocks), -1)
        errors = np.linalg.norm(self._inverse[:few] @ values, axis=1)
        sizes = np.abs(self._inverse.diagonal()[:few]) * np.linalg.norm(values[:few], axis=1)
        return float(np.median(errors / (sizes + 1e-300)))

    def at(self, position: Array) -> Place:
        """Phi at that position, or as near to it as the points reach."""
        if self.is_coarse:
            no_slopes = self.block[None][:0]
            ones = np.ones((len(self.block), 1))
            return Place(
                self.centre, self.block, no_slopes, self.axes[:0], self.spacing, self, ones
            )
        local = self._inside_hull((position - self.centre) @ self.axes.T / self._radius)
        weights = self._weights_and_slopes(local)
        geometry = weights @ self._points  # the position, then the tangents
        phased = weights[None]
        if np.iscomplexobj(self.block):  # the common phase only turns the waveform: it has no slope
            phased = phased * np.exp(1j * weights[0] @ self._phases)[:, None, None]
        blocks = (phased @ self._values).swapaxes(0, 1).reshape(-1, *self.block.shape)
        return Place(
            position=geometry[0],
            block=blocks[0],
            slopes=blocks[1:],
            tangents=geometry[1:],
            spacing=self.spacing,
            stencil=self,
            weights=np.broadcast_to(phased[:, 0], self._values.shape[:2]),
        )

    def _inside_hull(self, local: Array) -> Array:
        if not self._walls.size:
            return local
        for _ in range(_MOST_WALLS):
            beyond = self._walls @ np.append(local, 1)
            worst = np.argmax(beyond)
            if beyond[worst] < 1e-9:
                break
            local = local - beyond[worst] * self._walls[worst, :-1]
        return local

    def _weights_and_slopes(self, local: Array) -> Array:
        """Return each point's weight in the value and each slope: (1 + directions) x points."""
        offsets = local - self._nodes
        r = np.sqrt(np.sum(offsets**2, axis=1))
        value = np.concatenate([r**self._order, np.prod(local**self._exponents, axis=1)])
        radial_slopes = self._order * r ** (self._order - 2) * offsets.T
        term_slopes = self._exponents.T * np.prod(local**self._slope_exponents, axis=2)
        slopes = np.hstack([radial_slopes, term_slopes]) / self._radius
        return np.vstack([value, slopes]) @ self._inverse


@functools.cache
def _exponents(dimensions: int, degree: int) -> Array:
    """Return the exponents of each term of a polynomial: terms x dimensions."""
    return np.array([p for p in product(range(degree + 1), repeat=dimensions) if sum(p) <= degree])


def _common_phases(blocks: Array, nodes: Array) -> Array:
    """The phase that all sensors share (points x F), unwrapped. Without it Phi is smoother."""
    phases = np.zeros(blocks.shape[:2])
    if not np.iscomplexobj(blocks):
        return phases
    for k in range(1, len(blocks)):
        inner = int(np.argmin(np.linalg.norm(nodes[:k] - nodes[k], axis=1)))
        phases[k] = phases[inner] + np.angle(np.sum(blocks[inner].conj() * blocks[k], axis=(1, 2)))
    return phases
