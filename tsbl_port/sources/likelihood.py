"""How probable Y is under a set of sources, with their waveforms integrated out.

Each frequency's Y is taken in its leading temporal components. A component is A x + e, where x_k
has the variance gamma_k b, and e is whatever point sources do not give: noise, and the errors of
Phi. It has a level of its own, and is white or else partly *diffuse*: spread like the dictionary's
fields, as clutter, brain activity and the error of a smooth model are. A source must stand out from
both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.types import Array
from .field import Field, Source

_DIFFUSE = np.r_[0, np.geomspace(0.5, 1e4, 10)]  # the ratios of diffuse to white that are tried
_DIFFUSE_COST = 3.0  # in log evidence, for any of them but the first
_MOST_COMPONENTS, _FEW_COLUMNS = 32, 8  # with so few columns, all components are kept
_NOISY = 0.5  # the least part of a component within the noise that is noise
_SHARED = 0.1  # of the most that any component leaves: the least noise in the others
_COLOURED = 0.1  # in log evidence for each sensor: the lead of a plainly diffuse component
_EXACT = 2.0  # times the white noise, which is all that an exact Phi leaves
_DOUBT, _WEAK = 2.5, 0.06  # otherwise a source under this share of Y pays so many more penalties
_LEVEL_PRIOR = 1.5  # where Y shows its white noise, a level's prior falls off as this power
_CANCELLING = 2.0  # the cost of sources whose powers add up to twice that of their sum
_EXPLAINING = 150.0  # the log prior odds for sources that explain all of Y, beyond what chance does
_BESIDE = 0.1  # of a source's power, in each neighbour of a point that it cannot leave


class Fit(NamedTuple):
    """Sources, their log evidence, and for each component what they leave."""

    sources: Sequence[Source]
    evidence: float
    caution: float  # what the evidence is lowered by, where errors in Phi could mimic a source
    credit: float  # and raised by, for what they explain of the strongest components
    variances: Array  # components x N: of e, in the dictionary's own axes
    left: Array  # the mean square of the residual, for each degree of freedom
    signal: Array  # of what the sources explain, the part that is not noise
    diffuse: Array  # the lead of a diffuse e over a white one, in log evidence

    @property
    def weights(self) -> Array:
        return self.signal[:, None] / self.variances


def adjoint(A: Array) -> Array:
    return A.conj().swapaxes(-1, -2)


def own_axes(blocks: Array) -> tuple[Array, Array]:
    """For each frequency, the axes in which diffuse noise is uncorrelated, and its power there."""
    P, F, N, d = blocks.shape
    unit = blocks / (np.linalg.norm(blocks, axis=(2, 3), keepdims=True) + 1e-300)
    unit = unit.transpose(1, 2, 0, 3).reshape(F, N, P * d)
    powers, axes = np.linalg.eigh(unit @ adjoint(unit))
    return adjoint(axes), np.abs(powers) * N / P


def _signal_rank(s: Array, N: int, L: int) -> tuple[int, float]:
    """How many singular values of an N x L matrix stand above white noise, and its variance.

    The last that passes the edge of the noise counts, since like sources hide each other.
    """
    taken = np.arange(len(s))
    noise = np.cumsum(s[::-1] ** 2)[::-1] / ((N - taken) * (L - taken))  # if so many are signal
    edge = np.sqrt(N - taken) + np.sqrt(L - taken) + 0.5
    count = int(np.flatnonzero(s**2 > noise * edge**2).max(initial=-1)) + 1
    return count, float(noise[count]) if count < len(s) else 0.0


def _components(Y: Array) -> tuple[Array, int, float]:
    """The leading components, how many of them stand above white noise, and that noise's level.

    A Y of low rank either has no noise, or has lost a few directions: to a dead or bridged sensor,
    a reference or a projection. In that case the directions of noise outnumber those lost.
    """
    N, L = Y.shape
    U, s, _ = np.linalg.svd(Y, full_matrices=False)
    rank = max(1, int(np.sum(s > 1e-7 * s[0])))
    lost = len(s) - rank
    clear, white = _signal_rank(s[:rank], rank if lost else N, max(N, L) if lost else L)
    if lost and not 0 < clear < rank - lost:
        clear, white = rank, 0.0
    if L <= _FEW_COLUMNS:
        return (U * s).T[:rank], clear, 0.0
    return (U * s).T[: min(rank, _MOST_COMPONENTS, clear + 1)], clear, white


class Likelihood:
    """`Y` is F x N x L and, like the field, in the axes whose diffuse `powers` are given."""

    def __init__(self, field: Field, Y: Array, powers: Array) -> None:
        parts, clear, white = zip(*map(_components, Y), strict=True)
        counts, (P, _, self.N, d) = [len(part) for part in parts], field.blocks.shape
        self.field, self.Y, self.band = field, np.vstack(parts), np.repeat(range(len(Y)), counts)
        self.is_clear = np.concatenate(
            [np.arange(n) < k for n, k in zip(counts, clear, strict=True)]
        )
        self.powers, self.white = np.mean(np.abs(self.Y) ** 2, axis=1), np.array(white)[self.band]
        self._firsts = np.searchsorted(self.band, range(len(Y)))
        self.strongest = self.powers[self._firsts][self.band]
        least = np.where(self.is_clear | (self.white == 0), self.white, self.powers * _NOISY)
        self.least_level = np.maximum(least, 1e-12 * self.strongest)
        self.edge = self.white * (1 + np.sqrt(Y.shape[2] / self.N)) ** 2  # of a component of noise
        shapes = 1 + _DIFFUSE[:, None] * powers[:, None]
        self._shapes = (shapes / np.exp(np.log(shapes).mean(axis=2, keepdims=True)))[self.band]
        self._inverse_shapes = 1 / self._shapes
        self.weight = 1.0 if np.iscomplexobj(Y) else 0.5
        self.penalty = np.log(P) + 1 + (d - 1) * self.weight  # for where, and which way
        self.energy = float(np.sum(np.abs(Y) ** 2))
        self._extra = _LEVEL_PRIOR * (self.white > 0) * self.is_clear

    def columns(self, sources: Sequence[Source]) -> Array:
        """Components x N x sources."""
        A = np.array([source.column for source in sources], self.Y.dtype)
        return A.reshape(-1, self.field.blocks.shape[1], self.N).transpose(1, 2, 0)[self.band]

    def assess(self, sources: Sequence[Source]) -> Fit:
        """The log marginal likelihood at the best powers and levels, with the sources' priors."""
        N, K, Y = self.N, len(sources), self.Y[:, :, None]
        A, owner = self.columns(sources), np.arange(K)
        beside = [source.local.beside for source in sources]
        if 0 < sum(part.shape[2] for part in beside) < N // 2 - K:
            A = np.concatenate([A, np.concatenate(beside, axis=2)[self.band]], axis=2)
            owner = np.r_[owner, np.repeat(owner, [part.shape[2] for part in beside])]
        A = A / (np.linalg.norm(A, axis=1, keepdims=True) + 1e-300)
        eye, parts = np.eye(len(owner)), np.where(np.arange(len(owner)) < K, 1, _BESIDE)
        x = np.linalg.solve(adjoint(A) @ A + 1e-9 * eye, adjoint(A) @ Y)
        squares = np.abs(Y - A @ x) ** 2
        free, every = N - len(owner), np.arange(len(Y))
        left = squares.sum(axis=(1, 2)) / free
        most = np.maximum.reduceat(left * free / N - 2 * self.edge, self._firsts)[self.band]
        least = np.maximum(self.least_level, _SHARED * np.minimum(most, self.powers))
        levels = (self._inverse_shapes @ squares)[:, :, 0] / free
        levels = np.maximum(levels, least[:, None])
        leads = self.weight * free * np.log(levels[:, :1] / levels)
        gains = leads - _DIFFUSE_COST * (_DIFFUSE > 0)
        shape = gains.argmax(axis=1) * (gains.max(axis=1).sum() > self.penalty)
        variances = levels[every, shape, None] * self._shapes[every, shape]

        left = np.maximum(left, least)
        explained = N * self.powers - squares.sum(axis=(1, 2))
        b = np.maximum(explained - K * left, left / 2)[:, None] / max(K, 1)
        A, Y = A / np.sqrt(variances)[:, :, None], Y / np.sqrt(variances)[:, :, None]
        G, c, sums = adjoint(A) @ A, adjoint(A) @ Y, np.eye(K)[owner]
        gamma = np.mean(np.abs(x[:, :K, 0]) ** 2 / b, axis=0).clip(1e-9, 10 * K)
        for _ in range(3):
            prior = b * (gamma[owner] * parts)
            Sigma = np.linalg.inv(G + eye / prior[:, None, :])
            mu = np.abs((mean := Sigma @ c)[:, :, 0]) ** 2
            known = 1 - np.diagonal(Sigma, axis1=1, axis2=2).real / prior
            gamma = (mu / b / parts).sum(axis=0) @ sums / (known.sum(axis=0) @ sums + 1e-12) + 1e-9
        misfit = np.sum(np.abs(Y - A @ mean) ** 2) + np.sum(mu / prior)
        cost = misfit + np.log(prior).sum() - np.linalg.slogdet(Sigma)[1].sum()
        cost += N * np.log(levels[every, shape]).sum() + self._extra @ np.log(left)

        priors = sum(self.penalty if s.local.stencil else np.log(N) + 2 for s in sources)
        powers = np.sum(np.abs(x[:, :K]) ** 2 if len(owner) == K else mu[:, :K])
        priors += _CANCELLING * max(0, powers / (explained.sum() + 1e-300) - 1)
        priors += _DIFFUSE_COST * np.count_nonzero(shape) + self.penalty * shape.any()

        sizes = mu[:, :K].sum(axis=0) / self.energy
        caution = float(_DOUBT * self.penalty * np.sum(1 / (1 + (sizes / _WEAK) ** 2)))
        chance = self.powers * K * self.penalty / self.weight
        beyond = np.maximum(explained - chance, 0) * self.is_clear
        credit = _EXPLAINING * beyond[self._firsts].sum() / self.energy
        signal = np.clip(1 - max(K, 1) * left / np.maximum(explained, left), 0.05, 1)
        evidence = float(-self.weight * cost - priors)
        return Fit(sources, evidence, caution, credit, variances, left, signal, leads[every, shape])

    def is_coloured(self, fit: Fit) -> bool:
        """Whether components that hold no source are plainly diffuse, as wrongly told noise is."""
        is_plain = fit.diffuse > self.penalty + _COLOURED * self.N
        return bool(np.sum(is_plain & (fit.left > self.powers / 2)) >= 2 * len(self._firsts))

    def is_exact(self, fit: Fit) -> bool:
        """Whether the strongest components are seen to leave only white noise."""
        return bool(np.median((fit.left < _EXACT * self.white)[self._firsts]))

    def unexplained(self, fit: Fit) -> Array:
        """For each component, the part of its energy that is left beyond what white noise gives."""
        return (
            np.maximum(fit.left - 2 * self.edge, 0) * (1 - len(fit.sources) / self.N) / self.powers
        )
