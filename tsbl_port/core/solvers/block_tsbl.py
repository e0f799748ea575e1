"""T-SBL for any block-sparse model y = D x + v, as section II of Zhang and Rao (2011) poses it.

Block i has the columns D_i (N x h_i) and the prior N(0, gamma_i B), where B is cut to its size. The
L columns of Y are independent draws. With C = lambda I + sum_i gamma_i D_i B D_i*, let

    z_i = D_i* C^-1 Y,    H_i = D_i* C^-1 D_i,    Z_i = z_i z_i* / L.

The posterior mean is then mu_i = gamma_i B z_i, and the second moment is

    E_i = gamma_i B + gamma_i^2 B (Z_i - H_i) B.

With `exact_lambda`, the updates are the paper's EM. Otherwise they minimise an upper bound of the
cost, which has the same fixed points and takes fewer steps. Neither raises the cost.

`kernels.blocks` computes z_i, H_i and Z_i, and `block_search` runs these steps and selects blocks.
"""

import math

from ...utils.types import Array
from ..jit.compiling import entry_point, kernel
from ..jit.lanes import abs2
from ..kernels.blocks import Blocks, posterior, prune
from ..kernels.state import B_AR1, B_FIXED, B_FULL, CONVERGED, EMPTY, PAUSED
from ..linalg.cholesky import inverse_factor
from ..linalg.dense import ADJOINT, PLAIN, product

LEAST_LAMBDA = 1e-10  # keeps C well enough conditioned for its Cholesky factor
_LARGEST_BETA = 0.99
_NEGLIGIBLE = 1e-2  # a block goes if it explains less, and its gamma is this share of the largest
SCORE_NOW = -1  # a status of the workspace, beside those of `State`


@kernel
def _update_means(w: Blocks) -> float:
    """Set mu_i = gamma_i B z_i, and return the largest change of an entry."""
    largest = 0.0
    for i in range(w.m):
        start = w.start[i]
        h = w.start[i + 1] - start
        for j in range(h):
            for l in range(w.L):
                mean = 0 * w.z[0, 0]
                for k in range(h):
                    mean += w.gamma[i] * w.B[j, k] * w.z[start + k, l]
                largest = max(largest, abs2(mean - w.mu[start + j, l]))
                w.mu[start + j, l] = mean
    return math.sqrt(largest)


@kernel
def _trace(A: Array, B: Array, top: int, h: int) -> float:
    """Return tr(A B_i) for Hermitian matrices of h x h, where B_i has the rows of B from `top`."""
    total = 0.0
    for j in range(h):
        for k in range(h):
            total += (A[j, k] * B[top + j, k].conjugate()).real
    return total


@kernel
def _between_B(w: Blocks, h: int) -> None:
    """Set Q = B T B, for blocks of size h."""
    product(w.U, w.T, w.B, h, h, h, PLAIN)
    product(w.Q, w.B, w.U, h, h, h, PLAIN)


@kernel
def _sum_moments(w: Blocks, kind: int) -> None:
    """Set Q to the sum of E_i / gamma_i over the blocks of one size."""
    h = w.sizes[kind]
    count = 0
    for j in range(h):
        for k in range(h):
            w.T[j, k] = 0.0
    for i in range(w.m):
        if w.kind[i] == kind:
            count += 1
            for j in range(h):
                row = w.start[i] + j
                for k in range(h):
                    w.T[j, k] += w.gamma[i] * (w.Z[row, k] - w.H[row, k])
    _between_B(w, h)
    for j in range(h):
        for k in range(h):
            w.Q[j, k] += count * w.B[j, k]


@kernel
def _propose_full(w: Blocks) -> None:
    """Set `new_B` to the sum of E_i / gamma_i, scaled to a unit Frobenius norm as in TSBL."""
    h = w.sizes[0]
    _sum_moments(w, 0)
    norm = math.sqrt(_trace(w.Q, w.Q, 0, h))
    for j in range(h):
        for k in range(h):
            w.new_B[j, k] = (w.Q[j, k] + w.Q[k, j].conjugate()) / (2 * norm)


@kernel
def _ar1_coefficient(w: Blocks) -> complex:
    """Return beta: the mean of the first off-diagonal of E_i / gamma_i, over the diagonal's."""
    diagonal = 0.0
    below = 0 * w.B[0, 0]
    for kind in range(w.kinds):
        _sum_moments(w, kind)
        for j in range(w.sizes[kind]):
            diagonal += w.Q[j, j].real
            if j:
                below += w.Q[j, j - 1]
    rows = w.start[w.m]
    beta = below / max(rows - w.m, 1) / (diagonal / rows)
    return beta * min(1.0, _LARGEST_BETA / max(abs(beta), 1e-300))


@kernel
def _propose_ar1(w: Blocks, beta: complex) -> None:
    """Set `new_B` to the Hermitian Toeplitz matrix with beta^k on its k-th diagonal below."""
    h = w.sizes[w.kinds - 1]
    for k in range(h):
        power = 1 + 0 * beta
        for j in range(k, h):
            w.new_B[j, k] = power
            w.new_B[k, j] = power.conjugate()
            power *= beta


@kernel
def _invert(w: Blocks, A: Array, h: int) -> float:
    """Set T to the inverse of A (h x h), and return log det A, or -Inf if A is singular."""
    if not inverse_factor(w.small_F, w.small_diagonal, A, w.no_ridge, h) < 1e13:
        return -math.inf
    product(w.T, w.small_F, w.small_F, h, h, h, ADJOINT)
    log_det = 0.0
    for j in range(h):
        log_det -= 2 * math.log(w.small_F[j, j].real)
    return log_det


@kernel
def _fit_gammas(w: Blocks, new_B: Array) -> float:
    """Set `new_gamma` to the best gammas for a new B. Return what the pair is to minimise.

    EM has gamma_i = tr(new_B^-1 E_i) / h, and minimises the sum of log det(gamma_i new_B). The
    bound has gamma_i^2 = tr(new_B^-1 mu_i mu_i*) / (L tr(new_B H_i)), and minimises the sum of
    gamma_i tr(new_B H_i).
    """
    objective = 0.0
    for kind in range(w.kinds):
        h = w.sizes[kind]
        log_det = _invert(w, new_B, h)
        if log_det == -math.inf:
            return math.inf
        _between_B(w, h)
        prior = _trace(w.T, w.B, 0, h)
        for i in range(w.m):
            if w.kind[i] != kind:
                continue
            start = w.start[i]
            gamma = w.gamma[i]
            signal = max(gamma * gamma * _trace(w.Q, w.Z, start, h), 0.0)
            if w.exact_lambda:
                variance = gamma * prior - gamma * gamma * _trace(w.Q, w.H, start, h)
                w.new_gamma[i] = max((signal + max(variance, 0.0)) / h, 1e-300)
                objective += h * math.log(w.new_gamma[i]) + log_det
            else:
                precision = max(_trace(new_B, w.H, start, h), 1e-300)
                w.new_gamma[i] = math.sqrt(signal / precision)
                objective += w.new_gamma[i] * precision
    return objective


@kernel
def _update_prior(w: Blocks) -> None:
    """Update B and then gamma. The estimate of B is taken only if it does not raise the cost."""
    is_new = False
    if w.B_rule != B_FIXED:
        is_reset = w.reset_B and w.start[w.m] <= w.N
        if is_reset:
            _propose_ar1(w, 0 * w.B[0, 0])
        elif w.B_rule == B_AR1:
            _propose_ar1(w, _ar1_coefficient(w))
        else:
            _propose_full(w)
        is_sure = is_reset or (w.exact_lambda and w.B_rule == B_FULL)  # EM's own step
        limit = math.inf if is_sure else _fit_gammas(w, w.B)
        is_new = _fit_gammas(w, w.new_B) < limit
    if is_new:
        for j in range(w.sizes[w.kinds - 1]):
            for k in range(w.sizes[w.kinds - 1]):
                w.B[j, k] = w.new_B[j, k]
    else:
        _fit_gammas(w, w.B)
    for i in range(w.m):
        w.gamma[i] = w.new_gamma[i]


@kernel
def _update_lambda(w: Blocks) -> None:
    if w.exact_lambda:  # (16), where the sum of gamma_i tr(B H_i) is N - lambda tr(C^-1)
        lam = (w.misfit + w.lam * (w.N - w.lam * w.inverse_trace)) / w.N
    else:
        lam = math.sqrt(w.misfit / w.inverse_trace)
    w.lam = max(lam, LEAST_LAMBDA)


@kernel
def _mark_negligible(w: Blocks) -> None:
    """Set gamma to zero for the blocks that are weak, and explain almost none of Y."""
    largest = 0.0
    for i in range(w.m):
        largest = max(largest, w.gamma[i])
    for i in range(w.m):
        if w.gamma[i] < _NEGLIGIBLE * largest:
            start = w.start[i]
            if w.gamma[i] * _trace(w.B, w.H, start, w.start[i + 1] - start) < _NEGLIGIBLE:
                w.gamma[i] = 0.0


@kernel
def _measure_gains(w: Blocks) -> None:
    """Set `gains` to the rise of the cost if each block were dropped, with all else held.

    With A = B^-1 - gamma_i H_i, that is gamma_i tr(A^-1 Z_i) + log det(A B).
    """
    for kind in range(w.kinds):
        h = w.sizes[kind]
        log_det_B = _invert(w, w.B, h)
        for j in range(h):
            for k in range(h):
                w.Q[j, k] = w.T[j, k]
        for i in range(w.m):
            if w.kind[i] != kind:
                continue
            start = w.start[i]
            for j in range(h):
                for k in range(h):
                    w.U[j, k] = w.Q[j, k] - w.gamma[i] * w.H[start + j, k]
            log_det = _invert(w, w.U, h)
            w.gains[i] = w.gamma[i] * _trace(w.T, w.Z, start, h) + log_det + log_det_B
            if log_det == -math.inf:  # Y fixes this block to rounding.
                w.gains[i] = math.inf


@entry_point
def run(w: Blocks) -> None:
    while w.status == PAUSED and w.count < w.pause_at:
        has_dropped = prune(w)
        if not w.m:
            w.status = EMPTY
            return
        posterior(w)
        change = _update_means(w)
        w.count += 1
        if w.last_cost - w.cost < w.settled:
            _measure_gains(w)
            w.status = SCORE_NOW
            return
        w.last_cost = w.cost
        _update_prior(w)
        if w.selects:
            _mark_negligible(w)
        if w.learn_lambda:
            _update_lambda(w)
        if change < w.epsilon and not has_dropped and w.settled == -math.inf:
            w.status = CONVERGED
