"""Scans the whole grid for the places at which one more source would explain most."""

from collections.abc import Sequence

import numpy as np

from ..utils.types import Array
from .likelihood import Fit, Likelihood
from .source import Source, observable_orientations
from .stencil import adjoint

_SHORTLIST = 200  # points whose best orientation is worked out
_ALIKE = 0.8  # two peaks whose fields have a larger cosine are the same one


class Scanner:
    """Orthogonal least squares over all P points, each with its d orientations.

    `frames` (P x d x d) has each point's observable orientations, scaled so that their fields are
    orthonormal over all frequencies. `grams` (F x P x d x d) has those fields' inner products.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood = likelihood
        self._field = likelihood.field
        self._rows = self._field.blocks.transpose(1, 0, 3, 2)  # F x P x d x N, as in memory
        grams = np.array([rows.conj() @ rows.swapaxes(1, 2) for rows in self._rows])
        powers, axes = np.linalg.eigh(grams.sum(axis=0))
        sizes = np.sqrt(np.abs(powers[:, ::-1]))
        is_seen = observable_orientations(sizes)
        self.frames = axes[:, :, ::-1] * (is_seen / np.where(is_seen, sizes, 1))[:, None]
        grams = adjoint(self.frames) @ grams @ self.frames
        # This regularises a point beside a fitted source, whose field is nearly in the span.
        self.grams = (1 + 1e-4) * grams + 1e-9 * np.eye(sizes.shape[1])

    def peaks(self, sources: Sequence[Source], fit: Fit, count: int) -> list[Source]:
        """Return the distinct points, each at its best orientation, that add most to these sources.

        The components are weighed by the noise that `fit` finds in them.
        """
        data = self._likelihood.data
        F, P, _, N = self._rows.shape
        # The fit takes a strong component that it cannot explain for noise, which would hide it.
        signal_share = np.maximum(fit.signal_share, 1 - data.edge / data.powers)
        Y = data.Y.T * np.sqrt(signal_share / fit.residual_variance)
        A = np.array([source.column for source in sources], Y.dtype).reshape(-1, F, N)
        spans = np.linalg.qr(A.transpose(1, 2, 0))[0]

        gains = np.zeros(P)
        scans = []
        for band, span in enumerate(spans):
            whitener, projections = self._scan(band, span, Y[:, data.band == band])
            gains += np.sum(np.abs(projections) ** 2, axis=(1, 2))
            scans.append((whitener, projections))
        nodes = np.argsort(-gains)[:_SHORTLIST]

        # A source has one orientation, which the strongest frequency gives.
        whitener, projections = max(scans, key=lambda scan: np.linalg.norm(scan[1][nodes]))
        powers, axes = np.linalg.eigh(projections[nodes] @ adjoint(projections[nodes]))
        orientations = self.frames[nodes] @ adjoint(whitener[nodes]) @ axes[:, :, -1:]
        order = np.argsort(powers[:, :-1].sum(axis=1) - gains[nodes])
        distinct = self._distinct(nodes[order], orientations[order], spans, count)
        return distinct or [self._field.source_at(nodes[0], self.frames[nodes[0], :, 0])]

    def products(self, band: int, targets: Array) -> Array:
        """a* targets, for the fields a of each point's frame and targets N x any: P x d x any."""
        _, P, d, N = self._rows.shape
        products = (self._rows[band].reshape(-1, N) @ targets.conj()).conj().reshape(P, d, -1)
        return _times(adjoint(self.frames), products)

    def shares_explained(self, Y: Array) -> Array:
        """The part of Y (F x N x any) that each point explains alone, averaged over frequencies."""
        shares = np.zeros(len(self.frames))
        for band, y in enumerate(Y):
            _, projections = self._scan(band, y[:, :0], y / (np.linalg.norm(y) + 1e-300))
            shares += np.sum(np.abs(projections) ** 2, axis=(1, 2))
        return shares / len(Y)

    def _scan(self, band: int, span: Array, Y: Array) -> tuple[Array, Array]:
        """Orthonormalise each point's fields against a span (N x K), and project Y (N x C) on them.

        It returns the P x d x d matrices that do so, and the P x d x C projections.
        """
        d = self.frames.shape[1]
        products = self.products(band, np.hstack([span, Y - span @ (adjoint(span) @ Y)]))
        in_span, projections = np.split(products, [span.shape[1]], axis=2)
        if d == 1:
            remaining = self.grams[band].real - np.sum(np.abs(in_span) ** 2, axis=2, keepdims=True)
            whitener = remaining**-0.5
        else:
            remaining = self.grams[band] - in_span @ adjoint(in_span)
            whitener = np.linalg.inv(np.linalg.cholesky(remaining))
        return whitener, _times(whitener, projections)

    def _distinct(
        self, nodes: Array, orientations: Array, spans: Array, count: int
    ) -> list[Source]:
        """The first of those points whose fields, outside the spans, are unlike each other."""
        F, _, _, N = self._rows.shape
        peaks: list[Source] = []
        seen = np.empty((0, F, N), spans.dtype)
        for node, orientation in zip(nodes, orientations, strict=True):
            field = self._field.blocks[node] @ orientation
            field = (field - spans @ (adjoint(spans) @ field))[:, :, 0]
            size = np.linalg.norm(field)
            overlaps = np.abs(np.sum(seen.conj() * field, axis=2)).sum(axis=1)
            if size > 0 and np.all(overlaps < _ALIKE * size):
                seen = np.concatenate([seen, field[None] / size])
                peaks.append(self._field.source_at(node, orientation[:, 0]))
                if len(peaks) == count:
                    break
        return peaks


def _times(matrices: Array, others: Array) -> Array:
    """Return a product for each point. NumPy's matmul is slow for a stack of 1 x 1 matrices."""
    return matrices * others if matrices.shape[1] == 1 else matrices @ others
