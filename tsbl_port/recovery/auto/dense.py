"""The dense fit: every row matters, and neighbours are correlated, as in a compressible signal.

    cov(X) = (D^1/2 C S C' D^1/2) kron B

C is a cosine transform along the rows, and log D and log S are envelopes. A heartbeat is local in
time and smooth, so in either domain it has both: that is the smooth model. In the rough one S is I,
and each row's log D has a part of its own. B is profiled out. The envelopes are found by Fisher
scoring on the exact marginal likelihood, and then integrated out by Laplace's method.
"""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.fft import dctn

from ...common.interrupts import check_interrupt
from ...common.types import Array
from . import constants
from .envelopes import Envelope, Shape, inverted, shapes

LEG = constants.MOST_STEPS // 3


def _abs2(A: Array) -> Array:
    return A.real**2 + A.imag**2 if np.iscomplexobj(A) else A * A


def _along(A: Array, other: Array) -> Array:
    return np.einsum("ni,ni->i", A.conj(), other).real


class _Point(NamedTuple):
    """The model at one pair of envelopes, whose covariance is G = W W* + nu I."""

    d: Array
    s: Array
    W: Array
    inverse: Array  # of G
    Z: Array  # G^-1 Y
    B: Array
    log_likelihood: float


class DenseFit:
    """`Y` holds components of unit power, each of which counts `weight` in the log-likelihood.

    `offset` is the log of the power that each column had before it was normalised. `lam` is the
    components' noise variance, if it is known.
    """

    def __init__(
        self, Phi: Array, Y: Array, weight: float, learns_B: bool, lam: float | None, offset: Array
    ) -> None:
        self.Phi, self.Y, self.weight, self.learns_B, self.noise = Phi, Y, weight, learns_B, lam
        self._centres = [offset - np.log(np.exp(offset).sum() / len(Y)), 0 * offset]
        self.nu, self._kind = lam or constants.FIRST_NOISE, 2
        self._start(Phi.shape[1:], is_rough=True)

    def _start(self, shape: Shape, is_rough: bool) -> "DenseFit":
        self.shape, self.is_rough, self._share = shape, is_rough, 1.0
        self.envelopes = [Envelope(shape, is_rough) for _ in range(2 - is_rough)]
        self.evidence, self.structure = list[float](), 0.0  # the latter is the bells' part of it
        self.at = self._point()
        return self

    def anew(self, shape: Shape, is_rough: bool) -> "DenseFit":
        """Another model of the same problem."""
        return copy.copy(self)._start(shape, is_rough)

    def alone(self, y: Array, noise: float | None) -> "DenseFit":
        """A fit of one component, whose envelopes may depart from these."""
        fit = copy.copy(self)
        fit.Y, fit.noise, fit._centres = y, noise, [np.log(self.at.d), np.log(self.at.s)]
        return fit._start(self.shape, self.is_rough)

    def _turned(self, A: Array, is_back: bool = False, shape: Shape = ()) -> Array:
        """Each row of A times C, or times C'. A is overwritten."""
        if self.is_rough and not shape:
            return A
        rows = A.reshape(-1, *(shape or self.shape))
        kind, axes = 5 - self._kind if is_back else self._kind, range(1, rows.ndim)
        return dctn(rows, kind, axes=axes, norm="ortho", overwrite_x=True).reshape(A.shape)

    def _point(self) -> _Point:
        check_interrupt()
        (N, L), logs = self.Y.shape, [*(e.values for e in self.envelopes), 0]
        d, s = np.exp(self._centres[0] + logs[0]), np.exp(self._centres[1] + logs[1])
        W = self._turned(self.Phi * np.sqrt(d))
        W *= np.sqrt(s)
        G = W @ W.conj().T
        G.flat[:: N + 1] += self.nu + 1e-12 * G.trace().real
        inverse, log_det = inverted(G)
        B = self.Y.conj().T @ (Z := inverse @ self.Y) / N
        B = B if self.learns_B else np.eye(L) * np.trace(B).real / L
        cost = L * log_det + N * np.linalg.slogdet(B)[1] + N * L
        return _Point(d, s, W, inverse, Z, B, -self.weight * float(cost))

    def _curvatures(self) -> list[Array]:
        """Fisher's information in each log D and log S, as for a large, random Phi.

        There a coefficient of variance v is known to the share q = v / (v + tau), and the shares
        add up to the measurements that the noise leaves.
        """
        (N, L), d, s = self.Y.shape, self.at.d, self.at.s
        stride = len(d) if self.is_rough else int(len(d) ** 0.5)  # a sample of one serves the other
        some_d, some_s = (np.sort(v)[stride // 2 :: stride] for v in (d, s))
        known = np.clip((N - self.nu * self.at.inverse.trace().real) / len(d), 1e-3, 0.99)
        v = np.outer(d, some_s)
        tau = np.median(v)
        for _ in range(20):  # Newton's method on log(tau)
            q = v / (v + tau)
            change = (q.mean() - known) / (np.mean(q * (1 - q)) + 1e-12)
            tau *= np.exp(min(max(change, -3), 3))
            if abs(change) < 0.1:
                break
        products = v, np.outer(s, some_d)
        return [self.weight * L * np.mean((v / (v + tau)) ** 2, axis=1) for v in products]

    def step(self) -> None:
        """Note the evidence here, then move the envelopes and the noise, as far as that pays."""
        at, nu, L = self.at, self.nu, self.Y.shape[1]
        # The log-likelihood changes by tr(A dG).
        A = self.weight * (at.Z @ np.linalg.solve(at.B, at.Z.conj().T) - L * at.inverse)
        slopes = [_along(at.W, AW := A @ at.W)]
        if not self.is_rough:
            AW *= np.sqrt(at.s)
            slopes.insert(0, _along(self.Phi, self._turned(AW, is_back=True)) * np.sqrt(at.d))
        parts = zip(self.envelopes, slopes, curvatures := self._curvatures(), strict=False)
        self.structure = sum(e.aim(slope, curvature, e.values) for e, slope, curvature in parts)
        if self.is_rough and len(self.evidence) < LEG // 2:  # for `best_shape`
            self._last = at.W, AW, slopes[0], curvatures, self.envelopes[0].values
        before = self._log_posterior()
        self.evidence.append(before - sum(e.log_volume for e in self.envelopes))
        ratio = 1 + np.trace(A).real / (self.weight * L * at.inverse.trace().real)
        ratio = self.noise * L / np.trace(at.B).real / nu if self.noise else ratio**2
        for share in min(1.0, 1.5 * self._share) / 2.0 ** np.arange(5):
            for envelope in self.envelopes:
                envelope.move(share)
            self.nu, self._share = nu * np.clip(ratio, 0.1, 10) ** share, share
            self.at = self._point()
            if self._log_posterior() > before - 1 or (self.noise and abs(np.log(ratio)) > 1):
                break
        for envelope in self.envelopes:
            envelope.resize()

    def _log_posterior(self) -> float:
        return self.at.log_likelihood - sum(envelope.cost for envelope in self.envelopes)

    @cached_property
    def best_shape(self) -> tuple[Shape, float]:
        """The layout in which envelopes would gain most, and that gain, by a rough fit's slopes."""
        W, AW, slope, curvatures, values = self._last

        def gain(shape: Shape) -> float:
            slope_S = _along(*(self._turned(A.copy(), shape=shape) for A in (W, AW)))
            D, S = Envelope(shape, True), Envelope(shape, False)
            return D.aim(slope, curvatures[0], values) + S.aim(slope_S, curvatures[1], 0 * values)

        return max(((shape, gain(shape)) for shape in shapes(len(slope))), key=lambda pair: pair[1])

    def choose_transform(self) -> None:
        """Rows in time want the DCT, and rows in frequency its inverse."""
        self._kind = 5 - self._kind
        if (other := self._point()).log_likelihood > self.at.log_likelihood:
            self.at = other
        else:
            self._kind = 5 - self._kind

    @property
    def optimism(self) -> float:
        """By what factor the variances are too low, for the envelopes having been fitted to Y."""
        fitted = sum(e.cost + e.log_volume for e in self.envelopes) if self.evidence else 0.0
        return float(np.exp(min(fitted / (self.weight * self.Y.size), 2)))

    def mean(self, Y: Array) -> Array:
        """The posterior mean for any Y of this model."""
        at = self.at
        inner = ((at.inverse @ Y).conj().T @ at.W).conj() * np.sqrt(at.s)
        return (self._turned(inner, is_back=True) * np.sqrt(at.d)).T

    def variance(self) -> Array:
        """Each row's posterior variance, for B = 1."""
        at, M = self.at, len(self.at.s)
        V, prior = self._turned(at.W * np.sqrt(at.s), is_back=True), np.ones(M)
        for k in range(0, M * (not self.is_rough), len(V)):
            prior[k : k + len(V)] = _abs2(self._turned(np.eye(min(len(V), M - k), M, k))) @ at.s
        return at.d * np.maximum(prior - _along(V, at.inverse @ V), 1e-9 * prior)
