"""A source's width: the part of its field that is drawn from those of its neighbourhood.

The error of a smooth Phi is smooth across the array, and belongs to a source. So is the field of
a source that is no point. Either way, what point sources leave of a component is then

    r ~ N(0, level (I + ratio Q)),    Q = sum_k power_k P H_k P

where H_k is the covariance of the fields around source k, and P projects off the sources' own
fields. A ratio of zero is the model of exact points. `narrowed` multiplies r by
(I + ratio Q)^-1/2, after which that model holds again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..utils.types import Array
from .components import BandComponents
from .field import Field
from .source import Source
from .stencil import Stencil, adjoint

_RANK = 12  # of a neighbourhood's covariance; its other directions are no longer smooth
_SAMPLE = 200  # of Phi's columns, which give that covariance
NEAREST = 10  # points, which give it on a coarse grid
_RATIOS = np.r_[0, np.geomspace(3, 3e7, 15)]
_RATIO_COST = 2.0  # in log evidence, for each component with a ratio above zero
_EXPONENTS = np.array([1, 2, 4])  # of Q: the higher, the nearer the neighbours that count


class Narrowed(NamedTuple):
    """The components without the sources' spread."""

    Y: Array  # C x N
    cost: float  # in log evidence: the change of variables, and the prior of the ratios
    energies: Array  # of each source's spread


class Spread:
    """Fits the spread of any set of sources in one field, whose neighbourhoods it remembers."""

    def __init__(self, field: Field, data: BandComponents, weight: float) -> None:
        self._rows = field.blocks.transpose(1, 0, 3, 2)  # F x P x d x N, as in memory
        self._norms = np.array([np.linalg.norm(rows, axis=(1, 2)) + 1e-300 for rows in self._rows])
        self._tree = field.tree
        self._data = data
        self._weight = weight
        self._roots: dict[int, Array] = {}

    def _alike_points(self, node: int, band: int) -> tuple[Array, Array]:
        """Return a sample of the points around a node, and their weights.

        A point counts by the fourth power of its field's cosine with the node's. So the
        neighbourhood is about one beam wide, on any grid and at any frequency.
        """
        rows = self._rows[band]
        P, d, N = rows.shape
        products = (rows.reshape(-1, N) @ adjoint(rows[node])).reshape(P, -1)
        squared_cosines = np.sum(np.abs(products / self._norms[band][:, None]) ** 2, axis=1)
        # Sample in proportion to the squared cosine, and weigh by it once more.
        by_likeness = np.argsort(-squared_cosines, kind="stable")
        total = np.cumsum(squared_cosines[by_likeness])
        size = _SAMPLE // d
        picks = np.searchsorted(total, (np.arange(size) + 0.5) / size * total[-1])
        points, counts = np.unique(by_likeness[picks], return_counts=True)
        return points, counts * squared_cosines[points]

    def _nearest_points(self, node: int) -> tuple[Array, Array]:
        """Return the nearest points with equal weights, for a rough Phi such as a cortex's."""
        count = min(NEAREST + 1, self._tree.n)
        points = self._tree.query(self._tree.data[node], range(1, count + 1))[1]
        return points, np.ones(count)

    def _neighbourhood_root(self, stencil: Stencil, band: int) -> Array:
        """A square root (N x rank) of H, the weighted covariance of the fields around a point."""
        if stencil.is_coarse:
            points, weights = self._nearest_points(stencil.node)
        else:
            points, weights = self._alike_points(stencil.node, band)
        N = self._rows.shape[3]
        scales = np.sqrt(weights / (weights.sum() or 1.0)) / self._norms[band, points]
        columns = (self._rows[band, points] * scales[:, None, None]).reshape(-1, N).T
        leading = _leading_root(columns)[:, :_RANK]
        root = np.zeros((N, min(N, _RANK)), leading.dtype)
        root[:, : leading.shape[1]] = leading
        return root

    def _root(self, source: Source) -> Array:
        """Return that root at each frequency, F x N x rank. A sensor's own signal has none."""
        F, _, _, N = self._rows.shape
        stencil = source.place.stencil
        if stencil is None:
            return np.zeros((F, N, min(N, _RANK)))
        if stencil.node not in self._roots:
            roots = [self._neighbourhood_root(stencil, band) for band in range(F)]
            self._roots[stencil.node] = np.array(roots)
        return self._roots[stencil.node]

    def narrowed(
        self, sources: Sequence[Source], A: Array, x: Array, diffuse_lead: Array
    ) -> Narrowed:
        """The components at the best ratios, for unit fields A (F x N x K), amplitudes C x K.

        A component adds to the spread's energy only if the spread gains more in it than its
        `diffuse_lead`. Otherwise any clutter would pass for a width.
        """
        data = self._data
        F, N, K = A.shape
        powers = np.add.reduceat(np.abs(x) ** 2, data.firsts)  # F x K
        roots = np.stack([self._root(source) for source in sources], axis=2)
        roots = (roots * np.sqrt(powers)[:, None, :, None]).reshape(F, N, -1)
        span = np.linalg.qr(A)[0]
        roots = roots - span @ (adjoint(span) @ roots)
        # Q gets at most half of the residual's dimensions, or it could model any noise.
        root_of_Q = _leading_root(roots)[:, :, : (N - K) // 2]
        eigenvalues = np.sum(np.abs(root_of_Q) ** 2, axis=1)
        is_nonzero = eigenvalues > 1e-12 * powers.max(axis=1, keepdims=True)
        eigenvalues = np.where(is_nonzero, eigenvalues, 1.0)
        axes = root_of_Q * (is_nonzero / np.sqrt(eigenvalues))[:, None]

        residual = data.Y - (A[data.band] @ x[:, :, None])[:, :, 0]
        coordinates = (adjoint(axes)[data.band] @ residual[:, :, None])[:, :, 0]
        shapes = is_nonzero * eigenvalues / eigenvalues[:, :1]
        growth, cost, leads = self._best_growth(shapes, coordinates, residual, N - K)
        removed = coordinates * (1 - growth**-0.5)
        Y = data.Y - (axes[data.band] @ removed[:, :, None])[:, :, 0]

        # The energy of the spread's posterior mean, shared out by each source's part of Q.
        spread = coordinates * (1 - 1 / growth) * (leads > diffuse_lead)[:, None]
        energies = np.add.reduceat(np.abs(spread) ** 2, data.firsts)
        parts = np.abs(adjoint(axes) @ roots) ** 2 / eigenvalues[:, :, None]
        parts = parts.reshape(*eigenvalues.shape, K, -1).sum(axis=3)
        return Narrowed(Y, cost, np.einsum("fj,fjk->k", energies, parts))

    def _best_growth(
        self, shapes: Array, coordinates: Array, residual: Array, freedom: int
    ) -> tuple[Array, float, Array]:
        """The eigenvalues of I + ratio Q for each component, their cost, and each one's gain.

        `shapes` has each frequency's eigenvalues of Q, over the largest. Each component has a
        ratio of its own, and all share the exponent. The level is profiled out.
        """
        data = self._data
        inside = np.abs(coordinates) ** 2
        outside = np.maximum(np.sum(np.abs(residual) ** 2, axis=1) - inside.sum(axis=1), 0)
        growth = 1 + _RATIOS[:, None, None, None] * shapes ** _EXPONENTS[:, None, None]
        log_dets = np.log(growth).sum(axis=3)[:, :, data.band]  # ratios x exponents x C
        growth = growth[:, :, data.band]
        misfits = outside + np.sum(inside / growth, axis=3)
        levels = np.maximum(misfits / freedom, data.least_level)
        costs = self._weight * log_dets + _RATIO_COST * (_RATIOS > 0)[:, None, None]
        totals = costs + self._weight * (freedom * np.log(levels) + misfits / levels)
        exponent = totals.min(axis=0).sum(axis=1).argmin()
        best = totals[:, exponent].argmin(axis=0), exponent, np.arange(len(data))
        return growth[best], float(costs[best].sum()), totals[0, 0] - totals[best]


def _leading_root(A: Array) -> Array:
    """Return a square root of A A* with orthogonal columns, the longest first. A may be a stack."""
    if A.shape[-1] < A.shape[-2]:
        return A @ np.linalg.eigh(adjoint(A) @ A)[1][..., ::-1]
    powers, axes = np.linalg.eigh(A @ adjoint(A))
    return (axes * np.sqrt(np.abs(powers))[..., None, :])[..., ::-1]
