"""A set of sources: its marginal likelihood, and the positions and orientations that fit best."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.types import Array
from ..recovery.auto.components import Components
from ..recovery.auto.constants import UNEXPLAINED
from .field import Field, Local

# No dictionary is exact. Unless a fit leaves only the noise that Y shows elsewhere, each
# component's noise counts as at least this share of its power, or the errors would become sources.
MODEL_ERROR = 0.02
_UNCHECKED_ERROR = 0.004  # the same where Y has too few columns to show its noise
SILENT = 0.03  # an orientation this much weaker than the best gives no field: radial, in MEG
_MOST_DISPERSION = 3.0  # of the penalty, or a poor fit could never be bettered
_FEW_COLUMNS = 8  # too few to tell noise from signal by their singular values


class Source(NamedTuple):
    local: Local
    orientation: Array

    @classmethod
    def at(cls, local: Local, orientation: Array) -> "Source":
        if len(orientation) > 1:
            powers, axes = np.linalg.eigh(local.block.conj().T @ local.block)
            heard = axes[:, powers > SILENT**2 * powers[-1]]
            orientation = heard @ (heard.conj().T @ orientation)
        return cls(local, orientation / np.linalg.norm(orientation))

    @property
    def column(self) -> Array:
        return self.local.block @ self.orientation

    def turns(self) -> Array:
        """The directions in which the orientation can move, for each real parameter."""
        if len(self.orientation) == 1:
            return np.empty((0, 1))
        others = np.linalg.svd(self.orientation.conj()[None])[2][1:].conj()
        return np.vstack([others, 1j * others]) if np.iscomplexobj(others) else others


class Fit(NamedTuple):
    sources: Sequence[Source]
    evidence: float
    levels: Array  # each component's noise, as measured
    shares: Array  # of what the sources explain in each component, the part that is not noise

    @property
    def weights(self) -> Array:
        return self.shares / self.levels


def columns(sources: Sequence[Source], like: Array) -> Array:
    return np.array([source.column for source in sources], like.dtype).reshape(-1, len(like)).T


def inverted(H: Array) -> Array:
    """The inverse of a curvature whose parameters differ in scale, and may have no effect."""
    scale = np.sqrt(H.diagonal()) + 1e-150
    unit = H / scale / scale[:, None] + 1e-10 * np.eye(len(H))
    return np.linalg.inv(unit) / scale / scale[:, None]


class Likelihood:
    """Component l of Y is A x + noise of its own level, with x_k of variance gamma_k b_l."""

    def __init__(self, field: Field, Y: Array) -> None:
        (N, L), parts = Y.shape, Components(Y, keep_all=Y.shape[1] <= _FEW_COLUMNS)
        self.field, self.Y, count = field, parts.Y, parts.Y.shape[1]
        self.powers = np.mean(np.abs(self.Y) ** 2, axis=0)
        self._shape = Y.shape
        self.weight = 1.0 if np.iscomplexobj(Y) else 0.5
        rest = np.linalg.norm(Y - self.Y @ parts.basis) ** 2 / parts.unit**2
        rest += N * self.powers[-1]  # the spare component is noise, and its largest part
        self._white = 0.0 if parts.is_whole else rest / ((N - count + 1) * (L - count + 1))
        self.least_level = max(self._white, 1e-12 * self.powers[0])
        self._error = _UNCHECKED_ERROR if L <= _FEW_COLUMNS else MODEL_ERROR
        points, _, d = field.blocks.shape
        self.penalty = np.log(points) + 1 + (d - 1) * self.weight  # for where, and which way

    def assess(self, sources: Sequence[Source]) -> Fit:
        """The log marginal likelihood at the best gamma, less each source's penalty."""
        A, (N, _) = columns(sources, self.Y), self.Y.shape
        A = A / np.linalg.norm(A, axis=0)
        K, G, c = len(sources), A.conj().T @ A, (A.conj().T @ self.Y).T
        x = np.linalg.solve(G + 1e-9 * np.eye(K), c.T)
        measured = np.sum(np.abs(self.Y - A @ x) ** 2, axis=0) / (N - K)
        levels = np.maximum(measured, self.least_level)
        floors = self._error * self.powers
        limit = self._white * (1 + 4 / np.sqrt(self.weight * N))
        is_only_noise = self._white > 0 and np.all((measured < limit) | (floors < limit))
        lam = levels if is_only_noise else np.maximum(levels, floors)
        explained = N * self.powers - (N - K) * measured
        b = np.maximum(explained - K * lam, lam / 2) / max(K, 1)
        gamma = np.mean(np.abs(x.T) ** 2 / b[:, None], axis=0) + 1e-9
        for _ in range(4):
            prior = np.outer(b / lam, gamma)
            Sigma = np.linalg.inv(G + np.eye(K) / prior[:, None, :])
            mu = (Sigma @ c[:, :, None])[:, :, 0]
            known = 1 - np.diagonal(Sigma, axis1=1, axis2=2).real / prior
            gamma = (np.abs(mu) ** 2 / b[:, None]).sum(axis=0) / (known.sum(axis=0) + 1e-12) + 1e-9
        misfit = np.sum(np.abs(self.Y - A @ mu.T) ** 2, axis=0) + np.sum(
            np.abs(mu) ** 2 / prior, axis=1
        )
        cost = (
            np.sum(N * np.log(lam) + misfit / lam)
            + np.log(prior).sum()
            - np.linalg.slogdet(Sigma)[1].sum()
        )
        shares = (
            np.clip(1 - K * levels / np.maximum(explained, 1e-300), 0.05, 1)
            if K
            else np.ones(len(b))
        )
        return Fit(sources, float(-self.weight * cost - K * self.penalty), levels, shares)

    def leaves_much(self, fit: Fit) -> bool:
        """Whether some component has more left than noise or a wrong Phi would leave."""
        N, L = self._shape
        noise = np.full(len(self.powers), self._white * (1 + (L / N) ** 0.5) ** 2)
        noise[0] = self._white if fit.sources else noise[0]
        return bool(np.any(fit.levels > np.maximum(2 * noise, MODEL_ERROR * self.powers[0])))

    def misses_a_signal(self, fit: Fit) -> bool:
        """Whether one component's residual is most of Y, as no noise is over many columns."""
        (N, L), left = self._shape, fit.levels[0] * (len(self.Y) - len(fit.sources))
        total = N * self.powers.sum() + self._white * N * (L - len(self.powers))
        return bool(min(N, L - 1) >= _FEW_COLUMNS and left > UNEXPLAINED * total)

    def dispersion(self, fit: Fit) -> float:
        """How far the strongest component's residual exceeds all others: Phi's error, not noise.

        A residual well under the floor on the noise has been allowed for already.
        """
        first, *others = fit.levels
        usual = max([*(others or [first]), self._error * self.powers[0] / _MOST_DISPERSION])
        return float(np.clip(first / usual, 1, _MOST_DISPERSION))

    def normal_equations(
        self, sources: Sequence[Source], weights: Array, more: tuple[Array, Array] | None = None
    ) -> tuple[float, Array, Array]:
        """The weighted misfit with the waveforms projected out, and its Gauss-Newton terms.

        `more` adds parameters: for each, a column along which it moves the fit, and a row that
        says how much of each source's waveform goes with it.
        """
        A, Y = columns(sources, self.Y), self.Y * np.sqrt(weights)
        inverse = np.linalg.pinv(A, 1e-9)
        x = inverse @ Y
        residual = Y - A @ x
        slopes = [
            np.vstack([s.local.slopes @ s.orientation, s.turns() @ s.local.block.T])
            for s in sources
        ]
        owner = np.repeat(np.arange(len(sources)), [len(rows) for rows in slopes])
        D, waves = np.vstack(slopes).T, x[owner]
        if more:
            D, waves = np.hstack([D, more[0]]), np.vstack([waves, more[1] @ x])
        D = D - A @ (inverse @ D)
        H = ((D.conj().T @ D) * (waves.conj() @ waves.T)).real
        g = np.sum((D.conj().T @ residual) * waves.conj(), axis=1).real
        return float(np.linalg.norm(residual) ** 2), H, g

    def polished(self, sources: Sequence[Source], tolerance: float = 0.5, steps: int = 10) -> Fit:
        """Levenberg-Marquardt on all positions and orientations, until the gain is below that."""
        if not sources:
            return self.assess(sources)
        weights, damping = self.assess(sources).weights, 1e-3
        cost, H, g = self.normal_equations(sources, weights)
        for _ in range(steps if len(g) else 0):
            scale = np.sqrt(H.diagonal() + 1e-9 * H.diagonal().max() + 1e-300)
            step = (
                np.linalg.solve(H / scale / scale[:, None] + damping * np.eye(len(g)), g / scale)
                / scale
            )
            if step @ g < tolerance * cost / self.Y.size:
                break
            moved = self.moved(sources, step)
            if (trial := self.normal_equations(moved, weights))[0] < cost:
                sources, (cost, H, g), damping = moved, trial, damping / 5
            else:
                damping = max(8 * damping, 0.01)
        return self.assess(sources)

    def moved(self, sources: Sequence[Source], step: Array) -> list[Source]:
        moved = []
        for source in sources:
            local, turns = source.local, source.turns()
            along, turn, step = np.split(
                step, [len(local.tangents), len(local.tangents) + len(turns)]
            )
            along = along / max(1.0, np.linalg.norm(along) / (2 * local.spacing + 1e-300))
            place = self.field.at(local.position + along @ local.tangents)
            orientation = source.orientation + turn @ turns
            if place.stencil is not local.stencil and (
                place.stencil.is_realigned or local.stencil.is_realigned or place.stencil.is_coarse
            ):
                aimed = (local.block + np.tensordot(along, local.slopes, 1)) @ orientation
                orientation = np.linalg.lstsq(place.block, aimed)[0]  # in the new point's frame
            moved.append(Source.at(place, orientation))
        return moved

    def curvature(self, fit: Fit) -> Array:
        return self.normal_equations(fit.sources, fit.weights * fit.shares)[1]

    def deviations(self, sources: Sequence[Source], H: Array) -> Array:
        """Each position's standard deviations, from the curvature; on a coarse grid, its cell's."""
        covariance, rows, start = inverted(H), [], 0
        for source in sources:
            T = source.local.tangents
            own = covariance[start : start + len(T), start : start + len(T)] / (2 * self.weight)
            rows.append(
                np.sqrt(np.sum(T * (own @ T), axis=0))
                + (not len(T)) * source.local.spacing / 12**0.5
            )
            start += len(T) + len(source.turns())
        return np.minimum(rows, self.field.tree.maxes - self.field.tree.mins)
