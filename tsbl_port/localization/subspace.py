"""RAP-MUSIC (Mosher and Leahy, 1999), which finds the sources that each add a dimension to Y.

An error in Phi adds no dimension to Y, and an independent source adds one. Let U have Y's first k
left singular vectors, and let P project off the fields of the picks so far. The next pick is the
grid point whose field a has the largest squared cosine

    |U* P a|^2 / |P a|^2,

averaged over the frequencies. Its *match* is that cosine on a scale from 0, for chance, to 1. The
least match of the k picks is high while each dimension has a source, and falls one past them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..utils.types import Array
from .likelihood import Likelihood
from .peaks import Scanner
from .source import Source, likeness
from .stencil import adjoint

LEAST_MATCH = 0.3  # of a true source, even in a room

# A count of k is accepted if the match of k + 1 picks is at most this share of that of k.
_FALL = 0.55
# That test needs dimensions to spare: N - k must be N / 2 or this many, whichever is less,
_ROOM = 8
# and at least this many.
_LEAST_ROOM = 3
# A count above _FEW is tested only where Y's squared singular values drop by the factor _STEP.
_FEW = 6
_STEP = 2.0
# Where they drop by the factor _CLIFF, a match of _NEARLY_EXACT is accepted without the test.
_CLIFF = 10.0
_NEARLY_EXACT = 0.9

# Two picks may be one wide source if their fields' squared cosine is above _CORE. The limit is
# _BEAM if the weakest dimension has _FAINT times less power than the strongest.
_CORE = 0.7
_BEAM = 0.2
_FAINT = 50.0

_ROUNDING = 1e-7  # of the largest singular value, in single precision
_SHORTLIST = 100  # points whose best orientation is worked out


class Picks(NamedTuple):
    """Sources on grid points, in the order in which they were picked, and their least match."""

    sources: list[Source]
    match: float


class Subspace:
    """RAP-MUSIC on Y (F x N x L), without the signals of the faulty sensors that are `held`.

    Y has `size` dimensions that picks can match, of which `clear` stand above white noise.
    """

    def __init__(
        self, likelihood: Likelihood, scanner: Scanner, Y: Array, held: Sequence[Source]
    ) -> None:
        data = likelihood.data
        self.held = held
        self._field = likelihood.field
        self._scanner = scanner
        self._N = likelihood.N - len(held)
        span = np.linalg.qr(likelihood.fields(held))[0]
        self._vectors, sizes, _ = np.linalg.svd(Y - span @ (adjoint(span) @ Y), full_matrices=False)
        log_powers = 2 * np.log(np.maximum(sizes, _ROUNDING * sizes[:, :1]) + 1e-300).mean(axis=0)
        self._steps = np.exp(-np.diff(log_powers, append=log_powers[-1]))  # from each to the next
        self.size = min(self._N - 1, Y.shape[2])  # with N, every field would match
        self.clear = min(self.size, int(np.median(np.bincount(data.band, data.is_clear))))

    def independent(self, most: int) -> list[Source]:
        """The most picks, up to that number, whose fields span Y's leading singular vectors."""
        N = self._N
        matches: dict[int, float] = {}
        for k in range(min(self.size, most), 0, -1):
            step = self._steps[k - 1]
            is_at_cliff = step > _CLIFF and k + 1 < N
            has_room = N - k >= max(_LEAST_ROOM, min(N / 2, _ROOM))
            may_fall = has_room and k <= self.clear and (k <= _FEW or step > _STEP)
            if not (is_at_cliff or may_fall):
                continue
            picks = self.picks(k, LEAST_MATCH if may_fall else _NEARLY_EXACT)
            if self._may_show_a_width(picks.sources):
                continue
            if is_at_cliff and picks.match > _NEARLY_EXACT:
                return picks.sources
            if may_fall and picks.match >= LEAST_MATCH:
                matches[k] = picks.match
                ceiling = _FALL * picks.match
                if (matches.get(k + 1) or self.picks(k + 1, ceiling).match) <= ceiling:
                    return picks.sources
        return []

    def _may_show_a_width(self, picks: list[Source]) -> bool:
        """A source's width adds dimensions too: faint ones, whose picks lie within its beam."""
        is_faint = np.prod(self._steps[: len(picks) - 1]) > _FAINT
        return bool(np.triu(likeness(picks, picks), 1).max() > (_BEAM if is_faint else _CORE))

    def picks(self, k: int, least: float = -np.inf, known: Sequence[Source] = ()) -> Picks:
        """The picks on k dimensions, after the `known`. It stops at a match under `least`."""
        scan = _Scan(self._scanner, self._vectors[:, :, :k])
        for source in (*self.held, *known):
            scan.project_off(source.column)
        chance = 1 / (self._N - k + 1)  # the last pick's cosine with a direction of noise
        sources: list[Source] = []
        match = 1.0
        while len(known) + len(sources) < k and match >= least:
            if sources:
                scan.project_off(sources[-1].column)
            node, orientation, cosine = scan.best_point()
            sources.append(self._field.source_at(node, orientation))
            match = min(match, (cosine - chance) / (1 - chance))
        return Picks(sources, match)


class _Scan:
    """|U* P a|^2 and |P a|^2 at each frequency and point, as d x d matrices over orientations."""

    def __init__(self, scanner: Scanner, U: Array) -> None:
        self._scanner = scanner
        self._U = U  # F x N x k
        self._span = U[:, :, :0]  # orthonormal columns, which P projects off
        self._whole = scanner.grams.copy()
        self._inside = np.empty_like(self._whole)
        for band, vectors in enumerate(U):
            products = scanner.products(band, vectors)
            self._inside[band] = np.einsum("pik,pjk->pij", products, products.conj())

    def _outside_span(self, vectors: Array) -> Array:
        return vectors - self._span @ (adjoint(self._span) @ vectors)

    def project_off(self, field: Array) -> None:
        """Add a field (F x N) to the span. Both matrices change by rank two at most.

        With the new direction q, s = a* q and t = U* q, the numerator loses h s* + s h*, for
        h = a* (P U t - |t|^2 q / 2). The denominator loses s s*.
        """
        q = self._outside_span(field[:, :, None])
        q /= np.linalg.norm(q, axis=1, keepdims=True) + 1e-300
        t = adjoint(self._U) @ q
        v = self._outside_span(self._U @ t) - q * (adjoint(t) @ t) / 2
        for band, targets in enumerate(np.concatenate([q, v], axis=2)):
            products = self._scanner.products(band, targets)
            s_adjoint = adjoint(products[:, :, :1])
            cross = products[:, :, 1:] * s_adjoint
            self._inside[band] -= cross + adjoint(cross)
            self._whole[band] -= products[:, :, :1] * s_adjoint
        self._span = np.concatenate([self._span, q], axis=2)

    def best_point(self) -> tuple[int, Array, float]:
        """The point with the largest mean squared cosine, its orientation, and that cosine."""
        frames = self._scanner.frames
        if frames.shape[1] == 1:
            cosines = np.mean(self._inside.real / self._whole.real, axis=0).ravel()
            node = int(cosines.argmax())
            return node, frames[node, 0], float(cosines[node])
        # The sum over the orientations bounds the best one's cosine, and costs far less.
        bounds = np.einsum("fpii->p", np.linalg.solve(self._whole, self._inside)).real
        nodes = np.argsort(-bounds)[:_SHORTLIST]
        whiteners = np.linalg.inv(np.linalg.cholesky(self._whole[:, nodes]))
        cosines, axes = np.linalg.eigh(whiteners @ self._inside[:, nodes] @ adjoint(whiteners))
        best = int(cosines[:, :, -1].mean(axis=0).argmax())
        band = int(cosines[:, best, -1].argmax())
        orientation = frames[nodes[best]] @ adjoint(whiteners[band, best]) @ axes[band, best, :, -1]
        return int(nodes[best]), orientation, float(cosines[:, best, -1].mean())
