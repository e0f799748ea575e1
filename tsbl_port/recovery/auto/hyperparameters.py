"""What the chain learns between sweeps: lambda, B and the distribution of gamma."""

import math

from ...core.jit.compiling import kernel
from ...core.jit.lanes import abs2
from ...core.kernels.correlation import EIGENVALUE_FLOOR
from ...core.kernels.state import B_AR1
from ...core.linalg.dense import ADJOINT, PLAIN, product
from ...core.linalg.eigen import floored_eigen
from .chain import Chain, Correlations, normal, odds_of_row
from .constants import USUAL_SPREAD, USUAL_WEIGHT, WEAKEST_SOURCES, WHITE_WEIGHT


@kernel
def _Sigma_diagonal(chain: Chain, l: int, k: int) -> float:
    """Sigma_kk in band l. The row's posterior variance there is that times b nu."""
    return chain.Sigma[l * chain.capacity + k, k].real


@kernel
def colour_cost(chain: Chain) -> float:
    """Return the negative log prior of the bands' noise levels, which favours white noise.

    Without it, and with few sensors, a strong component could be taken for strong noise.
    """
    lowest = chain.colour[0]
    for l in range(chain.L):
        lowest = min(lowest, chain.colour[l])
    total = 0.0
    for l in range(chain.L):
        total += math.log(chain.colour[l] / lowest)
    return WHITE_WEIGHT * total


@kernel
def support_log_prior(chain: Chain, K: int) -> float:
    """Return the log prior of a support of K rows, with Occam's factor for their gammas.

    That factor is the ratio of the posterior's width to the prior's. Without that, a few sources
    plus many faint rows that fit the noise would score as well as the sources alone.
    """
    total = -K / 2 * math.log(1 + chain.weight * chain.L * chain.spread * chain.spread)
    for k in range(K):
        total += math.log(odds_of_row(chain, k))
    return total


@kernel
def assess(chain: Chain) -> None:
    """Set `misfit`, `freedom` and `log_posterior`, which is right only straight after `rebuild`.

    A band with the noise variance b nu costs (|y - Phi_S mu|^2 + nu sum |mu|^2 / gamma) / (b nu)
    + N log(b nu), and its part of `log_volume`.
    """
    N = chain.N
    K = chain.K
    fitted = chain.scratch
    product(fitted, chain.muH, chain.atoms, chain.L, N, K, PLAIN)
    cost = 0.0
    for l in range(chain.L):
        nu = chain.nu[l]
        misfit = 0.0
        for n in range(N):
            misfit += abs2(chain.YH[l, n] - fitted[l, n])
        chain.misfit[l] = misfit + 1e-200  # neither may be zero, as their ratio's log is taken
        chain.freedom[l] = N - K + 1e-9
        for k in range(K):
            chain.freedom[l] += nu * abs(_Sigma_diagonal(chain, l, k)) / chain.gamma[k]
            misfit += nu * abs2(chain.muH[l, k]) / chain.gamma[k]
        noise = chain.b[l] * nu
        cost += misfit / noise + N * math.log(noise)
    chain.log_prior = support_log_prior(chain, K)
    cost = cost + chain.log_volume + colour_cost(chain)
    chain.log_posterior = chain.log_prior - chain.weight * cost


@kernel
def _pooled_variance(chain: Chain) -> tuple[float, float]:
    """Return the residual's variance over all bands, and its degrees of freedom."""
    misfit = 0.0
    freedom = 0.0
    for l in range(chain.L):
        misfit += chain.misfit[l]
        freedom += chain.freedom[l]
    return misfit / freedom, freedom


@kernel
def _drawn_variance(chain: Chain, variance: float, freedom: float) -> float:
    """A log-normal draw from about the posterior of a variance, estimated with that freedom."""
    shape = max(chain.weight * freedom, 2.0)
    return max(variance * math.exp(normal(chain) / math.sqrt(shape) + 1 / shape), 1e-30)


@kernel
def learn_lambda(chain: Chain) -> None:
    """Draw lambda from the residual and, for coloured noise, each band's own variance."""
    variance, freedom = _pooled_variance(chain)
    chain.lam = _drawn_variance(chain, variance, freedom)
    if not chain.learn_colour:
        return
    lowest = variance
    for l in range(chain.L):
        lowest = min(lowest, chain.misfit[l] / chain.freedom[l])
    chain.lam = 0.0
    for l in range(chain.L):
        freedom = chain.freedom[l] + WHITE_WEIGHT
        variance = (chain.misfit[l] + WHITE_WEIGHT * lowest) / freedom
        chain.colour[l] = _drawn_variance(chain, variance, freedom)
        chain.lam += chain.colour[l] / chain.L
    for l in range(chain.L):
        chain.colour[l] /= chain.lam


@kernel
def bartlett_statistic(chain: Chain) -> float:
    """Measure how unequal the bands' residuals are. It is chi-square(L - 1) for white noise."""
    variance, _ = _pooled_variance(chain)
    total = 0.0
    for l in range(chain.L):
        total += chain.freedom[l] * math.log(variance * chain.freedom[l] / chain.misfit[l])
    return 2 * chain.weight * total


@kernel
def learn_gamma_prior(chain: Chain) -> None:
    """Draw the mean of log(gamma), and estimate its spread."""
    K = chain.K
    mean = 0.0
    for k in range(K):
        mean += math.log(chain.gamma[k]) / K
    lowest = math.log(WEAKEST_SOURCES * chain.lam / math.sqrt(chain.weight * chain.L))
    chain.centre = lowest
    if K:
        chain.centre = max(mean + chain.spread * normal(chain) / math.sqrt(K), lowest)
    squares = 0.0
    for k in range(K):
        squares += abs2(math.log(chain.gamma[k]) - chain.centre)
    chain.spread = math.sqrt((USUAL_WEIGHT * USUAL_SPREAD**2 + squares) / (USUAL_WEIGHT + K))


@kernel
def learn_diagonal_B(chain: Chain) -> None:
    """The EM estimate of a diagonal B, with a trace of L."""
    trace = 0.0
    for l in range(chain.L):
        power = 1e-30
        for k in range(chain.K):
            variance = chain.b[l] * chain.nu[l] * abs(_Sigma_diagonal(chain, l, k))
            power += (abs2(chain.muH[l, k]) + variance) / chain.gamma[k]
        # A floor at the noise level: EM could never raise a variance of zero again.
        noise_level = chain.lam * chain.colour[l] / math.exp(chain.centre)
        chain.b[l] = max(power / chain.K, noise_level)
        trace += chain.b[l]
    for l in range(chain.L):
        chain.b[l] *= chain.L / trace


@kernel
def learn_B(chain: Chain) -> None:
    """The EM estimate of B, from the scatter sum_k E[x_k* x_k] / gamma_k, shrunk toward AR(1)."""
    L = chain.L
    scatter = chain.scatter
    for l in range(L):
        for j in range(L):
            total = 0 * scatter[0, 0]  # a zero of the problem's type
            for k in range(chain.K):
                total += chain.muH[l, k] * chain.muH[j, k].conjugate() * (1 / chain.gamma[k])
            scatter[l, j] = total
        for k in range(chain.K):
            variance = chain.b[l] * chain.nu[l] * _Sigma_diagonal(chain, l, k)
            scatter[l, l] += variance / chain.gamma[k]
    product(chain.scratch, scatter, chain.QH, L, L, L, PLAIN)  # from bands back to time
    product(scatter, chain.QH, chain.scratch, L, L, L, ADJOINT)
    shrink_toward_ar1(chain, chain.K)


@kernel
def shrink_toward_ar1(estimate: Correlations, K: int) -> None:
    """Set B from the scatter of K rows, shrunk toward the AR(1) matrix that fits it.

    The AR(1) form counts as L rows, so it prevails where there are too few rows to tell more.
    One row is not counted, since it was itself estimated under the last B. The trace is L.
    """
    L = estimate.L
    scatter = estimate.scatter
    trace = 0.0
    lag_one = 0 * scatter[0, 0]
    for l in range(L):
        trace += scatter[l, l].real
        if l:
            lag_one += scatter[l, l - 1]
    ends = (scatter[0, 0].real + scatter[L - 1, L - 1].real) / 2
    beta = lag_one * (1 / (trace - ends))  # Burg's estimate, so |beta| <= 1
    data_share = 0.0 if estimate.B_rule == B_AR1 else (K - 1) / (K - 1 + L)
    for l in range(L):
        ar1 = 1 + 0 * beta  # beta^(l - j)
        for j in range(l, -1, -1):
            estimate.B[l, j] = data_share * L / trace * scatter[l, j] + (1 - data_share) * ar1
            estimate.B[j, l] = estimate.B[l, j].conjugate()
            ar1 *= beta


@kernel
def split_bands(chain: Chain) -> None:
    """B = Q diag(b) Q*."""
    floored_eigen(
        chain.QH, chain.b, chain.B, chain.L, EIGENVALUE_FLOOR, chain.work, chain.real_work
    )
