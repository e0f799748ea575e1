"""What the chain learns between sweeps: lambda, B and the distribution of gamma."""

import math

from ...jit.compiling import kernel
from ...jit.lanes import abs2
from ...kernels.correlation import EIGENVALUE_FLOOR
from ...kernels.state import B_AR1
from ...linalg.dense import ADJOINT, PLAIN, product
from ...linalg.eigen import floored_eigen
from .chain import Chain, Correlations, normal, odds_of_row
from .constants import USUAL_SPREAD, USUAL_WEIGHT, WEAKEST_SOURCES, WHITE_WEIGHT


@kernel
def colour_cost(w: Chain) -> float:
    """The negative log prior of the bands' noise levels, which favours white noise.

    Without it, few sensors could not tell a strong component from noise of that very waveform.
    """
    lowest = w.colour[0]
    for l in range(w.L):
        lowest = min(lowest, w.colour[l])
    total = 0.0
    for l in range(w.L):
        total += math.log(w.colour[l] / lowest)
    return WHITE_WEIGHT * total


@kernel
def assess(w: Chain) -> None:
    """Set `misfit`, `freedom` and `log_posterior`, which is right only straight after `rebuild`."""
    L, K = w.L, w.K
    product(w.z, w.muH, w.atoms, L, w.N, K, PLAIN)
    cost = 0.0
    for l in range(L):
        misfit, noise = 0.0, w.b[l] * w.nu[l]
        for n in range(w.N):
            misfit += abs2(w.YH[l, n] - w.z[l, n])
        w.misfit[l], w.freedom[l] = misfit + 1e-200, w.N - K + 1e-9
        for k in range(K):
            w.freedom[l] += w.nu[l] * abs(w.Sigma[l * w.capacity + k, k].real) / w.gamma[k]
            misfit += w.nu[l] * abs2(w.muH[l, k]) / w.gamma[k]
        cost += misfit / noise + w.N * math.log(noise)
    # Each gamma costs the log of how far the data narrow its prior. Without that, a few sources
    # plus many faint rows that fit the noise would score as well as the sources alone.
    prior = -K / 2 * math.log(1 + w.weight * L * w.spread * w.spread)
    for k in range(K):
        prior += math.log(odds_of_row(w, k))
    w.log_prior = prior
    w.log_posterior = prior - w.weight * (cost + w.log_volume + colour_cost(w))


@kernel
def _pooled(w: Chain) -> tuple[float, float]:
    misfit, freedom = 0.0, 0.0
    for l in range(w.L):
        misfit, freedom = misfit + w.misfit[l], freedom + w.freedom[l]
    return misfit / freedom, freedom


@kernel
def _drawn_variance(w: Chain, variance: float, freedom: float) -> float:
    """A draw from about the posterior of a variance that was estimated with that freedom."""
    shape = max(w.weight * freedom, 2.0)
    return max(variance * math.exp(normal(w) / math.sqrt(shape) + 1 / shape), 1e-30)


@kernel
def learn_lambda(w: Chain) -> None:
    """Draw lambda from the residual and, for coloured noise, each band's own variance."""
    variance, freedom = _pooled(w)
    w.lam = _drawn_variance(w, variance, freedom)
    if w.learn_colour:
        lowest = variance
        for l in range(w.L):
            lowest = min(lowest, w.misfit[l] / w.freedom[l])
        w.lam = 0.0
        for l in range(w.L):
            freedom = w.freedom[l] + WHITE_WEIGHT
            variance = (w.misfit[l] + WHITE_WEIGHT * lowest) / freedom
            w.colour[l] = _drawn_variance(w, variance, freedom)
            w.lam += w.colour[l] / w.L
        for l in range(w.L):
            w.colour[l] /= w.lam


@kernel
def unevenness(w: Chain) -> float:
    """Bartlett's statistic for the bands' residuals: chi-square(L - 1) if the noise is white."""
    variance, total = _pooled(w)[0], 0.0
    for l in range(w.L):
        total += w.freedom[l] * math.log(variance * w.freedom[l] / w.misfit[l])
    return 2 * w.weight * total


@kernel
def learn_gamma_prior(w: Chain) -> None:
    """Draw the mean of log(gamma), and estimate its spread."""
    K, mean, squares = w.K, 0.0, 0.0
    for k in range(K):
        mean += math.log(w.gamma[k]) / K
    lowest = math.log(WEAKEST_SOURCES * w.lam / math.sqrt(w.weight * w.L))
    w.centre = max(mean + w.spread * normal(w) / math.sqrt(K), lowest) if K else lowest
    for k in range(K):
        squares += abs2(math.log(w.gamma[k]) - w.centre)
    w.spread = math.sqrt((USUAL_WEIGHT * USUAL_SPREAD**2 + squares) / (USUAL_WEIGHT + K))


@kernel
def learn_powers(w: Chain) -> None:
    """The EM estimate of a diagonal B, with a trace of L."""
    L, trace = w.L, 0.0
    for l in range(L):
        power = 1e-30
        for k in range(w.K):
            variance = w.b[l] * w.nu[l] * abs(w.Sigma[l * w.capacity + k, k].real)
            power += (abs2(w.muH[l, k]) + variance) / w.gamma[k]
        # A row stays level with the noise; at zero, no row could claim this component again.
        w.b[l] = max(power / w.K, w.lam * w.colour[l] / math.exp(w.centre))
        trace += w.b[l]
    for l in range(L):
        w.b[l] *= L / trace


@kernel
def learn_B(w: Chain) -> None:
    """The EM estimate of B, through `shrink`."""
    L, K, S = w.L, w.K, w.scatter
    for l in range(L):
        for j in range(L):
            total = 0 * S[0, 0]
            for k in range(K):
                total += w.muH[l, k] * w.muH[j, k].conjugate() * (1 / w.gamma[k])
            S[l, j] = total
        for k in range(K):
            S[l, l] += w.b[l] * w.nu[l] * w.Sigma[l * w.capacity + k, k].real / w.gamma[k]
    product(w.z, S, w.QH, L, L, L, PLAIN)
    product(S, w.QH, w.z, L, L, L, ADJOINT)
    shrink(w, K)


@kernel
def shrink(w: Correlations, K: int) -> None:
    """Set B from the scatter of K rows, shrunk toward the AR(1) matrix that fits it.

    The AR(1) form counts as L rows, so it prevails where there are too few rows to tell more.
    One row does not count: it would only confirm itself. The trace is L.
    """
    L, S, B = w.L, w.scatter, w.B
    trace, lag = 0.0, 0 * S[0, 0]
    for l in range(L):
        trace += S[l, l].real
        lag += S[l, l - 1] if l else 0.0
    beta = lag * (1 / (trace - (S[0, 0].real + S[L - 1, L - 1].real) / 2))  # Burg, so |beta| <= 1
    own = 0.0 if w.B_rule == B_AR1 else (K - 1) / (K - 1 + L)
    for l in range(L):
        power = 1 + 0 * beta
        for j in range(l, -1, -1):
            B[l, j] = own * L / trace * S[l, j] + (1 - own) * power
            B[j, l] = B[l, j].conjugate()
            power *= beta


@kernel
def split_bands(w: Chain) -> None:
    """B = Q diag(b) Q*."""
    floored_eigen(w.QH, w.b, w.B, w.L, EIGENVALUE_FLOOR, w.work, w.real_work)
