"""The dense fit: every row matters a little, as in a compressible signal.

Row i is Gaussian with covariance gamma_i B, and log(gamma_i) is spread about what the other rows
predict for it. Expectation propagation integrates every gamma out: each row's prior is stood in
for by a Gaussian site, chosen so that the row gets the mean and variance that the true prior would
give it. All of Y's components share the sites' variances at first, and then get their own.
"""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ...common.interrupts import check_interrupt
from ...common.types import Array
from ...solvers.base import Solution
from . import constants
from .neighbours import Neighbourhoods

# log(gamma) is integrated on these nodes, in units of its spread, with tails heavier than normal.
_NODES = np.linspace(-3, 5, 21)
_LOG_PRIOR = -np.sqrt(2 + 4 * _NODES**2)
_LOG_PRIOR -= np.log(np.exp(_LOG_PRIOR).sum())


def _abs2(A: Array) -> Array:
    return (A * A.conj()).real


class DenseFit:
    """`Y` holds components of unit power, and ``Y @ basis`` is their part of the given Y.

    `offset` is the log of the power that each column had before it was normalised.
    """

    def __init__(
        self, Phi: Array, Y: Array, basis: Array, weight: float, lam: float | None, offset: Array
    ) -> None:
        (N, M), L = Phi.shape, Y.shape[1]
        self.Phi, self.Y, self.basis, self.weight = np.asfortranarray(Phi), Y, basis, weight
        self.lam, self._offset, self._neighbours = lam, offset - offset.mean(), Neighbourhoods(M)
        self.nu = np.full(
            L, constants.FIRST_NOISE if lam is None else np.clip(lam / self._powers.max(), 1e-9, 10)
        )
        self.centre, self.spread = np.log(N / M) + self._offset, constants.FIRST_SPREAD
        self.own = np.zeros((M, 1))  # each component's departure from `centre`, once it has one
        self.gamma: Array = np.exp(self.centre)
        self.site_mean, self.site_variance = np.zeros((M, L), Y.dtype), np.exp(self.centre)[:, None]
        self.evidence: list[float] = []  # after each step
        self.steps, self._damping, self._log_jacobian = 0, constants.DAMPING, 0.0

    @property
    def _powers(self) -> Array:
        return _abs2(self.basis).sum(axis=1)

    def _cavities(self) -> tuple[Array, Array, float]:
        """Each row's mean and variance by Y and the other sites alone; and log p(Y | sites)."""
        Phi, (N, L), v = self.Phi, self.Y.shape, self.site_variance
        gram, times = get_blas_funcs(("herk" if np.iscomplexobj(Phi) else "syrk", "trmm"), (Phi,))
        factor, invert = get_lapack_funcs(("potrf", "trtri"), (Phi,))
        residual, mean, variance = self.Y - Phi @ self.site_mean, self.site_mean.copy(), v.copy()
        self._misfit, self._freedom, cost, size = np.empty(L), np.empty(L), 0.0, 0.0
        for group in range(v.shape[1]):
            at = slice(group, group + 1) if v.shape[1] > 1 else slice(None)
            C = gram(1.0, Phi * np.sqrt(v[:, group]), lower=True)
            C[np.diag_indices(N)] += self.nu[group] + 1e-13 * C.diagonal().real.max()
            F = invert(factor(C, lower=True, overwrite_a=True)[0], lower=True, overwrite_c=True)[0]
            W, Z = times(1.0, F, Phi, lower=True), F @ residual[:, at]
            s = np.maximum(np.einsum("ni,ni->i", W.conj(), W).real, 1e-200)
            mean[:, at] += W.conj().T @ Z / s[:, None]
            variance[:, group] = np.maximum(1 / s - v[:, group], 1e-9 * v[:, group])
            self._misfit[at], self._freedom[at] = _abs2(F.conj().T @ Z).sum(axis=0), _abs2(F).sum()
            size += _abs2(Z).sum()
            cost -= 2 * Z.shape[1] * np.log(F.diagonal().real).sum()
        self._is_astray = self.steps > 2 and not size < 4 * N * L  # it should be about N L
        return mean, variance, -self.weight * (size + cost)

    def step(self, learns_B: bool) -> None:
        """Update the posterior, then the prior and the sites."""
        check_interrupt()
        r, tau, evidence = self._cavities()
        if (
            self._is_astray
        ):  # the updates have begun to oscillate: start from the prior, more gently
            self.site_mean[:], self._damping = 0, self._damping / 2
            self.site_variance = self.gamma[:, None] * np.exp(self.own)
            r, tau, evidence = self._cavities()
        L, G = r.shape[1], tau.shape[1]
        w = self.weight * L / G  # of a group of components that share their variances
        power = _abs2(r) if G == L else _abs2(r).mean(axis=1, keepdims=True)
        gamma = np.exp(self.centre[:, None] + self.spread * _NODES)
        prior = gamma[:, None, :] * np.exp(self.own)[:, :, None]
        total = prior + tau[:, :, None]
        kept, surprise = prior / total, power[:, :, None] / total
        own = -w * (np.log(total) + surprise)  # each group's log-likelihood at each node
        log_p = _LOG_PRIOR + own + constants.SHARING * (own.sum(axis=1, keepdims=True) - own)
        top = log_p.max(axis=2, keepdims=True)
        p = np.exp(log_p - top)
        mass = p.sum(axis=2, keepdims=True)
        p /= mass

        def expected(values: Array) -> Array:
            return np.einsum("igk,igk->ig", values, p)

        k1, k2, slope = expected(kept), expected(kept * kept), w * kept * (surprise - 1)
        self.mean, self.variance = k1 * r, tau * k1 + np.maximum(k2 - k1**2, 0) * _abs2(r)
        self.gamma, self.result_basis = (p.mean(axis=1) * gamma).sum(axis=1), self.basis
        # The rows' common level is itself an estimate: a power this low would pass unseen in Y.
        self._unseen = tau * (1 - k1) ** 2 / np.sqrt(self.weight * r.size)
        site_total = self.site_variance + tau
        sites = (
            w * np.log(site_total).sum()
            + self.weight * (_abs2(r - self.site_mean) / site_total).sum()
        )
        self.evidence.append(
            float(evidence + (top + np.log(mass)).sum() + sites + self._log_jacobian)
        )
        self._move_sites(r, tau, k1)
        self._learn_prior(expected(slope), w * k2, float((p * slope).sum(axis=(0, 1)) @ _NODES))
        if G > 1:
            self._learn_own(expected(slope), w * k2)
        self._learn_noise()
        if learns_B and G == 1 and L > 1:
            self._learn_B(r, expected(kept / total)[:, 0] / k1.sum())
        self.steps += 1

    def _move_sites(self, r: Array, tau: Array, k1: Array) -> None:
        variance = (
            self.variance if tau.shape == r.shape else self.variance.mean(axis=1, keepdims=True)
        )
        variance = np.minimum(
            variance, np.clip(k1, 1 - constants.LEAST_INFORMATION, 1 - 1e-9) * tau
        )
        d, before = self._damping, (1 - self._damping) / self.site_variance
        precision = before + d * (1 / variance - 1 / tau)
        self.site_mean = (
            before * self.site_mean + d * (self.mean / variance - r / tau)
        ) / precision
        self.site_variance = 1 / precision

    def _learn_prior(self, slope: Array, information: Array, spread_slope: float) -> None:
        """A scoring step for the centre of each log(gamma), and for their spread."""
        h = 1 / (self.spread**2 + 1 / (information.sum(axis=1) + 1e-12))
        z = self.centre + np.clip(slope.sum(axis=1) / h, -4, 4) - self._offset
        if self.steps in (3, 8):
            self._neighbours.choose_plane(z, h)
        self.centre += 0.6 * (self._neighbours.predict(z, h) + self._offset - self.centre)
        change = 0.5 * self.spread * spread_slope / (np.sum((h * self.spread**2) ** 2) + 1e-12)
        self.spread = float(
            np.clip(self.spread * np.clip(1 + change, 0.6, 1.5), *constants.SPREADS)
        )

    def _learn_own(self, slope: Array, information: Array) -> None:
        terms = self._neighbours.decay_terms()
        ridge = np.diag([1e-3, *[1 / constants.OWN_SLOPE] * (terms.shape[1] - 1)])
        now = np.linalg.lstsq(terms, self.own)[0]
        curvature = np.einsum("ia,il,ib->lab", terms, information, terms, optimize=True) + ridge
        change = np.linalg.solve(curvature, (terms.T @ slope - ridge @ now).T[:, :, None])[:, :, 0]
        self.own += 0.5 * np.clip(terms @ change.T, -1, 1)

    def _learn_noise(self) -> None:
        ratio = np.clip(self._misfit @ self.nu / (self._freedom @ self.nu), 0.1, 10)
        if self.lam is None:
            self.nu = np.clip(self.nu * ratio ** (1 + (self.own.shape[1] > 1)), 1e-9, 10)

    def _learn_B(self, r: Array, weights: Array) -> None:
        """Mix the components so that the rows are white again."""
        N, L = self.Y.shape
        B = (r.conj().T * weights) @ r
        B = N * B / np.trace(B).real * L + L * np.eye(L)
        root = np.linalg.cholesky(B / (N + L)).conj().T
        turn = np.linalg.svd(root @ self.basis, full_matrices=False)[
            0
        ]  # keeps the basis orthogonal
        mix = np.linalg.solve(root, turn)
        self.Y, self.site_mean, self.basis = (
            self.Y @ mix,
            self.site_mean @ mix,
            turn.conj().T @ root @ self.basis,
        )
        self._log_jacobian -= 2 * self.weight * N * np.log(root.diagonal().real).sum()

    def separate(self) -> None:
        """Give each component its own sites and decay, and its share of the white noise."""
        L, powers = self.Y.shape[1], self._powers
        self.own, self.site_variance = (
            np.repeat(A, L, axis=1) for A in (self.own, self.site_variance)
        )
        self.nu = np.clip(
            (self.nu[0] * powers.min() if self.lam is None else self.lam) / powers, 1e-9, 10
        )

    def solution(self, Y: Array) -> Solution:
        """The posterior for the given Y. What the components leave of it gets a linear estimate."""
        Phi, basis, (N, L) = self.Phi, self.result_basis, Y.shape
        lam = float(np.min(self.nu * self._powers)) if self.lam is None else self.lam
        mu, variance = self.mean @ basis, (self.variance + self._unseen) @ _abs2(basis)
        Q = np.linalg.qr(basis.conj().T)[0]
        rest, spare = Y - (Y @ Q) @ Q.conj().T, min(N, L) - len(basis)
        if spare > 0 and _abs2(rest).sum() > 1e-24 * _abs2(Y).sum():
            gamma = self.gamma * np.exp(self.own[:, -1])
            level = _abs2(rest).sum() / (L - len(basis))
            gamma *= max(level - N * lam, 0.01 * level) / gamma.sum()
            gain = np.linalg.solve(
                (Phi * gamma) @ Phi.conj().T + (lam + 1e-12 * level) * np.eye(N), Phi
            )
            mu += gamma[:, None] * (gain.conj().T @ rest)
            left = gamma * np.maximum(1 - gamma * np.einsum("ni,ni->i", Phi.conj(), gain).real, 0)
            variance = variance + np.outer(left, np.maximum(1 - _abs2(Q).sum(axis=1), 0))
        B = basis.conj().T @ basis if L <= constants.LONGEST_B else None
        gamma = self.gamma * (1.0 if B is not None else _abs2(basis).sum() / L)
        return Solution(
            np.arange(len(mu)), mu, gamma, B, lam, 0, self._damping > 0.1, variance, is_dense=True
        )
