"""One dense model, in which every row of X matters, as in a compressible signal.

    cov(X) = (D^1/2 C S C' D^1/2) kron B

C is a cosine transform along the rows, and log D and log S are envelopes. A heartbeat is local in
time and smooth, so in either domain it has both: one is its spectrum, the other its course in time.
With W = Phi D^1/2 C S^1/2 and a noise level nu, the measurements have

    cov(Y) = G kron B,    G = W W* + nu I.

An offset adds a a' to the rows' covariance, and (Phi a) (Phi a)* to G, for the `constant` a.
B is profiled out. The envelopes are found by Fisher scoring on the marginal likelihood, and then
integrated out by Laplace's method.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import dctn

from ...utils.interrupts import check_interrupt
from ...utils.types import Array
from . import constants
from .envelopes import Envelope, Shape, inverse_and_log_det, log_frequency, possible_shapes

_DCT = 2  # SciPy's numbers for the transform and its inverse
_INVERSE = {2: 3, 3: 2}


class DenseProblem(NamedTuple):
    """The data that all dense models of one call share."""

    Phi: Array  # N x M, with unit or zero columns
    Y: Array  # N x L: components of unit power
    column_powers: Array  # M: the squared norms that the columns had in the caller's units
    weight: float  # of a component in the log-likelihood: 1/2 if real, 1 if complex
    learns_B: bool  # otherwise B is a multiple of I
    noise_variance: float | None  # of the components, if it is known
    constant: Array | None = None  # M: the deviation of a term that all rows share, if there is one


class Layout(NamedTuple):
    """What the rows of X are taken to be."""

    shape: Shape
    has_neighbours: bool = False  # whether neighbouring rows are correlated; if not, S = I
    is_circular: bool = False  # whether the last rows lie next to the first, as in a DFT
    is_in_time: bool = False  # whether the rows are samples, so that D is no spectrum
    transform: int = _DCT  # which of the two cosine transforms C is
    is_flat: bool = False  # whether no spectrum falls, as for a signal in a high band


class Marginal(NamedTuple):
    """The Gaussian model of Y at one value of the envelopes."""

    d: Array  # M: the diagonal of D
    s: Array  # M: the diagonal of S
    W: Array  # N x M
    G_inverse: Array  # N x N
    Z: Array  # N x L: G^-1 Y
    B: Array  # L x L
    log_likelihood: float


def _column_products(A: Array, other: Array) -> Array:
    """Return the real part of the diagonal of A* other."""
    return np.einsum("ni,ni->i", A.conj(), other).real


def _cosine_transform(A: Array, shape: Shape, kind: int) -> Array:
    """Transform each row of A, laid out in that shape. A is overwritten."""
    rows = A.reshape(-1, *shape)
    axes = range(1, rows.ndim)
    return dctn(rows, kind, axes=axes, norm="ortho", overwrite_x=True).reshape(A.shape)


def typical_variances(problem: DenseProblem, layout: Layout) -> tuple[Array, Array]:
    """D and S before the data are seen. Whichever may be the spectrum falls as a power law.

    The data soon remove a wrong slope, except between two frequencies that look alike to Phi, as
    aliases do. There the lower one stays favoured. They cannot remove it from a first coefficient
    that Phi does not show, either. That may be a missing sample, so such an axis starts flat.
    """
    slope = 0.0 if layout.is_flat else constants.SPECTRAL_SLOPE
    d = problem.column_powers
    if not layout.is_in_time and problem.Phi[:, 0].any():
        d = d * np.exp(-slope * log_frequency(layout.shape, layout.is_circular))
    s = np.ones(len(d))
    if layout.has_neighbours and _shows_first_column_of_C(problem, layout.shape):
        s = np.exp(-slope * log_frequency(layout.shape))
    return d * (len(problem.Y) / d.sum()), s / s.mean()


def _shows_first_column_of_C(problem: DenseProblem, shape: Shape) -> bool:
    """Return True if it reaches Y about as well as others do, for both of the cosine transforms."""
    Phi = problem.Phi * np.sqrt(problem.column_powers)
    M = Phi.shape[1]
    columns = [_cosine_transform(np.eye(1, M), shape, kind)[0] for kind in _INVERSE]
    shown = min(np.sum(np.abs(Phi @ column) ** 2) for column in columns)
    return bool(shown > constants.LEAST_SHOWN * np.sum(np.abs(Phi) ** 2) / M)


class DenseFit:
    """The envelopes and the noise level of one model, improved a step at a time.

    `centre` has the D and S that the envelopes multiply. `evidence` lists the log evidence before
    each step.
    """

    def __init__(
        self,
        problem: DenseProblem,
        layout: Layout,
        centre: tuple[Array, Array] | None = None,
        nu: float | None = None,
    ) -> None:
        self.problem = problem
        self.layout = layout
        self._centre = centre or typical_variances(problem, layout)
        self._envelopes = [Envelope(layout.shape, not layout.has_neighbours, layout.is_circular)]
        if layout.has_neighbours:  # that of S follows that of D
            self._envelopes.append(Envelope(layout.shape, is_rough=False))
        self.nu = nu or problem.noise_variance or constants.FIRST_NOISE
        self.evidence: list[float] = []
        self._log_occam = 0.0
        self._step_share = 1.0
        self.marginal = self._marginal()

    def _times_C(self, A: Array) -> Array:
        """Return A C. A is overwritten."""
        if not self.layout.has_neighbours:
            return A
        return _cosine_transform(A, self.layout.shape, self.layout.transform)

    def _times_C_transposed(self, A: Array) -> Array:
        """Return A C'. A is overwritten."""
        if not self.layout.has_neighbours:
            return A
        return _cosine_transform(A, self.layout.shape, _INVERSE[self.layout.transform])

    def _marginal(self) -> Marginal:
        """The log-likelihood is -weight (L log det G + N log det B + N L) at B = Y* G^-1 Y / N."""
        check_interrupt()
        Phi = self.problem.Phi
        Y = self.problem.Y
        N, L = Y.shape
        d, s = self._centre
        d = d * np.exp(self._envelopes[0].values)
        W = self._times_C(Phi * np.sqrt(d))
        if self.layout.has_neighbours:
            s = s * np.exp(self._envelopes[1].values)
            W *= np.sqrt(s)
        G = W @ W.conj().T
        if self.problem.constant is not None:
            u = Phi @ self.problem.constant
            G += np.outer(u, u.conj())
        G.flat[:: N + 1] += self.nu + constants.RELATIVE_RIDGE * G.trace().real
        G_inverse, log_det = inverse_and_log_det(G)
        Z = G_inverse @ Y
        B = Y.conj().T @ Z / N
        if not self.problem.learns_B:
            B = np.eye(L) * np.trace(B).real / L
        cost = L * log_det + N * np.linalg.slogdet(B)[1] + N * L
        return Marginal(d, s, W, G_inverse, Z, B, -self.problem.weight * float(cost))

    def _log_posterior(self) -> float:
        penalty = sum(envelope.penalty for envelope in self._envelopes)
        return self.marginal.log_likelihood - penalty

    def _gradient_in_G(self) -> Array:
        """Return the N x N matrix A for which the log-likelihood changes by tr(A dG)."""
        G_inverse = self.marginal.G_inverse
        Z = self.marginal.Z
        B = self.marginal.B
        return self.problem.weight * (Z @ np.linalg.solve(B, Z.conj().T) - len(B) * G_inverse)

    def _slopes(self, AW: Array) -> list[Array]:
        """Return the log-likelihood's derivatives in each log D and log S. A W is overwritten."""
        d, s, W = self.marginal[:3]
        of_W_columns = _column_products(W, AW)
        if not self.layout.has_neighbours:
            return [of_W_columns]
        AW *= np.sqrt(s)
        in_D = _column_products(self.problem.Phi, self._times_C_transposed(AW)) * np.sqrt(d)
        return [in_D, of_W_columns]

    def _curvatures(self) -> list[Array]:
        """Fisher's information in each log D and log S, as for a large, random Phi.

        There a coefficient of variance v is known to the share q = v / (v + tau), which gives the
        information q^2. The shares add up to the measurements that the noise leaves.
        """
        N, L = self.problem.Y.shape
        d, s = self.marginal[:2]
        M = len(d)
        stride = (
            int(M**0.5) if self.layout.has_neighbours else M
        )  # a sample of one serves the other
        variances = [
            np.outer(d, np.sort(s)[stride // 2 :: stride]),
            np.outer(s, np.sort(d)[stride // 2 :: stride]),
        ]
        measurements = N - self.nu * self.marginal.G_inverse.trace().real
        tau = _threshold(variances[0], min(max(measurements / M, 1e-3), 0.99))
        return [self.problem.weight * L * np.mean((v / (v + tau)) ** 2, axis=1) for v in variances]

    def _noise_factor(self, A: Array) -> float:
        """The factor for nu: that which meets a known noise level, or a fixed-point rule's."""
        G_inverse = self.marginal.G_inverse
        B = self.marginal.B
        if self.problem.noise_variance:
            return float(self.problem.noise_variance * len(B) / np.trace(B).real / self.nu)
        expected = self.problem.weight * len(B) * G_inverse.trace().real
        return float(1 + np.trace(A).real / expected) ** 2

    def step(self) -> None:
        """Note the evidence here, then move the envelopes and the noise, as far as that pays."""
        A = self._gradient_in_G()
        parts = zip(
            self._envelopes, self._slopes(A @ self.marginal.W), self._curvatures(), strict=False
        )
        steps = [e.newton_step(slope, curvature, e.values) for e, slope, curvature in parts]
        self._log_occam = sum(step.log_occam for step in steps)
        before = self._log_posterior()
        self.evidence.append(before - self._log_occam)

        nu = self.nu
        factor = self._noise_factor(A)
        must_move = bool(self.problem.noise_variance) and abs(np.log(factor)) > 1
        share = min(1.0, constants.STEP_GROWTH * self._step_share)
        for _ in range(constants.MOST_HALVINGS):
            for envelope, step in zip(self._envelopes, steps, strict=True):
                envelope.take(step, share)
            self.nu = nu * min(max(factor, 1 / constants.NOISE_STEP), constants.NOISE_STEP) ** share
            self._step_share = share
            self.marginal = self._marginal()
            if must_move or self._log_posterior() > before - constants.TOLERATED_LOSS:
                break
            share /= 2
        for envelope, step in zip(self._envelopes, steps, strict=True):
            envelope.update_prior(step)

    def choose_transform(self) -> None:
        """Take the other C if it fits better. Samples want the DCT, and spectra its inverse."""
        layout = self.layout
        self.layout = layout._replace(transform=_INVERSE[layout.transform])
        other = self._marginal()
        if other.log_likelihood > self.marginal.log_likelihood:
            self.marginal = other
        else:
            self.layout = layout

    def best_shape(self) -> tuple[Shape, float]:
        """Return the shape in which smooth terms would gain most evidence, and that gain.

        It is judged by one Newton step from this fit, which must have S = I.
        """
        W = self.marginal.W
        AW = self._gradient_in_G() @ W
        slope_D = _column_products(W, AW)
        curvature_D, curvature_S = self._curvatures()
        log_d = np.log(self.marginal.d / self.problem.column_powers)
        log_d -= log_d.mean()

        def gain(shape: Shape) -> float:
            turned = [_cosine_transform(A.copy(), shape, _DCT) for A in (W, AW)]
            slope_S = _column_products(*turned)
            of_D = Envelope(shape, True).newton_step(slope_D, curvature_D, log_d)
            of_S = Envelope(shape, False).newton_step(slope_S, curvature_S, np.zeros(len(log_d)))
            return of_D.smooth_gain + of_S.smooth_gain

        gains = {shape: gain(shape) for shape in possible_shapes(len(log_d))}
        return max(gains.items(), key=lambda pair: pair[1])

    def of_one_component(self, y: Array, noise_variance: float | None) -> "DenseFit":
        """Return a new fit of y (N x 1), whose envelopes may depart from these."""
        problem = self.problem._replace(Y=y, noise_variance=noise_variance)
        return DenseFit(problem, self.layout, self.marginal[:2], self.nu)

    @property
    def envelope_cost(self) -> float:
        """The log-likelihood less the log evidence: the prior's penalty plus Occam's factor."""
        return sum(envelope.penalty for envelope in self._envelopes) + self._log_occam

    @property
    def optimism(self) -> float:
        """The factor by which variances are too low, since the envelopes were fitted to this Y.

        The log-likelihood gained by overfitting is about the envelopes' cost.
        """
        for_each_number = self.envelope_cost / (self.problem.weight * self.problem.Y.size)
        return float(np.exp(min(for_each_number, constants.MOST_LOG_OPTIMISM)))

    def posterior_mean(self, Y: Array) -> Array:
        """D^1/2 C S^1/2 W* G^-1 Y, for any Y (N x any) of this model."""
        d, s, W, G_inverse = self.marginal[:4]
        Z = G_inverse @ Y
        coefficients = (Z.conj().T @ W).conj() * np.sqrt(s)
        mean = (self._times_C_transposed(coefficients) * np.sqrt(d)).T
        if (a := self.problem.constant) is not None:
            mean += np.outer(a, (self.problem.Phi @ a).conj() @ Z)
        return mean

    def posterior_variance(self) -> Array:
        """Return diag D (C S C' - V* G^-1 V), V = W S^1/2 C': each row's variance for B = 1."""
        d, s, W, G_inverse = self.marginal[:4]
        N, M = W.shape
        prior = np.ones(M)
        if self.layout.has_neighbours:
            for start in range(0, M, N):  # N rows of C at a time, to bound the memory
                rows_of_C = self._times_C(np.eye(min(N, M - start), M, start))
                prior[start : start + N] = rows_of_C**2 @ s
        V = self._times_C_transposed(W * np.sqrt(s))
        floor = 1e-9 * prior
        if (a := self.problem.constant) is not None:
            prior = prior + a**2 / d
            V = V + np.outer(self.problem.Phi @ a, a / np.sqrt(d))
        return d * np.maximum(prior - _column_products(V, G_inverse @ V), floor)


def _threshold(variances: Array, share: float) -> float:
    """Return the tau at which v / (v + tau) has that mean, by Newton's method on log(tau)."""
    tau = float(np.exp(np.log(variances).mean()))
    for _ in range(20):
        q = variances / (variances + tau)
        change = (q.mean() - share) / (np.mean(q * (1 - q)) + 1e-12)
        tau *= np.exp(min(max(change, -3), 3))
        if abs(change) < 0.1:
            break
    return tau
