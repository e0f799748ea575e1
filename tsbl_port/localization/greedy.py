"""Adds, swaps and drops sources by marginal likelihood."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from .count import best_count, is_better
from .fit import polished
from .likelihood import Fit, Likelihood
from .peaks import Scanner
from .source import Source, likeness
from .subspace import Subspace

_PEAKS = 3  # tried for each new source
# The search goes on past the best count so far, by 1 if only noise is left, and otherwise by this.
_PATIENCE = 2
# Coherent sources may raise the evidence only once all of them are in the fit. So the search goes
# this much further while both of the next conditions hold.
_LONG_PATIENCE = 6
_MUCH = 0.02  # a component's residual has this share of the strongest component's power
_FAIR_PART = 0.12  # the last source removed this share of the residual
_FAR_MORE = 0.03  # of Y's energy
_MANY = 6  # with more independent sources than this, the search starts from them
_SAME_SOURCE = 0.5  # the squared cosine of a pick's field with that of the source it has become


class Greedy:
    """A forward-backward search, which keeps the best fit found for each number of sources.

    Each fit begins with the subspace's `held` sources, which stand for faulty sensors. The
    `independent` sources are those that RAP-MUSIC finds in Y's signal subspace. The result has at
    least as many, and may lack one of them only if its residual is white noise.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        scanner: Scanner,
        subspace: Subspace,
        after_fit: Callable[[], None],
    ) -> None:
        self._likelihood = likelihood
        self._scanner = scanner
        self._subspace = subspace
        self._after_fit = after_fit
        self._held = len(subspace.held)
        self._without_sources = likelihood.assess(subspace.held)
        self.independent: list[Source] = []
        self.best: dict[int, Fit] = {}

    def run(self, most: int, wanted: int | None) -> Fit:
        """Return the best fit with the `wanted` number of sources, or else with up to `most`."""
        K = self._start(wanted or most)
        while K < self._largest_worth_trying(K, most, wanted):
            self._add(K)
            K += 1
            self._offer_picks(K, wanted)
            if K <= (wanted or self._leader() + 1):  # swaps are slow, and seldom save a larger fit
                self._swap(K)
        for k in range(K, max(min(self.best), min(self._leader(), wanted or K) - 2), -1):
            if self._drop(k) and k <= (wanted or self._leader() + 1) + 1:
                self._swap(k - 1)
        fit = self.best[self._leader() if wanted is None else wanted]
        if wanted and (plain := self._explaining_most(fit)):
            return plain
        rough = polished(self._likelihood, fit.sources, 0.01, 30)
        final = polished(self._likelihood, rough.sources, 1e-5, 30)  # with its own noise levels
        # Refined to convergence, two sources may merge and cancel each other.
        is_sound = final.evidence > fit.evidence - self._likelihood.penalty
        return final if is_sound and self._is_allowed(final) else fit

    def _start(self, most: int) -> int:
        """Find the independent sources, and return the number from which to add."""
        self.independent = self._subspace.independent(most)
        K = len(self.independent)
        if K <= _MANY:
            self.best[0] = self._without_sources
            return 0
        self._offer_picks(K, None)
        self._swap(K)
        return K

    def _largest_worth_trying(self, K: int, most: int, wanted: int | None) -> int:
        """Return the number of sources at which to stop adding, judged by the fits of up to K."""
        return min(most, self._leader() + self._patience(K) if wanted is None else wanted + 1)

    def _offer_picks(self, K: int, wanted: int | None) -> None:
        """Try RAP-MUSIC's K sources, if that is the number of the independent or the wanted."""
        held = self._subspace.held
        if K == len(self.independent):
            if K in self.best and not self._is_allowed(self.best[K]):
                del self.best[K]
            if not self._offer([*held, *self.independent]) and K not in self.best:
                self.best[K] = self._likelihood.assess([*held, *self.independent])
        elif K == wanted and K <= self._subspace.size:
            self._offer([*held, *self._subspace.picks(K).sources])

    def independent_among(self, fit: Fit) -> list[int]:
        """Return the fit's sources that match the independent ones, at most one for each."""
        if not self.independent:
            return []
        cosines = likeness(self.independent, fit.sources[self._held :])
        picks, sources = linear_sum_assignment(cosines, maximize=True)
        return [int(k) + self._held for k in sources[cosines[picks, sources] > _SAME_SOURCE]]

    def _is_allowed(self, fit: Fit) -> bool:
        """Return True if it has the independent sources, or may do without them.

        On a coarse grid, the point that matches a source best need not be near it.
        """
        if len(fit.sources) - self._held < len(self.independent) or self._likelihood.is_exact(fit):
            return True
        is_coarse = any(pick.place.is_on_grid for pick in self.independent)
        return is_coarse or len(self.independent_among(fit)) == len(self.independent)

    def _explaining_most(self, fit: Fit) -> Fit | None:
        """Refit as many sources by least squares, and return them if they explain far more."""
        likelihood = self._likelihood
        far_more = _FAR_MORE * likelihood.data.powers.sum()
        if likelihood.unexplained_powers(fit).sum() < far_more:
            return None
        ones = np.ones(len(likelihood.data))
        unweighted = fit._replace(residual_variance=ones, signal_share=ones)
        weights = np.ones(likelihood.data.Y.shape)
        sources = fit.sources[: self._held]
        while len(sources) < len(fit.sources):
            peaks = self._scanner.peaks(sources, unweighted, _PEAKS)
            fits = [polished(likelihood, [*sources, peak], 0.01, 30, weights) for peak in peaks]
            plain = min(fits, key=lambda fit: fit.residual_variance.sum())
            sources = plain.sources
        gain = fit.residual_variance.sum() - plain.residual_variance.sum()
        return plain if gain > far_more and self._is_allowed(plain) else None

    def _patience(self, K: int) -> int:
        """Return how many sources beyond the best number to try, judged by the fit of K."""
        likelihood = self._likelihood
        left = likelihood.unexplained_powers(self.best[K])
        before = likelihood.unexplained_powers(self.best.get(K - 1, self._without_sources))
        if not left.any():
            return 1
        if not (np.any(left > _MUCH * likelihood.data.strongest) and before.any()):
            return _PATIENCE
        if self._leader() == 0:  # a strong signal is unlikely to have no source
            return _LONG_PATIENCE
        of_all = left.sum() / before.sum()
        of_each = np.mean(left[before > 0] / before[before > 0])
        return _LONG_PATIENCE if min(of_all, of_each) < 1 - _FAIR_PART else _PATIENCE

    def _leader(self) -> int:
        """Return the best number of sources so far."""
        least = len(self.independent)
        fits = [fit for K, fit in self.best.items() if K >= least]
        return least + (best_count(self._likelihood, fits, self._held) if fits else 0)

    def _offer(self, sources: Sequence[Source]) -> bool:
        """Refine these sources' positions, and keep them if they are the best of their number."""
        fit = polished(self._likelihood, sources)
        self._after_fit()
        K = len(sources) - self._held
        if not self._is_allowed(fit):
            return False
        if K in self.best and not is_better(self._likelihood, fit, self.best[K], self._held):
            return False
        self.best[K] = fit
        return True

    def _without(self, K: int, k: int) -> list[Source]:
        return [source for j, source in enumerate(self.best[K].sources) if j != k]

    def _add(self, K: int) -> None:
        """Try the best K sources with one more."""
        fit = self.best[K]
        peaks = self._scanner.peaks(fit.sources, fit, _PEAKS)
        for peak in peaks:
            self._offer([*fit.sources, peak])
        if K + 1 not in self.best:  # each fit lacked an independent source
            self.best[K + 1] = self._likelihood.assess([*fit.sources, peaks[0]])

    def _swap(self, K: int) -> None:
        """Take each source out in turn, and try the best places for it elsewhere."""
        for k in range(self._held, self._held + K):
            old = self.best[K].sources[k].place
            others = self._without(K, k)
            peaks = self._scanner.peaks(others, self.best[K], 2) if K > 1 else []
            within_polishing = 1.5 * old.spacing * len(old.tangents) ** 0.5
            for new in peaks:
                if np.linalg.norm(new.place.position - old.position) > within_polishing:
                    self._offer([*others[:k], new, *others[k:]])

    def _drop(self, K: int) -> bool:
        """Try the best K sources less one. True if that improves on the best K - 1."""
        rests = [self._without(K, self._held + k) for k in range(K)]
        rests.sort(key=lambda sources: -self._likelihood.assess(sources, may_spread=False).evidence)
        improvements = [self._offer(sources) for sources in rests[:_PEAKS]]
        return any(improvements)
