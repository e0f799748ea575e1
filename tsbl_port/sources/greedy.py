"""Adds, swaps and drops sources by marginal likelihood."""

from collections.abc import Sequence

import numpy as np

from .fit import SILENT, Fit, Likelihood, Source, columns

# Sources tried past the best number. Coherent ones pay only together, so more are tried for as
# long as much of Y is left.
_PATIENCE, _LONG_PATIENCE = 1, 6
_PEAKS = 3  # tried for each new source
_SHORTLIST = 200  # points whose best orientation is worked out


class Greedy:
    """Keeps the best fit found for each number of sources."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.field = likelihood, likelihood.field
        U, s, VH = np.linalg.svd(self.field.blocks, full_matrices=False)
        is_heard = s > SILENT * s[:, :1]
        self._shape = s.shape
        self._spans = np.ascontiguousarray(
            (U * is_heard[:, None]).conj().transpose(0, 2, 1)
        ).reshape(s.size, -1)
        self._orientations = (
            VH.conj().transpose(0, 2, 1) * (is_heard / np.where(is_heard, s, 1))[:, None]
        )
        self.best = {0: likelihood.assess([])}

    def run(self, most: int, wanted: int | None) -> Fit:
        """The best fit with the `wanted` number of sources, or else with up to `most`."""
        K = 0
        while K < min(
            most, (self._leader() if wanted is None else wanted) + self._patience(K, wanted)
        ):
            fit, K = self.best[K], K + 1
            for source in self._peaks(fit.sources, fit, _PEAKS):
                self._offer([*fit.sources, source])
            self._swap(K)
        for k in range(K, max(0, min(self._leader(), wanted or K) - 2), -1):
            if self._drop(k):
                self._swap(k - 1)
        dispersion = self.likelihood.dispersion(self.best[self._leader()])
        fit = self.best[self._leader(dispersion) if wanted is None else wanted]
        rough = self.likelihood.polished(fit.sources, 0.01, 30)
        return self.likelihood.polished(rough.sources, 1e-5, 30)  # with its own noise levels

    def _patience(self, K: int, wanted: int | None) -> int:
        is_poor = wanted is None and self.likelihood.leaves_much(self.best[K])
        return _LONG_PATIENCE if is_poor else _PATIENCE

    def _leader(self, dispersion: float = 1.0) -> int:
        """An error in Phi looks more like a source than noise does, so it raises the penalty."""
        extra = (dispersion - 1) * self.likelihood.penalty
        return max(self.best, key=lambda K: self.best[K].evidence - extra * max(K, 1))

    def _offer(self, sources: Sequence[Source]) -> bool:
        fit, held = self.likelihood.polished(sources), self.best.get(len(sources))
        if is_better := held is None or fit.evidence > held.evidence + 0.1:
            self.best[len(sources)] = fit
        return is_better

    def _without(self, K: int, k: int) -> list[Source]:
        return [source for j, source in enumerate(self.best[K].sources) if j != k]

    def _swap(self, K: int) -> None:
        """Take each source out in turn, and try the best place for it elsewhere."""
        for k in range(K if K > 1 else 0):
            old, others = self.best[K].sources[k].local, self._without(K, k)
            for new in self._peaks(others, self.best[K], 2):
                if (
                    np.linalg.norm(new.local.position - old.position)
                    > 1.5 * old.spacing * len(old.tangents) ** 0.5
                ):
                    self._offer([*others[:k], new, *others[k:]])

    def _drop(self, K: int) -> bool:
        rests = sorted(
            (self._without(K, k) for k in range(K)),
            key=lambda s: -self.likelihood.assess(s).evidence,
        )
        return sum(map(self._offer, rests[:_PEAKS])) > 0

    def _peaks(self, sources: Sequence[Source], held: Fit, count: int) -> list[Source]:
        """The distinct points, each at its best orientation, that explain most of what is left."""
        # A strong component of which `held` explains nothing is not noise: it lacks its source.
        powers = self.likelihood.powers
        shares = np.maximum(held.shares, 1 - powers[-1] / powers)
        Y = self.likelihood.Y * np.sqrt(shares / held.levels)
        Q = np.linalg.qr(columns(sources, Y))[0]
        both = (self._spans @ np.hstack([Q, Y - Q @ (Q.conj().T @ Y)])).reshape(*self._shape, -1)
        taken, fit = both[:, :, : len(sources)], both[:, :, len(sources) :]
        room = (1 + 1e-4) * np.eye(self._shape[1]) - taken @ taken.conj().transpose(0, 2, 1)
        root = np.linalg.inv(np.linalg.cholesky(room))
        fit = root @ fit
        some = np.argsort(-np.sum(np.abs(fit) ** 2, axis=(1, 2)))[:_SHORTLIST]
        gains, axes = np.linalg.eigh(fit[some] @ fit[some].conj().transpose(0, 2, 1))
        peaks: list[Source] = []
        seen = np.empty((0, len(Y)), Y.dtype)
        for rank in np.argsort(-gains[:, -1]):
            node = some[rank]
            orientation = self._orientations[node] @ (root[node].conj().T @ axes[rank, :, -1])
            new = self.field.blocks[node] @ orientation
            new -= Q @ (Q.conj().T @ new)
            if (size := np.linalg.norm(new)) > 0 and np.all(np.abs(seen.conj() @ new) < 0.8 * size):
                seen = np.vstack([seen, new / size])
                peaks.append(Source.at(self.field.at(self.field.points[node]), orientation))
                if len(peaks) == count:
                    break
        return peaks or [
            Source.at(self.field.at(self.field.points[some[0]]), self._orientations[some[0], :, 0])
        ]
