"""The sparse fit: T-MSBL proposes supports, and Markov chains score, improve and average them."""

import math
from functools import cached_property

import numpy as np

from ...core.solvers import loops
from ...core.solvers.base import Correlation, Settings, Solution, sparsified
from ...core.solvers.iteration import B_RULES
from ...toolbox.signatures import SIGNATURES
from ...utils.scaling import MEAN_SQUARE
from ...utils.types import Array
from . import averages, constants, pursuit, sampler
from .chain import B_DIAGONAL, MODULUS, Chain
from .exact import exact_fit
from .model import Assumptions, Reporter, SparseFit


class ColouredNoise(Exception):
    """The residual is correlated in time, which calls for a search in components."""


class Search:
    """The search for the support of X, for Phi (N x M) with unit columns and Y (N x L)."""

    def __init__(self, Phi: Array, Y: Array, assumed: Assumptions, report: Reporter) -> None:
        self.Phi = Phi
        self.Y = Y
        self.assumed = assumed
        self.chains: list[Chain] = []  # the best first
        self.exact: SparseFit | None = None
        self._report = report
        self._rng = np.random.default_rng(0)
        self._weight = assumed.column_weight * (1.0 if np.iscomplexobj(Y) else 0.5)
        self._ease = constants.EASIER if assumed.in_components else 1
        self._starts = 0
        self._average: SparseFit | None = None

    def explore(self, starts: int = constants.MOST_STARTS) -> None:
        """Make starts up to that number, until one fits exactly or the two best agree."""
        starts = min(starts, math.ceil(constants.MOST_STARTS / self._ease))
        while self._starts < starts and not (self.exact or self._best_two_agree()):
            self.start_from(self._propose(self._starts))
            self._starts += 1
            if self._starts > 1 and self._noise_is_coloured():
                raise ColouredNoise

    @cached_property
    def greedy_start(self) -> Solution:
        """The best support of one greedy pass."""
        return pursuit.greedy_start(self.Phi, self.Y, self._weight)

    def start_from(self, proposal: Solution) -> None:
        """Try a support, whose rows stand in descending order of strength."""
        if self.try_exact(proposal.support):
            return
        chain = self._tried_chain(proposal)
        ranked = sorted([*self.chains, chain], key=averages.evidence, reverse=True)
        self.chains = ranked[: max(2, len(averages.close_to_best(ranked)))]
        self.exact = self._exact_fit_at(chain)

    def try_exact(self, rows: Array) -> bool:
        """Return True if the first of these rows fit Y exactly."""
        self.exact = exact_fit(self.Phi, self.Y, rows[: len(self.Y) - 1], self.assumed)
        return bool(self.exact)

    def finish(self) -> SparseFit:
        """The exact fit, or else the average of the best chains. A second call gives the same."""
        if self.exact:
            return self.exact
        if self._average is None:
            self._average = self._averaged()
        return self.exact or self._average

    def _best_two_agree(self) -> bool:
        if len(self.chains) < 2:
            return False
        difference = averages.inclusion(self.chains[:1]) - averages.inclusion(self.chains[1:2])
        return bool(np.abs(difference).max() < constants.SURE)

    def _noise_is_coloured(self) -> bool:
        return any(map(averages.noise_is_coloured, averages.close_to_best(self.chains)))

    def _averaged(self) -> SparseFit:
        converged = self._best_two_agree()
        if self._could_be_noise(self.chains[:1]):  # then the empty support gets a start too
            nothing = sparsified(self.Y[:0], 0, 0, False)._replace(lam=MEAN_SQUARE)
            self.chains.append(self._tried_chain(nothing))
        self._settle()
        self.exact = self._exact_fit_at(self.chains[0])
        least = constants.SURE if self._could_be_noise(self.chains) else self._least_inclusion()
        solution, support_variance = averages.posterior(self.chains, least)
        is_sure = averages.inclusion(self.chains)[solution.support] > constants.SURE
        return SparseFit(solution._replace(converged=converged), support_variance, is_sure)

    def _least_inclusion(self) -> float:
        """Return the probability that a row needs to stay in the support.

        On a fine grid a sure source is spread over many unlikely rows, and the limit is lowered.
        """
        everything, _ = averages.posterior(self.chains, constants.LEAST_INCLUSION / 8)
        inclusion = averages.inclusion(self.chains)[everything.support]
        A = self.Phi[:, everything.support]
        most_lost = constants.MOST_LOST * everything.lam * self.Y.shape[1]
        for divisor in (1, 2, 4):
            least = constants.LEAST_INCLUSION / divisor
            is_dropped = inclusion < least
            lost = np.sum(np.abs(A[:, is_dropped] @ everything.mu[is_dropped]) ** 2)
            if lost < most_lost:
                break
        return least

    def _could_be_noise(self, chains: list[Chain]) -> bool:
        """Return True if the chains beat the empty support by no more than they can on pure noise.

        That margin grows with L, because B is fitted and not integrated out.
        """
        N, L = self.Y.shape
        powers = np.mean(np.abs(self.Y) ** 2, axis=0)
        has_colour = self.assumed.in_components and not self.assumed.lam
        noise = self.assumed.lam or (powers if has_colour else powers.mean())
        of_nothing = -self._weight * N * np.sum(powers / noise + np.log(noise))
        if has_colour:  # as in `colour_cost`
            of_nothing -= (
                self._weight * constants.WHITE_WEIGHT * np.log(powers / powers.min()).sum()
            )
        by_chance = constants.NOISE_LEAD + constants.NOISE_LEAD_PER_COLUMN * L / self._ease
        return bool(averages.evidence(*chains) < of_nothing + by_chance)

    def _propose(self, start: int) -> Solution:
        """Return a T-MSBL solution, with its rows in descending order of gamma.

        The starts take the presets in turn. From the second round on, the columns are jittered.
        """
        M = self.Phi.shape[1]
        presets = ("no", "small", "mild") if self.assumed.may_be_exact else ("mild", "small")
        settings = self._proposal_settings(presets[start % len(presets)], start)
        jitter = np.ones(M)
        if start >= len(presets):
            jitter = np.exp(constants.JITTER * self._rng.standard_normal(M))
        found = loops.solve_tmsbl(self.Phi * jitter, self.Y, settings)
        scale = jitter[found.support]
        found = found._replace(mu=found.mu * scale[:, None], gamma=found.gamma * scale**2)
        self._report(found)
        order = np.argsort(-found.gamma, kind="stable")
        return found._replace(support=found.support[order], mu=found.mu[order])

    def _proposal_settings(self, preset: str, start: int) -> Settings:
        """A preset, stopped early. From L = 10 on, a full B is too free, so its rule varies."""
        N, M = self.Phi.shape
        L = self.Y.shape[1]
        is_odd = start % 2 == 1
        correlation: Correlation = self.assumed.correlation
        if self.assumed.in_components:  # an easier problem, so it is pruned as a large one is
            settings = SIGNATURES["TMSBL"].settings({"noise": preset}, N, M, L)
            correlation = "full" if is_odd or L < 10 else "identity"
            max_iters = 100
        else:
            settings = SIGNATURES["TMSBL"].settings({"noise": preset}, 1, 1, L)
            max_iters = min(max(100, 30 * M // N), 1000)
            if isinstance(correlation, str) and correlation != "identity":
                for_long_Y: Correlation = "ar1" if is_odd else "identity"
                correlation = "full" if L < 10 else for_long_Y
        return settings._replace(correlation=correlation, epsilon=1e-5, max_iters=max_iters)

    def _tried_chain(self, proposal: Solution) -> Chain:
        """Return a chain from that start, after a round to burn in and a recorded one."""
        chain = self._new_chain()
        self._place(chain, proposal)
        self._advance(chain, constants.ROUND)
        chain.recording = True
        self._advance(chain, constants.ROUND)
        return chain

    def _new_chain(self) -> Chain:
        N, M = self.Phi.shape
        L = self.Y.shape[1]
        assumed = self.assumed
        chain = Chain(self.Phi, self.Y, capacity=M if M <= N else max(1, N - 1))
        chain.weight = self._weight
        chain.population = assumed.population
        chain.learn_lambda = not assumed.has_known_noise
        chain.learn_colour = assumed.in_components
        chain.seed = int(self._rng.integers(1, MODULUS))
        chain.spread = 1.0
        if assumed.in_components:
            powers = np.mean(np.abs(self.Y) ** 2, axis=0)
            chain.B_rule = B_DIAGONAL
            chain.QH[:, :L] = np.eye(L)
            chain.b[:L] = powers / powers.mean()
        elif isinstance(assumed.correlation, str):
            chain.B_rule = B_RULES[assumed.correlation]
            chain.B[:, :L] = np.eye(L)
        else:
            chain.B[:, :L] = assumed.correlation
        return chain

    def _place(self, chain: Chain, proposal: Solution) -> None:
        """Put a new chain at the proposal's strongest rows."""
        N, L = self.Y.shape
        K = min(len(proposal.support), int(constants.START_SHARE * N))
        if self.assumed.in_components:
            K = min(K, constants.START_PER_COMPONENT * (L + 4))
        chain.K = K
        chain.rows[:K] = proposal.support[:K]
        # A proposal that interpolates noise has huge rows that cancel, and would cost all digits.
        powers = np.mean(np.abs(proposal.mu[:K]) ** 2, axis=1)
        chain.gamma[:K] = np.minimum(powers + 1e-6, N * MEAN_SQUARE)
        chain.lam = max(proposal.lam, constants.FIRST_NOISE)
        if self.assumed.lam and self.assumed.has_known_noise:
            chain.lam = self.assumed.lam

    def _settle(self) -> None:
        """Run the best chains on until their average is steady, and keep only those."""
        tally = self._report.tally
        limit = tally[0] + constants.MOST_SWEEPS / self._ease
        while True:
            for chain in averages.close_to_best(self.chains):
                self._advance(chain, 2 * constants.ROUND)
            best = averages.close_to_best(self.chains)
            inclusion = averages.inclusion(best)
            samples = sum(chain.samples for chain in best)
            if tally[0] >= limit or inclusion @ (1 - inclusion) < constants.SETTLED * samples:
                self.chains = best
                return

    def _advance(self, chain: Chain, sweeps: int) -> None:
        if self._report.observer:
            sampler.advance(chain, sweeps, lambda moved: self._report(averages.position(moved)))
        else:
            sampler.advance(chain, sweeps, None)
            self._report.tally[0] += sweeps

    def _exact_fit_at(self, chain: Chain) -> SparseFit | None:
        """Return an exact fit, if the chain's noise has vanished."""
        if chain.lam < constants.SMALLEST_RIDGE:
            return exact_fit(self.Phi, self.Y, chain.rows[: chain.K], self.assumed)
        return None
