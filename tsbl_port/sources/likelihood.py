"""How probable Y is under a set of sources, with their waveforms integrated out.

Each of Y's C temporal components, a vector of N sensors, is

    y = A x + e,    x_k ~ N(0, b gamma_k),    e ~ N(0, level diag(shape))

A has the K sources' unit fields. gamma_k is a source's power, and b the component's. e is whatever
point sources do not give: noise, and the errors of Phi. It has a level of its own, and is white or
else partly *diffuse*: spread like the dictionary's fields, as clutter, brain activity and the error
of a smooth model are. docs/sources.md has the evidence that follows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.types import Array
from .components import Components
from .field import Field
from .source import Source

_DIFFUSE = np.r_[0, np.geomspace(0.5, 1e4, 10)]  # the ratios of diffuse to white that are tried
_DIFFUSE_COST = 3.0  # in log evidence, for any of them but the first
_SHARED = 0.1  # of the most that any component leaves: the least noise in the others
_COLOURED = 0.1  # in log evidence for each sensor: the lead of a plainly diffuse component
_EXACT = 2.0  # times the white noise, which is all that an exact Phi leaves
_DOUBT, _WEAK = 2.5, 0.06  # otherwise a source under this share of Y pays so many more penalties
_LEVEL_PRIOR = 1.5  # where Y shows its white noise, a level's prior falls off as this power
_CANCELLING = 2.0  # the cost of sources whose powers add up to twice that of their sum
_EXPLAINING = 150.0  # the log prior odds for sources that explain all of Y, beyond what chance does
_BESIDE = 0.1  # of a source's power, in each neighbour of a point that it cannot leave
_POWER_UPDATES = 3


class Fit(NamedTuple):
    """Sources, their log evidence, and for each of the C components what they leave."""

    sources: Sequence[Source]
    evidence: float
    weak_source_penalty: float  # on the evidence, where errors in Phi could mimic a source
    fit_bonus: float  # for what they explain of the strongest components
    variances: Array  # C x N: of e, in the diffuse axes
    residual_variance: Array  # the residual's energy for each degree of freedom
    signal_share: Array  # of what the sources explain, the part that is not noise
    diffuse_lead: Array  # of a diffuse e over a white one, in log evidence

    @property
    def weights(self) -> Array:
        """Of each squared residual, in the fit of the positions: C x N."""
        return self.signal_share[:, None] / self.variances


class Noise(NamedTuple):
    """The model of e in each component."""

    levels: Array  # C
    variances: Array  # C x N
    is_diffuse: Array
    diffuse_lead: Array


def adjoint(A: Array) -> Array:
    return A.conj().swapaxes(-1, -2)


def diffuse_axes(blocks: Array) -> tuple[Array, Array]:
    """The axes (N x N, as rows) in which diffuse noise is uncorrelated, and its N powers there.

    `blocks` is one frequency's Phi, N x points x d. Each point contributes the same power.
    """
    N, P, _ = blocks.shape
    unit = (blocks / (np.linalg.norm(blocks, axis=(0, 2), keepdims=True) + 1e-300)).reshape(N, -1)
    powers, axes = np.linalg.eigh(unit @ adjoint(unit))
    return adjoint(axes), np.abs(powers) * N / P


class Likelihood:
    """Y is F x N x L. It and the field are in the axes that have the `diffuse_powers` (F x N)."""

    def __init__(self, field: Field, Y: Array, diffuse_powers: Array) -> None:
        P, _, self.N, d = field.blocks.shape
        self.field = field
        self.data = Components(Y)
        self.weight = 1.0 if np.iscomplexobj(Y) else 0.5  # of a component in the log-likelihood
        self.penalty = np.log(P) + 1 + (d - 1) * self.weight  # for a source's place and orientation
        shapes = 1 + _DIFFUSE[:, None] * diffuse_powers[:, None]
        shapes /= np.exp(np.log(shapes).mean(axis=2, keepdims=True))  # a determinant of 1
        self._shapes = shapes[self.data.band]  # C x ratios x N
        self._inverse_shapes = 1 / self._shapes

    def columns(self, sources: Sequence[Source]) -> Array:
        """The sources' fields for each component: C x N x K."""
        F = self.field.blocks.shape[1]
        A = np.array([source.column for source in sources], self.data.Y.dtype)
        return A.reshape(-1, F, self.N).transpose(1, 2, 0)[self.data.band]

    def assess(self, sources: Sequence[Source]) -> Fit:
        """The log marginal likelihood at the best powers and levels, with the sources' priors."""
        data = self.data
        N = self.N
        K = len(sources)
        A, owner = self._unit_columns(sources)
        x, squares = _least_squares(A, data.Y)
        freedom = N - len(owner)
        misfits = squares.sum(axis=1)
        least = self._least_levels(misfits)
        noise = self._noise(squares, freedom, least)
        residual_variance = np.maximum(misfits / freedom, least)
        explained = N * data.powers - misfits

        b = np.maximum(explained - K * residual_variance, residual_variance / 2) / max(K, 1)
        cost, mean_squares = _marginal_cost(A, data.Y, noise.variances, b[:, None], x[:, :K], owner)
        cost += N * np.log(noise.levels).sum()
        cost += _LEVEL_PRIOR * np.log(residual_variance[(data.white > 0) & data.is_clear]).sum()

        powers = np.sum(np.abs(x) ** 2 if len(owner) == K else mean_squares)
        prior_cost = sum(self.penalty if s.place.stencil else np.log(N) + 2 for s in sources)
        prior_cost += _CANCELLING * max(0, powers / (explained.sum() + 1e-300) - 1)
        if noise.is_diffuse.any():
            prior_cost += self.penalty + _DIFFUSE_COST * noise.is_diffuse.sum()

        noise_share = max(K, 1) * residual_variance / np.maximum(explained, residual_variance)
        return Fit(
            sources=sources,
            evidence=float(-self.weight * cost - prior_cost),
            weak_source_penalty=self._weak_source_penalty(mean_squares),
            fit_bonus=self._fit_bonus(explained, K),
            variances=noise.variances,
            residual_variance=residual_variance,
            signal_share=np.clip(1 - noise_share, 0.05, 1),
            diffuse_lead=noise.diffuse_lead,
        )

    def _unit_columns(self, sources: Sequence[Source]) -> tuple[Array, Array]:
        """The sources' fields, then those of their neighbours, and the source that each is of."""
        A = self.columns(sources)
        owner = np.arange(len(sources))
        beside = [source.place.beside for source in sources]
        counts = [part.shape[2] for part in beside]
        if 0 < sum(counts) < self.N // 2 - len(sources):
            A = np.concatenate([A, np.concatenate(beside, axis=2)[self.data.band]], axis=2)
            owner = np.r_[owner, np.repeat(owner, counts)]
        return A / (np.linalg.norm(A, axis=1, keepdims=True) + 1e-300), owner

    def _least_levels(self, misfits: Array) -> Array:
        """What one component leaves beyond white noise leaks into the others of its frequency."""
        data = self.data
        most = np.maximum.reduceat(misfits / self.N - 2 * data.edge, data.firsts)[data.band]
        return np.maximum(data.least_level, _SHARED * np.minimum(most, data.powers))

    def _noise(self, squares: Array, freedom: int, least: Array) -> Noise:
        """The level and the shape that suit each component's squared residuals (C x N) best."""
        levels = (self._inverse_shapes @ squares[:, :, None])[:, :, 0] / freedom  # C x ratios
        levels = np.maximum(levels, least[:, None])
        leads = self.weight * freedom * np.log(levels[:, :1] / levels)
        gains = leads - _DIFFUSE_COST * (_DIFFUSE > 0)
        ratios = gains.argmax(axis=1)
        if gains.max(axis=1).sum() <= self.penalty:
            ratios[:] = 0
        chosen = np.arange(len(levels)), ratios
        variances = levels[chosen][:, None] * self._shapes[chosen]
        return Noise(levels[chosen], variances, ratios > 0, leads[chosen])

    def _weak_source_penalty(self, mean_squares: Array) -> float:
        shares = mean_squares.sum(axis=0) / self.data.energy
        return float(_DOUBT * self.penalty * np.sum(1 / (1 + (shares / _WEAK) ** 2)))

    def _fit_bonus(self, explained: Array, K: int) -> float:
        data = self.data
        by_chance = data.powers * K * self.penalty / self.weight
        beyond = np.maximum(explained - by_chance, 0) * data.is_clear
        return _EXPLAINING * beyond[data.firsts].sum() / data.energy

    def is_coloured(self, fit: Fit) -> bool:
        """Whether components that hold no source are plainly diffuse, as wrongly told noise is."""
        is_diffuse = fit.diffuse_lead > self.penalty + _COLOURED * self.N
        is_mostly_noise = fit.residual_variance > self.data.powers / 2
        return bool(np.sum(is_diffuse & is_mostly_noise) >= 2 * len(self.data.firsts))

    def is_exact(self, fit: Fit) -> bool:
        """Whether the strongest components are seen to leave only white noise."""
        is_white = fit.residual_variance < _EXACT * self.data.white
        return bool(np.median(is_white[self.data.firsts]))

    def unexplained_powers(self, fit: Fit) -> Array:
        """For each component, the mean square that is left beyond what white noise gives."""
        beyond_noise = np.maximum(fit.residual_variance - 2 * self.data.edge, 0)
        return beyond_noise * (1 - len(fit.sources) / self.N)


def _least_squares(A: Array, Y: Array) -> tuple[Array, Array]:
    """The amplitudes (C x K) and the squared residuals (C x N), for unit columns (C x N x K)."""
    Y = Y[:, :, None]
    x = np.linalg.solve(adjoint(A) @ A + 1e-9 * np.eye(A.shape[2]), adjoint(A) @ Y)
    return x[:, :, 0], np.abs(Y - A @ x)[:, :, 0] ** 2


def _marginal_cost(
    A: Array, Y: Array, variances: Array, b: Array, x: Array, owner: Array
) -> tuple[float, Array]:
    """sum_c y* S^-1 y + log det(S V^-1), for S = V + b A diag(gamma) A* and V = diag(variances).

    gamma starts from the amplitudes x (C x K), and follows MacKay's rule. The second result has
    the squared posterior means.
    """
    K = x.shape[1]
    roots = np.sqrt(variances)[:, :, None]
    A = A / roots
    Y = Y[:, :, None] / roots
    gram = adjoint(A) @ A
    projections = adjoint(A) @ Y
    to_sources = np.eye(K)[owner]
    parts = np.where(np.arange(len(owner)) < K, 1, _BESIDE)
    gamma = np.mean(np.abs(x) ** 2 / b, axis=0).clip(1e-9, 10 * K)
    for _ in range(_POWER_UPDATES):
        prior = b * (gamma[owner] * parts)
        Sigma = np.linalg.inv(gram + np.eye(len(owner)) / prior[:, None, :])
        mean = Sigma @ projections
        squares = np.abs(mean[:, :, 0]) ** 2
        determined = 1 - np.diagonal(Sigma, axis1=1, axis2=2).real / prior
        total = (squares / b / parts).sum(axis=0) @ to_sources
        gamma = total / (determined.sum(axis=0) @ to_sources + 1e-12) + 1e-9
    misfit = np.sum(np.abs(Y - A @ mean) ** 2) + np.sum(squares / prior)
    return misfit + np.log(prior).sum() - np.linalg.slogdet(Sigma)[1].sum(), squares[:, :K]
