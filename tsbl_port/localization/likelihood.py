"""How probable Y is under a set of sources, with their waveforms integrated out.

Each of Y's C temporal components, a vector of N sensors, is

    y = A x + e,    x_k ~ N(0, b gamma_k),    e ~ N(0, level diag(shape))

A has the K sources' unit fields. gamma_k is a source's power, and b the component's. e is whatever
point sources do not give: noise, and the errors of Phi. It has a level of its own, and is white or
else partly *diffuse*: spread like the dictionary's fields, as clutter and brain activity are. The
sources may also have a width, which `spread` takes out of y first. docs/sources.md has the
evidence that follows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..utils.types import Array
from .components import BandComponents
from .field import Field
from .source import Source
from .spread import Spread
from .stencil import adjoint

_DIFFUSE = np.r_[0, np.geomspace(0.5, 1e4, 10)]  # the ratios of diffuse to white that are tried
_DIFFUSE_COST = 3.0  # in log evidence, for any of them but the first
_WIDTH_PENALTIES = 5.0  # widths cost as much as so many sources, so that a close pair stays a pair
_SHARED = 0.1  # of the most that any component leaves: the least noise in the others
_COLOURED = 0.1  # in log evidence for each sensor: the lead of a plainly diffuse component
_EXACT = 2.0  # times the white noise, which is all that an exact Phi leaves
_LEVEL_PRIOR = 1.5  # where Y shows its white noise, a level's prior falls off as this power
_POWER_UPDATES = 3  # of gamma, after which the evidence hardly moves


class Fit(NamedTuple):
    """K sources, their log evidence, and for each of the C components what they leave."""

    sources: Sequence[Source]
    evidence: float
    amplitudes: Array  # C x K, of the unit fields
    shares: Array  # K: the part of Y's energy that is lost without each source
    explained: float  # the part that all explain of the strongest components, beyond chance
    spread_energies: Array  # K: of the field that comes from a source's width; zero for a point
    variances: Array  # C x N: of e, in the diffuse axes
    residual_variance: Array  # the residual's energy for each degree of freedom
    signal_share: Array  # of what the sources explain, the part that is not noise
    diffuse_lead: Array  # of a diffuse e over a white one, in log evidence

    @property
    def weights(self) -> Array:
        """The weight of each squared residual in the fit of the positions: C x N."""
        return self.signal_share[:, None] / self.variances


class LeastSquares(NamedTuple):
    """The plain fit of the components by the sources' unit fields."""

    A: Array  # C x N x K
    amplitudes: Array  # C x K
    unique_energies: Array  # C x K: what is lost without each source


class Noise(NamedTuple):
    """The model of e in each component."""

    levels: Array  # C
    variances: Array  # C x N
    is_diffuse: Array
    diffuse_lead: Array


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
        self.data = BandComponents(Y)
        self.weight = 1.0 if np.iscomplexobj(Y) else 0.5  # of a component in the log-likelihood
        self.penalty = np.log(P) + 1 + (d - 1) * self.weight  # for a source's place and orientation
        shapes = 1 + _DIFFUSE[:, None] * diffuse_powers[:, None]
        shapes /= np.exp(np.log(shapes).mean(axis=2, keepdims=True))  # a determinant of 1
        self._shapes = shapes[self.data.band]  # C x ratios x N
        self._inverse_shapes = 1 / self._shapes
        self._spread = Spread(field, self.data, self.weight)

    def fields(self, sources: Sequence[Source]) -> Array:
        """Return the sources' fields at each frequency: F x N x K."""
        F = self.field.blocks.shape[1]
        A = np.array([source.column for source in sources], self.data.Y.dtype)
        return A.reshape(-1, F, self.N).transpose(1, 2, 0)

    def unit_fields(self, sources: Sequence[Source]) -> Array:
        A = self.fields(sources)
        return A / (np.linalg.norm(A, axis=1, keepdims=True) + 1e-300)

    def assess(self, sources: Sequence[Source], may_spread: bool = True) -> Fit:
        """Return the sources as points or, if that is more probable, with widths."""
        A = self.unit_fields(sources)
        plain = self._least_squares(A)
        points = self._as_points(sources, plain, self.data.Y)
        if not (may_spread and 0 < len(sources) < self.N - 1):
            return points
        narrowed = self._spread.narrowed(sources, A, plain.amplitudes, points.diffuse_lead)
        if not narrowed.cost:
            return points
        evidence = self._as_points(sources, plain, narrowed.Y).evidence
        evidence -= narrowed.cost
        # A source that must stay on a grid point is off its true place, which acts as a width.
        explained = points.explained
        if any(source.place.stencil and source.place.is_on_grid for source in sources):
            explained += narrowed.energies.sum() / self.data.energy
        else:
            evidence -= _WIDTH_PENALTIES * self.penalty
        if evidence <= points.evidence:
            return points
        return points._replace(
            evidence=evidence, explained=explained, spread_energies=narrowed.energies
        )

    def _least_squares(self, A: Array) -> LeastSquares:
        """Fit the waveforms of the unit fields A, which is F x N x K."""
        band = self.data.band
        pseudoinverse = np.linalg.solve(adjoint(A) @ A + 1e-9 * np.eye(A.shape[2]), adjoint(A))
        amplitudes = (pseudoinverse[band] @ self.data.Y[:, :, None])[:, :, 0]
        noise_gains = np.sum(np.abs(pseudoinverse) ** 2, axis=2)[band] + 1e-300
        return LeastSquares(A[band], amplitudes, np.abs(amplitudes) ** 2 / noise_gains)

    def _as_points(self, sources: Sequence[Source], plain: LeastSquares, Y: Array) -> Fit:
        """The log marginal likelihood of Y (C x N) at the best powers and levels, with priors."""
        data = self.data
        K = len(sources)
        fitted = (plain.A @ plain.amplitudes[:, :, None])[:, :, 0]
        explained = np.sum(np.abs(fitted) ** 2, axis=1)
        squares = np.abs(Y - fitted) ** 2
        misfits = squares.sum(axis=1)
        least = self._least_levels(misfits)
        noise = self._noise(squares, self.N - K, least)
        residual_variance = np.maximum(misfits / (self.N - K), least)

        b = np.maximum(explained - K * residual_variance, residual_variance / 2) / max(K, 1)
        cost = _marginal_cost(plain.A, Y, noise.variances, b[:, None], plain.amplitudes)
        cost += self.N * np.log(noise.levels).sum()
        cost += _LEVEL_PRIOR * np.log(residual_variance[(data.white > 0) & data.is_clear]).sum()

        by_chance = data.powers * K * self.penalty / self.weight
        beyond_chance = np.maximum(explained - by_chance, 0) * data.is_clear
        noise_share = max(K, 1) * residual_variance / np.maximum(explained, residual_variance)
        return Fit(
            sources=sources,
            evidence=float(-self.weight * cost - self._prior_cost(sources, noise)),
            amplitudes=plain.amplitudes,
            shares=plain.unique_energies.sum(axis=0) / data.energy,
            explained=float(beyond_chance[data.firsts].sum() / data.energy),
            spread_energies=np.zeros(K),
            variances=noise.variances,
            residual_variance=residual_variance,
            signal_share=np.clip(1 - noise_share, 0.05, 1),
            diffuse_lead=noise.diffuse_lead,
        )

    def _prior_cost(self, sources: Sequence[Source], noise: Noise) -> float:
        """The negative log prior of the places, of any faulty sensors, and of a diffuse e."""
        of_a_sensor = np.log(self.N) + 2
        cost = sum(self.penalty if source.place.stencil else of_a_sensor for source in sources)
        if noise.is_diffuse.any():
            cost += self.penalty + _DIFFUSE_COST * noise.is_diffuse.sum()
        return float(cost)

    def _least_levels(self, misfits: Array) -> Array:
        """Return a lower bound on each component's noise level, from the squared residuals (C).

        An error of Phi that shows in one component is in the others of its frequency too. So each
        gets at least a share of the largest residual that white noise does not account for.
        """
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

    def is_coloured(self, fit: Fit) -> bool:
        """Return True if the components without a source are correlated across the sensors."""
        is_diffuse = fit.diffuse_lead > self.penalty + _COLOURED * self.N
        is_mostly_noise = fit.residual_variance > self.data.powers / 2
        return bool(np.sum(is_diffuse & is_mostly_noise) >= 2 * len(self.data.firsts))

    def is_exact(self, fit: Fit) -> bool:
        """Return True if the strongest components' residuals are no larger than Y's white noise."""
        is_white = fit.residual_variance < _EXACT * self.data.white
        return bool(np.median(is_white[self.data.firsts]))

    def unexplained_powers(self, fit: Fit) -> Array:
        """Return each component's residual mean square, less what white noise gives."""
        beyond_noise = np.maximum(fit.residual_variance - 2 * self.data.edge, 0)
        return beyond_noise * (1 - len(fit.sources) / self.N)


def _marginal_cost(A: Array, Y: Array, variances: Array, b: Array, x: Array) -> float:
    """sum_c y* S^-1 y + log det(S V^-1), for S = V + b A diag(gamma) A* and V = diag(variances).

    gamma starts from the amplitudes x (C x K), and follows MacKay's rule.
    """
    K = x.shape[1]
    roots = np.sqrt(variances)[:, :, None]
    A = A / roots
    Y = Y[:, :, None] / roots
    gram = adjoint(A) @ A
    projections = adjoint(A) @ Y
    gamma = np.mean(np.abs(x) ** 2 / b, axis=0).clip(1e-9, 10 * K)
    for _ in range(_POWER_UPDATES):
        prior = b * gamma
        Sigma = np.linalg.inv(gram + np.eye(K) / prior[:, None, :])
        mean = Sigma @ projections
        squares = np.abs(mean[:, :, 0]) ** 2
        determined = 1 - np.diagonal(Sigma, axis1=1, axis2=2).real / prior
        gamma = (squares / b).sum(axis=0) / (determined.sum(axis=0) + 1e-12) + 1e-9
    misfit = np.sum(np.abs(Y - A @ mean) ** 2) + np.sum(squares / prior)
    return float(misfit + np.log(prior).sum() - np.linalg.slogdet(Sigma)[1].sum())
