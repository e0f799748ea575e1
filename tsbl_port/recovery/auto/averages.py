"""What the recorded sweeps of one or several chains say: probabilities, evidence and moments."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from ...core.kernels.state import B_FIXED
from ...core.solvers.base import Solution
from ...utils.types import Array
from . import constants
from .chain import Chain, odds_of_row


def _mean(chains: Sequence[Chain], name: str) -> Array:
    """Return the mean over all their samples of the running sum of that name."""
    total = sum(getattr(chain, name) for chain in chains)
    return np.asarray(total / sum(chain.samples for chain in chains))


def inclusion(chains: Sequence[Chain]) -> Array:
    """Return the probability that each of the M rows is in the support."""
    return _mean(chains, "visits")[: chains[0].M]


def evidence(*chains: Chain) -> float:
    """Return an estimate of the log posterior mass that the chains cover.

    It is their mean log posterior plus the entropy of the support. Without the second term, a
    chain that is stuck on one support would outrank one that covers many nearly as probable.
    """
    p = inclusion(chains)
    p = p[(p > 0) & (p < 1)]
    entropy = float(-p @ np.log(p) - (1 - p) @ np.log1p(-p))
    return float(_mean(chains, "log_posterior_sum")) + entropy


def close_to_best(chains: Sequence[Chain]) -> list[Chain]:
    """The chains whose evidence is near enough to the best to be averaged, the best first."""
    evidences = {chain: evidence(chain) for chain in chains}
    ranked = sorted(chains, key=evidences.__getitem__, reverse=True)
    least = evidences[ranked[0]] - constants.MARGIN
    return [chain for chain in ranked if not evidences[chain] < least]


def likely_supports(chain: Chain) -> Iterator[tuple[Array, Array, float]]:
    """Two supports of high posterior probability, each with its gamma and its log prior.

    The first has the rows that are more likely in than out. It lacks a source that has several
    likely places, which the second, the chain's own position, has.
    """
    rows = np.flatnonzero(inclusion([chain]) > 0.5)[: chain.capacity]
    K = len(rows)
    log_prior = sum(np.log(odds_of_row(chain, k)) for k in range(K))
    log_prior -= K / 2 * np.log(1 + chain.weight * chain.L * chain.spread**2)  # Occam's factor
    yield rows, chain.gamma_sum[rows] / chain.visits[rows], log_prior
    yield chain.rows[: chain.K], chain.gamma[: chain.K], chain.log_prior


def noise_is_coloured(chain: Chain) -> bool:
    """Return True if the residual's power differs between the bands far beyond chance."""
    has_bands = chain.L > 1 and chain.B_rule > B_FIXED
    has_noise = chain.learn_lambda and chain.lam > 100 * constants.SMALLEST_RIDGE
    if not (has_bands and has_noise):
        return False
    p_value = chdtrc(chain.L - 1, chain.bartlett_sum / chain.samples)
    return bool(p_value < constants.FALSE_COLOUR)


def position(chain: Chain) -> Solution:
    """Return the state of a chain after a sweep, as a solution."""
    L = chain.L
    order = np.argsort(chain.rows[: chain.K])
    return Solution(
        support=chain.rows[order],
        mu=chain.muH[:, order].T.conj() @ chain.QH[:, :L],
        gamma=chain.gamma[order],
        B=chain.B[:, :L].copy(),
        lam=chain.lam,
        count=chain.sweeps,
        converged=False,
    )


def posterior(chains: Sequence[Chain], least: float) -> tuple[Solution, Array]:
    """The posterior of the rows at least that probable, and its variance between supports."""
    L = chains[0].L
    rows = np.flatnonzero(inclusion(chains) >= least)
    solution = Solution(
        support=rows,
        mu=_mean(chains, "mean_sum")[rows, :L],
        gamma=_mean(chains, "gamma_sum")[rows],
        B=_mean(chains, "B_sum")[:, :L],
        lam=float(_mean(chains, "lam_sum")),
        count=0,
        converged=False,
        variance=_mean(chains, "variance_sum")[rows, :L],
    )
    squares = _mean(chains, "square_sum")[rows, :L]
    return solution, np.maximum(squares - np.abs(solution.mu) ** 2, 0)
