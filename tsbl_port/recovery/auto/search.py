"""The sparse fit: T-MSBL proposes supports, and Markov chains judge, mend and average them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...common.scaling import MEAN_SQUARE
from ...common.types import Array
from ...matlab.tables import SIGNATURES
from ...solvers import tmsbl
from ...solvers.base import Correlation, Observer, Solution, sparsified
from ...solvers.driver import B_RULES
from . import constants as tuned
from . import sampler
from .chain import B_DIAGONAL, Chain


class Assumptions(NamedTuple):
    """What is assumed about the data."""

    correlation: Correlation
    lam: float | None  # None if the noise variance is to be learned
    population: int  # M, before any columns were set aside
    most_exact_rows: int  # an exact fit with more rows shows nothing
    in_components: bool = False  # the columns are orthogonal, each with a noise level of its own
    may_be_exact: bool = True
    column_weight: float = 1.0  # how many of the caller's columns each column of Y stands for


class Reporter(NamedTuple):
    """Counts starts, sweeps and steps, and shows each to the observer, if there is one."""

    observer: Observer | None
    tally: list[int]  # one number, which the reporters of a run share

    def __call__(self, iterate: Solution | None) -> None:
        self.tally[0] += 1
        if self.observer and iterate:
            self.observer(iterate._replace(count=self.tally[0], converged=False))

    def through(self, restore: Callable[[Solution], Solution]) -> "Reporter":
        """The same, for the iterates of a reduced problem."""
        show = self.observer
        return self._replace(observer=(lambda iterate: show(restore(iterate))) if show else None)


class SparseFit(NamedTuple):
    """A solution, and the part of its variance that comes from doubt about the support."""

    solution: Solution
    support_variance: Array
    is_sure: Array  # for each row, whether nearly every sample held it


class ColouredNoise(Exception):
    """The residual is correlated in time, which calls for a search in components."""


class Search:
    """One run of the method."""

    def __init__(self, Phi: Array, Y: Array, model: Assumptions, report: Reporter) -> None:
        self.Phi, self.Y, self.model, self._report = Phi, Y, model, report
        self._rng = np.random.default_rng(0)
        self._is_noisy = model.lam is not None and model.lam > tuned.SMALLEST_RIDGE
        self._weight = model.column_weight * (1.0 if np.iscomplexobj(Y) else 0.5)
        self._ease = tuned.EASIER if model.in_components else 1
        self.chains: list[Chain] = []  # the best first
        self.exact: SparseFit | None = None
        self._starts = 0
        self._average: SparseFit | None = None

    def explore(self, starts: int = tuned.MOST_STARTS) -> None:
        """Make starts up to that number, until one fits exactly or the two best agree."""
        starts = min(starts, -(-tuned.MOST_STARTS // self._ease))
        while self._starts < starts and not (self.exact or self._agreed):
            self._starts += 1
            self.start_from(self._propose(self._starts - 1))
            best = _close_to_best(self.chains) if self._starts > 1 else []
            if any(map(sampler.noise_is_coloured, best)):
                raise ColouredNoise

    def start_from(self, proposal: Solution) -> None:
        """Try a support, whose rows stand in descending order of strength."""
        if not self.try_exact(proposal.support):
            chains = _ranked([*self.chains, chain := self._tried_chain(proposal)])
            self.chains = chains[: max(2, len(_close_to_best(chains)))]
            self.exact = self._exact_chain(chain)

    def try_exact(self, rows: Array) -> bool:
        """Whether the first of these rows fit Y exactly."""
        self.exact = self._exact_fit(rows[: len(self.Y) - 1])
        return bool(self.exact)

    @property
    def _agreed(self) -> bool:
        if len(self.chains) < 2:
            return False
        one, other = (sampler.inclusion([w]) for w in self.chains[:2])
        return bool(np.abs(one - other).max() < tuned.SURE)

    def finish(self) -> SparseFit:
        """Average the best chains. A second call gives the same fit."""
        if not (self.exact or self._average):
            self._average = self._averaged()
        fit = self.exact or self._average
        assert fit
        return fit

    def _averaged(self) -> SparseFit:
        chains, agreed = self.chains, self._agreed
        if self._could_be_noise(chains[:1]):
            nothing = sparsified(self.Y[:0], 0, 0, False)._replace(lam=MEAN_SQUARE)
            chains = [*chains, self._tried_chain(nothing)]
        self.chains = chains = self._settle(chains)
        self.exact = self._exact_chain(chains[0])
        least = tuned.SURE if self._could_be_noise(chains) else self._least_inclusion(chains)
        solution, doubt = sampler.average(chains, least)
        return SparseFit(
            solution._replace(converged=agreed),
            doubt,
            sampler.inclusion(chains)[solution.support] > tuned.SURE,
        )

    def _least_inclusion(self, chains: list[Chain]) -> float:
        """On a fine grid a sure source is spread over many unlikely rows. Those must stay."""
        everything = sampler.average(chains, tuned.LEAST_INCLUSION / 8)[0]
        p, A = sampler.inclusion(chains)[everything.support], self.Phi[:, everything.support]
        for least in (tuned.LEAST_INCLUSION / 2**k for k in range(3)):
            lost = np.abs(A[:, p < least] @ everything.mu[p < least]) ** 2
            if lost.sum() < tuned.MOST_LOST * everything.lam * self.Y.shape[1]:
                break
        return least

    def _could_be_noise(self, chains: list[Chain]) -> bool:
        """Whether the chains beat the empty support by no more than they can on pure noise.

        That margin grows with L, because B is fitted and not integrated out.
        """
        N, L = self.Y.shape
        powers = np.mean(np.abs(self.Y) ** 2, axis=0)
        lam = self.model.lam or (powers if self.model.in_components else powers.mean())
        nothing = -self._weight * N * np.sum(powers / lam + np.log(lam))
        if self.model.in_components and not self.model.lam:
            nothing -= self._weight * tuned.WHITE_WEIGHT * np.log(powers / powers.min()).sum()
        by_chance = tuned.NOISE_LEAD + tuned.NOISE_LEAD_PER_COLUMN * L / self._ease
        return bool(sampler.evidence(*chains) < nothing + by_chance)

    def _tried_chain(self, proposal: Solution) -> Chain:
        chain = self._new_chain(proposal)
        self._advance(chain, tuned.ROUND)
        chain.recording = True
        self._advance(chain, tuned.ROUND)
        return chain

    def _propose(self, start: int) -> Solution:
        """A T-MSBL solution, with its rows in descending order of gamma."""
        (N, M), L, correlation = self.Phi.shape, self.Y.shape[1], self.model.correlation
        presets = ("no", "small", "mild") if self.model.may_be_exact else ("mild", "small")
        is_repeat, sizes, steps = start >= len(presets), (1, 1), min(max(100, 30 * M // N), 1000)
        if self.model.in_components:  # an easier problem: prune as for a big one, and stop early
            correlation = "full" if start % 2 or L < 10 else "identity"
            sizes, steps = (N, M), 100
        elif isinstance(correlation, str) and correlation != "identity":
            correlation = "full" if L < 10 else "ar1" if start % 2 else "identity"
        settings = SIGNATURES["TMSBL"].settings({"noise": presets[start % len(presets)]}, *sizes, L)
        settings = settings._replace(correlation=correlation, epsilon=1e-5, max_iters=steps)
        weights = np.exp(tuned.JITTER * self._rng.standard_normal(M)) if is_repeat else np.ones(M)
        found = tmsbl.solve(self.Phi * weights, self.Y, settings)
        scale = weights[found.support]
        found = found._replace(mu=found.mu * scale[:, None], gamma=found.gamma * scale**2)
        self._report(found)
        order = np.argsort(-found.gamma, kind="stable")
        return found._replace(support=found.support[order], mu=found.mu[order])

    def _new_chain(self, proposal: Solution) -> Chain:
        (N, M), L, model = self.Phi.shape, self.Y.shape[1], self.model
        w = Chain(self.Phi, self.Y, capacity=M if M <= N else max(1, N - 1))
        w.weight, w.learn_colour = self._weight, model.in_components
        w.population, w.seed = model.population, int(self._rng.integers(1, 2**31 - 1))
        if model.in_components:
            powers = np.mean(np.abs(self.Y) ** 2, axis=0)
            w.B_rule, w.QH[:, :L], w.b[:L] = B_DIAGONAL, np.eye(L), powers / powers.mean()
        elif isinstance(model.correlation, str):
            w.B_rule, w.B[:, :L] = B_RULES[model.correlation], np.eye(L)
        else:
            w.B[:, :L] = model.correlation
        w.learn_lambda = not self._is_noisy
        w.lam = model.lam if model.lam and self._is_noisy else max(proposal.lam, 1e-3)
        w.K = K = min(len(proposal.support), int(tuned.START_SHARE * N))
        if model.in_components:
            w.K = K = min(K, tuned.START_PER_COMPONENT * (L + 4))
        w.rows[:K] = proposal.support[:K]
        # A proposal that interpolates noise has huge rows that cancel, and would cost all digits.
        powers = np.mean(np.abs(proposal.mu[:K]) ** 2, axis=1)
        w.gamma[:K] = np.minimum(powers + 1e-6, N * MEAN_SQUARE)
        w.spread = 1.0
        return w

    def _settle(self, chains: list[Chain]) -> list[Chain]:
        """Run the best chains on until their average is steady."""
        tally = self._report.tally
        limit = tally[0] + tuned.MOST_SWEEPS / self._ease
        while True:
            for w in _close_to_best(chains):
                self._advance(w, 2 * tuned.ROUND)
            good = _close_to_best(chains)
            p = sampler.inclusion(good)
            if tally[0] >= limit or p @ (1 - p) < tuned.SETTLED * sum(w.samples for w in good):
                return good

    def _advance(self, w: Chain, sweeps: int) -> None:
        if self._report.observer:
            sampler.advance(w, sweeps, lambda chain: self._report(sampler.position(chain)))
        else:
            sampler.advance(w, sweeps, None)
            self._report.tally[0] += sweeps

    def _exact_chain(self, w: Chain) -> SparseFit | None:
        return self._exact_fit(w.rows[: w.K]) if w.lam < tuned.SMALLEST_RIDGE else None

    def _exact_fit(self, rows: Array) -> SparseFit | None:
        """Fewer than N rows that leave no residual are the answer: chance cannot do that."""
        (N, L), rows = self.Y.shape, np.sort(rows)
        if self._is_noisy or not 0 < len(rows) < N:
            return None
        X = np.linalg.lstsq(self.Phi[:, rows], self.Y)[0]
        if np.linalg.norm(self.Y - self.Phi[:, rows] @ X) > tuned.EXACT * np.linalg.norm(self.Y):
            return None
        sizes = np.abs(X).max(axis=1)
        rows = rows[sizes > 1e3 * tuned.EXACT * sizes.max()]
        if len(rows) > self.model.most_exact_rows:
            return None
        X = np.linalg.lstsq(self.Phi[:, rows], self.Y)[0]
        misfit = float(np.linalg.norm(self.Y - self.Phi[:, rows] @ X)) ** 2
        Q = np.linalg.qr(self.Phi[:, rows])[0]
        spanned = np.sum(np.linalg.norm(Q.conj().T @ self.Phi, axis=0) > 1 - 1e-12)
        if spanned > max(len(rows), self.Phi.shape[1] / 2) and len(rows) > N / 2:
            return None  # nearly any rows would do, as when Y and most columns lack a mean
        lam = max(misfit / ((N - len(rows)) * L), 1e-32)
        gamma = np.mean(np.abs(X) ** 2, axis=1)
        spread = lam * np.sum(np.abs(np.linalg.pinv(self.Phi[:, rows])) ** 2, axis=1)
        B = sampler.correlation_of(X, self.model.correlation)
        solution = Solution(rows, X, gamma, B, lam, 0, True, np.outer(spread, np.ones(L)))
        return SparseFit(solution, np.zeros(X.shape), np.ones(len(X), bool))


def _ranked(chains: list[Chain]) -> list[Chain]:
    return sorted(chains, key=sampler.evidence, reverse=True)


def _close_to_best(chains: list[Chain]) -> list[Chain]:
    evidence = {w: sampler.evidence(w) for w in chains}
    ranked = sorted(chains, key=evidence.__getitem__, reverse=True)
    return [w for w in ranked if not evidence[w] < evidence[ranked[0]] - tuned.MARGIN]
