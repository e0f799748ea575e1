"""Adds, swaps and drops sources by marginal likelihood."""

from collections.abc import Sequence

import numpy as np

from .field import Source, heard
from .fit import polished
from .likelihood import Fit, Likelihood, adjoint

# Sources tried past the best number. Coherent ones pay only together, so more are tried for as
# long as a component has this much of the strongest one's energy left.
_PATIENCE, _LONG_PATIENCE, _MUCH = 1, 6, 0.02
_FAR_MORE = 0.03  # of Y's energy
_PEAKS = 3  # tried for each new source
_SHORTLIST = 200  # points whose best orientation is worked out


class Greedy:
    """Keeps the best fit found for each number of sources. All fits start with those `held`."""

    def __init__(self, likelihood: Likelihood, held: Sequence[Source] = ()) -> None:
        self.likelihood, self.field, self._held = likelihood, likelihood.field, len(held)
        P, F, N, d = self.field.blocks.shape
        U, s, VH = np.linalg.svd(self.field.blocks.reshape(P, F * N, d), full_matrices=False)
        is_heard = heard(s)
        spans = (U * is_heard[:, None]).conj().reshape(P, F, N, -1).transpose(1, 0, 3, 2)
        self._spans = np.ascontiguousarray(spans)  # F x P x d x N
        self._rooms = (1 + 1e-4) * self._spans @ adjoint(self._spans) + 1e-9 * np.eye(s.shape[1])
        self._orientations = adjoint(VH) * (is_heard / np.where(is_heard, s, 1))[:, None]
        self.best = {0: likelihood.assess(held)}

    def run(self, most: int, wanted: int | None) -> Fit:
        """The best fit with the `wanted` number of sources, or else with up to `most`."""
        K = 0
        while K < min(most, self._leader() + self._patience(K) if wanted is None else wanted + 1):
            fit, K = self.best[K], K + 1
            for source in self._peaks(fit.sources, fit, _PEAKS):
                self._offer([*fit.sources, source])
            self._swap(K)
        for k in range(K, max(0, min(self._leader(), wanted or K) - 2), -1):
            if self._drop(k):
                self._swap(k - 1)
        fit = self.best[self._leader() if wanted is None else wanted]
        if wanted and (plain := self._explaining_most(fit)):
            return plain
        rough = polished(self.likelihood, fit.sources, 0.01, 30)
        final = polished(self.likelihood, rough.sources, 1e-5, 30)  # with its own noise levels
        # Left to settle, two sources may merge and cancel.
        return final if final.evidence > fit.evidence - self.likelihood.penalty else fit

    def _explaining_most(self, fit: Fit) -> Fit | None:
        """As many by plain least squares, if that explains far more of Y than the fit does."""
        own, sources = self.likelihood, list(fit.sources[: self._held])
        if own.unexplained(fit) @ own.powers < _FAR_MORE * own.powers.sum():
            return None
        even, weights = fit._replace(left=fit.left**0, signal=fit.left**0), np.ones(own.Y.shape)
        while len(sources) < len(fit.sources):
            fits = (
                polished(own, [*sources, s], 0.01, 30, weights)
                for s in self._peaks(sources, even, _PEAKS)
            )
            sources = list((plain := min(fits, key=lambda f: f.left.sum())).sources)
        return plain if fit.left.sum() - plain.left.sum() > _FAR_MORE * own.powers.sum() else None

    def _patience(self, K: int) -> int:
        own = self.likelihood
        is_poor = np.any(own.unexplained(self.best[K]) * own.powers > _MUCH * own.strongest)
        return _LONG_PATIENCE if is_poor else _PATIENCE

    def _leader(self) -> int:
        """Errors in Phi and coloured noise mimic sources, so weak ones then pay more."""
        best = self.best
        K = max(best, key=lambda K: best[K].evidence)
        is_coloured = self.likelihood.is_coloured(best[K])
        if self.likelihood.is_exact(best[K]) and not is_coloured:
            return K
        credits, times = (
            np.maximum.accumulate([fit.credit for fit in best.values()]),
            1 + is_coloured,
        )
        return max(best, key=lambda K: best[K].evidence - times * best[K].caution + credits[K])

    def _offer(self, sources: Sequence[Source]) -> bool:
        fit, K = polished(self.likelihood, sources), len(sources) - self._held
        if is_better := K not in self.best or fit.evidence > self.best[K].evidence + 0.1:
            self.best[K] = fit
        return is_better

    def _without(self, K: int, k: int) -> list[Source]:
        return [source for j, source in enumerate(self.best[K].sources) if j != k]

    def _swap(self, K: int) -> None:
        """Take each source out in turn, and try the best place for it elsewhere."""
        for k in range(self._held, self._held + K):
            old, others = self.best[K].sources[k].local, self._without(K, k)
            peaks = self._peaks(others, self.best[K], 2) if K > 1 else []
            for new in (*peaks, *self.field.beside(old)):
                distance = np.linalg.norm(new.local.position - old.position)
                if distance > 1.5 * old.spacing * len(old.tangents) ** 0.5:
                    self._offer([*others[:k], new, *others[k:]])

    def _drop(self, K: int) -> bool:
        rests = [self._without(K, self._held + k) for k in range(K)]
        rests.sort(key=lambda sources: -self.likelihood.assess(sources).evidence)
        return sum(map(self._offer, rests[:_PEAKS])) > 0

    def _peaks(self, sources: Sequence[Source], held: Fit, count: int) -> list[Source]:
        """The distinct points, each at its best orientation, that explain most of what is left."""
        own, (F, P, d, N) = self.likelihood, self._spans.shape
        # A strong component of which `held` explains nothing is not noise: it lacks its source.
        Y = own.Y.T * np.sqrt(np.maximum(held.signal, 1 - own.edge / own.powers) / held.left)
        A = np.array([source.column for source in sources], Y.dtype).reshape(-1, F, N)
        bases, gains, parts = np.linalg.qr(A.transpose(1, 2, 0))[0], np.zeros(P), []
        for band, Q in enumerate(bases):
            y = Y[:, own.band == band]
            both = self._spans[band].reshape(-1, N) @ np.hstack([Q, y - Q @ (adjoint(Q) @ y)])
            taken, fit = np.split(both.reshape(P, d, -1), [len(sources)], axis=2)
            room = self._rooms[band] - taken @ adjoint(taken)
            root = room**-0.5 if d == 1 else np.linalg.inv(np.linalg.cholesky(room))
            parts.append((root, fit := root @ fit))
            gains += np.sum(np.abs(fit) ** 2, axis=(1, 2))
        some = np.argsort(-gains)[:_SHORTLIST]
        root, fit = max(parts, key=lambda part: np.linalg.norm(part[1][some]))
        powers, axes = np.linalg.eigh(fit[some] @ adjoint(fit[some]))
        peaks: list[Source] = []
        seen = np.empty((0, F, N), Y.dtype)
        for rank in np.argsort(powers[:, :-1].sum(axis=1) - gains[some]):
            node = some[rank]
            orientation = self._orientations[node] @ (adjoint(root[node]) @ axes[rank, :, -1])
            new = self.field.blocks[node] @ orientation[:, None]
            new = (new - bases @ (adjoint(bases) @ new))[:, :, 0]
            alike = np.abs(np.sum(seen.conj() * new, axis=2)).sum(axis=1)
            if (size := np.linalg.norm(new)) > 0 and np.all(alike < 0.8 * size):
                seen = np.concatenate([seen, new[None] / size])
                peaks.append(Source(self.field.at(self.field.points[node]), orientation))
                if len(peaks) == count:
                    break
        first = self.field.at(self.field.points[some[0]])
        return peaks or [Source(first, self._orientations[some[0], :, 0])]
