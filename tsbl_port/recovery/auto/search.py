"""The heart of `auto`: T-MSBL proposes supports, and Markov chains judge, mend and average them.

docs/recover.md explains the method. Phi has unit columns and Y a mean square of 0.1.
"""

from typing import NamedTuple

import numpy as np

from ...common.scaling import MEAN_SQUARE
from ...common.types import Array
from ...solvers import tmsbl
from ...solvers.base import Correlation, Observer, Settings, Solution
from ...solvers.driver import B_RULES
from . import sampler
from .chain import SMALLEST_RIDGE, Chain

# The toolbox's presets for no, small and mild noise.
_PROPOSERS = (
    Settings(1e-15, 1e-4),
    Settings(1e-3, 1e-3, learn_lambda=True),
    Settings(1e-3, 1e-3, learn_lambda=True, enhance_lambda=True, matrix_reg=2.0),
)
_MOST_STARTS = 8
_JITTER = 0.5  # later starts weigh the columns by exp(this x a Gaussian)
_START_SHARE = 0.85  # of N: the most rows a chain starts with, so that a residual is left
_BURN_IN = _TRIAL = 6  # sweeps
_AGREEMENT = 0.8  # two chains agree if no row's probability differs by this much
_MARGIN = 10.0  # chains further below the best, in log evidence, are dropped
# Rows less probable than this are set to zero; the second applies if Y could be pure noise.
_LEAST_INCLUSION, _LEAST_IN_NOISE = 0.2, 0.8
_ROUND, _MOST_SWEEPS = 10, 120
_SETTLED = 0.005  # the Monte Carlo variance of the inclusion probabilities, summed over rows
_EXACT = 1e-11


class Model(NamedTuple):
    """What is assumed about the data."""

    correlation: Correlation
    lam: float | None  # None if the noise variance is to be learned
    population: int  # M, before any columns were set aside
    column_weight: float = 1.0  # how many of the caller's columns each column of Y stands for


class Found(NamedTuple):
    """A solution, and the part of its variance that comes from doubt about the support."""

    solution: Solution
    doubt: Array


class Search:
    """One run of the method. `count` is the number of starts and sweeps so far."""

    def __init__(self, Phi: Array, Y: Array, model: Model, observer: Observer | None) -> None:
        self.Phi, self.Y, self.model, self.observer = Phi, Y, model, observer
        self.count, self._rng = 0, np.random.default_rng(0)
        self._is_noisy = model.lam is not None and model.lam > SMALLEST_RIDGE
        self._weight = model.column_weight * (1.0 if np.iscomplexobj(Y) else 0.5)
        self._is_coloured = False

    def run(self) -> Found:
        chains: list[Chain] = []
        agreed = False
        for start in range(_MOST_STARTS):
            proposal = self._propose(start)
            if exact := self._exact_fit(proposal.support[: len(self.Y) - 1]):
                return exact
            chains = _ranked([*chains, chain := self._tried_chain(proposal)])
            if exact := self._exact_chain(chain):
                return exact
            if (
                start
                and not self._is_coloured
                and any(map(sampler.noise_is_coloured, _close_to_best(chains)))
            ):
                self._is_coloured = True
                return self.run()
            if agreed := len(chains) > 1 and _agree(*chains[:2]):
                break
            chains = chains[: max(2, len(_close_to_best(chains)))]
        if self._could_be_noise(chains[:1]):
            nothing = proposal._replace(support=proposal.support[:0], lam=MEAN_SQUARE)
            chains.append(self._tried_chain(nothing))
        chains = self._settle(chains)
        least = _LEAST_IN_NOISE if self._could_be_noise(chains) else _LEAST_INCLUSION
        solution, doubt = sampler.average(chains, least)
        averaged = Found(solution._replace(count=self.count, converged=agreed), doubt)
        return self._exact_chain(chains[0]) or averaged

    def _could_be_noise(self, chains: list[Chain]) -> bool:
        """Whether the chains beat the empty support by no more than they can on pure noise.

        That margin grows with L, because B is fitted and not integrated out.
        """
        power = float(np.mean(np.abs(self.Y) ** 2))
        lam = self.model.lam or power
        nothing = -self._weight * self.Y.size * (power / lam + np.log(lam))
        return bool(sampler.evidence(*chains) < nothing + 5 + 1.25 * self.Y.shape[1])

    def _tried_chain(self, proposal: Solution) -> Chain:
        chain = self._new_chain(proposal)
        self._advance(chain, _BURN_IN)
        chain.recording = True
        self._advance(chain, _TRIAL)
        return chain

    def _propose(self, start: int) -> Solution:
        """A T-MSBL solution, with its rows in descending order of gamma."""
        (N, M), L, correlation = self.Phi.shape, self.Y.shape[1], self.model.correlation
        is_repeat = start >= len(_PROPOSERS)
        if isinstance(correlation, str) and correlation != "identity":
            correlation = "full" if L < 10 else "ar1" if start % 2 else "identity"
        settings = _PROPOSERS[start % len(_PROPOSERS)]._replace(
            correlation=correlation, epsilon=1e-5, max_iters=min(max(100, 30 * M // N), 1000)
        )
        weights = np.exp(_JITTER * self._rng.standard_normal(M)) if is_repeat else np.ones(M)
        found = tmsbl.solve(self.Phi * weights, self.Y, settings)
        scale = weights[found.support]
        found = found._replace(mu=found.mu * scale[:, None], gamma=found.gamma * scale**2)
        self._report(found)
        order = np.argsort(-found.gamma, kind="stable")
        return found._replace(support=found.support[order], mu=found.mu[order])

    def _new_chain(self, proposal: Solution) -> Chain:
        (N, M), L, model = self.Phi.shape, self.Y.shape[1], self.model
        w = Chain(self.Phi, self.Y, capacity=M if M <= N else max(1, N - 1))
        w.weight, w.learn_colour = self._weight, self._is_coloured
        w.population, w.seed = model.population, int(self._rng.integers(1, 2**31 - 1))
        if isinstance(model.correlation, str):
            w.B_rule, w.B[:, :L] = B_RULES[model.correlation], np.eye(L)
        else:
            w.B[:, :L] = model.correlation
        w.learn_lambda = not self._is_noisy
        w.lam = model.lam if model.lam and self._is_noisy else max(proposal.lam, 1e-3)
        w.K = K = min(len(proposal.support), int(_START_SHARE * N))
        w.rows[:K] = proposal.support[:K]
        w.gamma[:K] = np.mean(np.abs(proposal.mu[:K]) ** 2, axis=1) + 1e-6
        w.spread = 1.0
        return w

    def _settle(self, chains: list[Chain]) -> list[Chain]:
        """Run the best chains on until their average is steady."""
        limit = self.count + _MOST_SWEEPS
        while True:
            for w in _close_to_best(chains):
                self._advance(w, _ROUND)
            good = _close_to_best(chains)
            p = sampler.inclusion(good)
            if self.count >= limit or p @ (1 - p) < _SETTLED * sum(w.samples for w in good):
                return good

    def _advance(self, w: Chain, sweeps: int) -> None:
        if self.observer:
            sampler.advance(w, sweeps, lambda chain: self._report(sampler.position(chain)))
        else:
            sampler.advance(w, sweeps, None)
            self.count += sweeps

    def _report(self, iterate: Solution) -> None:
        self.count += 1
        if self.observer:
            self.observer(iterate._replace(count=self.count, converged=False))

    def _exact_chain(self, w: Chain) -> Found | None:
        return self._exact_fit(w.rows[: w.K]) if w.lam < SMALLEST_RIDGE else None

    def _exact_fit(self, rows: Array) -> Found | None:
        """Fewer than N rows that leave no residual are the answer: chance cannot do that."""
        (N, L), rows = self.Y.shape, np.sort(rows)
        if self._is_noisy or not 0 < len(rows) < N:
            return None
        X = np.linalg.lstsq(self.Phi[:, rows], self.Y)[0]
        if np.linalg.norm(self.Y - self.Phi[:, rows] @ X) > _EXACT * np.linalg.norm(self.Y):
            return None
        sizes = np.abs(X).max(axis=1)
        rows = rows[sizes > 1e3 * _EXACT * sizes.max()]
        X = np.linalg.lstsq(self.Phi[:, rows], self.Y)[0]
        misfit = float(np.linalg.norm(self.Y - self.Phi[:, rows] @ X)) ** 2
        lam = max(misfit / ((N - len(rows)) * L), 1e-32)
        gamma = np.mean(np.abs(X) ** 2, axis=1)
        spread = lam * np.sum(np.abs(np.linalg.pinv(self.Phi[:, rows])) ** 2, axis=1)
        B = _correlation_of(X / np.sqrt(gamma)[:, None], self.model.correlation)
        solution = Solution(rows, X, gamma, B, lam, self.count, True, np.outer(spread, np.ones(L)))
        return Found(solution, np.zeros(X.shape))


def _ranked(chains: list[Chain]) -> list[Chain]:
    return sorted(chains, key=sampler.evidence, reverse=True)


def _agree(one: Chain, other: Chain) -> bool:
    return bool(np.abs(sampler.inclusion([one]) - sampler.inclusion([other])).max() < _AGREEMENT)


def _close_to_best(chains: list[Chain]) -> list[Chain]:
    evidence = {w: sampler.evidence(w) for w in chains}
    ranked = sorted(chains, key=evidence.__getitem__, reverse=True)
    return [w for w in ranked if not evidence[w] < evidence[ranked[0]] - _MARGIN]


def _correlation_of(rows: Array, correlation: Correlation) -> Array | None:
    """What `kernels.hyperparameters.learn_B` gives for rows known exactly, of mean square 1."""
    if not isinstance(correlation, str):
        return correlation
    K, L = rows.shape
    if correlation == "identity" or L == 1:
        return None
    S = rows.conj().T @ rows / K
    beta = np.trace(S, -1) / (L - (S[0, 0] + S[-1, -1]).real / 2)
    lower = np.tril(beta ** np.abs(np.subtract.outer(np.arange(L), np.arange(L))))
    own = (K - 1) / (K - 1 + L) if correlation == "full" else 0.0
    return np.asarray(own * S + (1 - own) * (lower + np.tril(lower, -1).conj().T))
