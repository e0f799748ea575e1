"""T-SBL for any block-sparse model y = D x + v, as section II of Zhang and Rao (2011) poses it.

Block i has the columns D_i (N x h_i) and the prior N(0, gamma_i B), where B is cut to its size. The
L columns of Y are independent draws. With C = lambda I + sum_i gamma_i D_i B D_i*, let

    z_i = D_i* C^-1 Y,    H_i = D_i* C^-1 D_i,    Z_i = z_i z_i* / L.

The posterior mean is then mu_i = gamma_i B z_i, and the second moment is

    E_i = gamma_i B + gamma_i^2 B (Z_i - H_i) B.

With `exact_lambda`, the updates are the paper's EM. Otherwise they minimise an upper bound of the
cost, which has the same fixed points and takes fewer steps. Neither raises the cost.
"""

import math
from typing import NamedTuple

import numpy as np

from ...utils.interrupts import check_interrupt
from ...utils.resources import one_blas_thread
from ...utils.types import Array
from ..jit.compiling import entry_point, kernel
from ..jit.lanes import WIDTH, abs2, lanes, padded, zeros
from ..jit.views import corner
from ..jit.workspace import Workspace, array, reals, scalar
from ..kernels.state import B_AR1, B_FIXED, B_FULL, CONVERGED, EMPTY, PAUSED
from ..linalg.cholesky import inverse_factor
from ..linalg.dense import ADD, ADJOINT, LOWER_ONLY, PLAIN, UPPER_A, product
from .base import Observer, Settings, Solution
from .iteration import B_RULES, shortened

_LEAST_LAMBDA = 1e-10  # keeps C well enough conditioned for its Cholesky factor
_LARGEST_BETA = 0.99
_CHUNK = 96  # the columns of D that are multiplied at a time, so that they stay in the cache
_PANEL = 32
_FLOPS_PER_SLICE = 1e9  # between two returns to Python

# The selection of blocks. docs/recover.md has the method.
_NEGLIGIBLE = 1e-2  # a block goes if it explains less, and its gamma is this share of the largest
_SETTLED = 0.1  # the fall of the cost, for each column of Y, at which a set of blocks is scored
_OCCAM = 2.0  # the log evidence that is charged for fitting each gamma
_HOPELESS = 10.0  # the search ends when the score is this far below the best
_AT_ONCE = 4  # one in so many of the weak blocks is dropped before the next fit
_READMITTED = 0.1  # the sum of the gammas that dropped blocks get back, over that of the kept ones
_MOST_SEARCHES = 4
_SCORE_NOW = -1  # a status of the workspace, beside those of `State`


class Blocks(Workspace):
    """The active blocks, and the posterior. Block i has the rows from `start[i]` on."""

    N = scalar(int)
    L = scalar(int)
    m = scalar(int)  # active blocks
    start = array("blocks", dtype="int64")  # m + 1 entries
    label = array("blocks", dtype="int64")  # its number among all blocks
    kind = array("blocks", dtype="int64")  # an index into `sizes`
    kinds = scalar(int)
    sizes = array("kinds", dtype="int64")  # the distinct ones, ascending
    DH = array("M", "N")  # D*
    Y = array("N", "L")

    gamma = reals("blocks")
    B = array("h", "h")
    lam = scalar(float)

    z = array("M", "L")
    mu = array("M", "L")
    H = array("M", "h")  # H_i and Z_i, in the rows of block i
    Z = array("M", "h")
    cost = scalar(float)  # tr(Y* C^-1 Y) / L + log det C
    inverse_trace = scalar(float)  # tr(C^-1)
    misfit = scalar(float)  # |Y - D mu|^2 / L

    learn_lambda = scalar(bool)
    exact_lambda = scalar(bool)
    B_rule = scalar(int)
    reset_B = scalar(bool)
    prune_gamma = scalar(float)
    epsilon = scalar(float)
    selects = scalar(bool)
    settled = scalar(float)  # a smaller fall of the cost ends a round of the selection
    last_cost = scalar(float)
    count = scalar(int)
    pause_at = scalar(int)
    status = scalar(int)

    # Work space.
    C = array("N", "N")
    F = array("N", "2N")  # F* F = C^-1
    FH = array("N", "N")
    ridge = reals("N")
    diagonal = reals("N")
    FY = array("N", "L")
    inverse_Y = array("N", "L")
    chunk = array("chunk", "N")
    new_B = array("h", "h")
    small_F = array("h", "2h")
    no_ridge = reals("h")
    small_diagonal = reals("h")
    T = array("h", "h")
    U = array("h", "h")
    Q = array("h", "h")
    new_gamma = reals("blocks")
    gains = reals("blocks")


@kernel
def _end_of_chunk(w: Blocks, first: int) -> int:
    """Return the block after the last one of the chunk that starts with the block `first`."""
    last = first + 1
    while last < w.m and w.start[last + 1] - w.start[first] <= _CHUNK:
        last += 1
    return last


@kernel
def _form_covariance(w: Blocks) -> None:
    """Set the lower triangle of C - lambda I = sum_i gamma_i D_i B D_i*."""
    first = 0
    while first < w.m:
        last = _end_of_chunk(w, first)
        top = w.start[first]
        for i in range(first, last):
            start = w.start[i]
            h = w.start[i + 1] - start
            for j in range(h):
                for n in range(0, w.N, WIDTH):
                    total = zeros(w.DH, lanes(n))
                    for k in range(h):
                        total = total + w.B[j, k] * w.DH[start + k, lanes(n)]
                    w.chunk[start - top + j, lanes(n)] = w.gamma[i] * total
        flags = ADJOINT | LOWER_ONLY | (ADD if first else PLAIN)
        product(w.C, corner(w.DH, top, 0), w.chunk, w.N, w.N, w.start[last] - top, flags)
        first = last


@kernel
def _factorise(w: Blocks) -> None:
    """Find F with F* F = C^-1, and from it the cost, tr(C^-1) and the misfit."""
    N = w.N
    while True:
        for n in range(N):
            w.ridge[n] = w.lam
        if inverse_factor(w.F, w.diagonal, w.C, w.ridge, N) < math.inf or not w.lam < 1e10:
            break
        w.lam *= 100  # C was not positive definite, to rounding
    for n in range(N):
        for k in range(N):
            w.FH[k, n] = w.F[n, k].conjugate() if k >= n else 0 * w.F[n, n]
    product(w.FY, w.F, w.Y, N, w.L, N, UPPER_A)
    product(w.inverse_Y, w.FH, w.FY, N, w.L, N, PLAIN)
    w.cost = w.misfit = w.inverse_trace = 0.0
    for n in range(N):
        w.cost -= 2 * math.log(w.F[n, n].real)
        w.inverse_trace += w.diagonal[n]
        for l in range(w.L):
            w.cost += abs2(w.FY[n, l]) / w.L
            w.misfit += abs2(w.lam * w.inverse_Y[n, l]) / w.L  # Y - D mu = lambda C^-1 Y


@kernel
def _gram(G: Array, A: Array, h: int, columns: int, factor: float) -> None:
    """Set G = factor A A*, for an A of h x columns."""
    for j in range(h):
        for k in range(j + 1):
            total = 0 * A[0, 0]
            for n in range(columns):
                total += A[j, n] * A[k, n].conjugate()
            G[j, k] = factor * total
            G[k, j] = factor * total.conjugate()


@entry_point
def _update_posterior(w: Blocks) -> None:
    _posterior(w)


@kernel
def _posterior(w: Blocks) -> None:
    """Compute z_i, H_i and Z_i for the present gamma, B and lambda."""
    _form_covariance(w)
    _factorise(w)
    first = 0
    while first < w.m:
        last = _end_of_chunk(w, first)
        top = w.start[first]
        rows = w.start[last] - top
        for n in range(0, w.N, _PANEL):  # chunk = D* F*, where F* is lower triangular
            width = min(_PANEL, w.N - n)
            left = corner(w.DH, top, n)
            product(corner(w.chunk, 0, n), left, corner(w.FH, n, n), rows, width, w.N - n, PLAIN)
        product(corner(w.z, top, 0), w.chunk, w.FY, rows, w.L, w.N, PLAIN)
        for i in range(first, last):
            start = w.start[i]
            h = w.start[i + 1] - start
            _gram(corner(w.H, start, 0), corner(w.chunk, start - top, 0), h, w.N, 1.0)
            _gram(corner(w.Z, start, 0), corner(w.z, start, 0), h, w.L, 1 / w.L)
        first = last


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
    w.lam = max(lam, _LEAST_LAMBDA)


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
def _prune(w: Blocks) -> bool:
    """Drop the blocks whose gamma is at most `prune_gamma`. Return True if there were any."""
    kept = 0
    row = 0
    for i in range(w.m):
        start = w.start[i]
        h = w.start[i + 1] - start
        if w.gamma[i] > w.prune_gamma:
            for j in range(h if kept < i else 0):
                for n in range(0, w.N, WIDTH):
                    w.DH[row + j, lanes(n)] = w.DH[start + j, lanes(n)]
            w.gamma[kept] = w.gamma[i]
            w.label[kept] = w.label[i]
            w.kind[kept] = w.kind[i]
            w.start[kept] = row
            kept += 1
            row += h
    has_dropped = kept < w.m
    w.start[kept] = row
    w.m = kept
    return has_dropped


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
def _run(w: Blocks) -> None:
    while w.status == PAUSED and w.count < w.pause_at:
        has_dropped = _prune(w)
        if not w.m:
            w.status = EMPTY
            return
        _posterior(w)
        change = _update_means(w)
        w.count += 1
        if w.last_cost - w.cost < w.settled:
            _measure_gains(w)
            w.status = _SCORE_NOW
            return
        w.last_cost = w.cost
        _update_prior(w)
        if w.selects:
            _mark_negligible(w)
        if w.learn_lambda:
            _update_lambda(w)
        if change < w.epsilon and not has_dropped and w.settled == -math.inf:
            w.status = CONVERGED


class _Fit(NamedTuple):
    """A set of blocks with its parameters, and its score in the selection."""

    score: float
    labels: Array
    gamma: Array
    B: Array
    lam: float


class _Solver:
    """One solve. D is N x M, and Y is N x L."""

    def __init__(self, D: Array, Y: Array, settings: Settings, sizes: Array) -> None:
        self._D = D
        self._sizes = sizes
        self._starts = np.cumsum(sizes) - sizes
        self._samples = Y.shape[1]
        self._weight = self._samples / (1 if Y.dtype.kind == "c" else 2)  # log p(Y) / -cost
        Y, self._basis = shortened(Y)  # The updates depend on Y only through Y Y* / L.
        (N, L), M, h = Y.shape, D.shape[1], int(sizes.max())
        distinct, self._kinds = np.unique(sizes, return_inverse=True)
        lengths = {"2N": 2 * padded(N), "2h": 2 * padded(h), "chunk": max(_CHUNK, h)}
        self._w = w = Blocks(
            Y.dtype, N=N, L=L, M=M, h=h, blocks=len(sizes) + 1, kinds=len(distinct), **lengths
        )
        w.N, w.L, w.kinds = N, L, len(distinct)
        w.sizes[: len(distinct)] = distinct
        w.Y[:, :L] = Y
        for name in ("learn_lambda", "exact_lambda", "reset_B", "epsilon", "selects"):
            setattr(w, name, getattr(settings, name))
        w.prune_gamma = max(settings.prune_gamma, 0.0)
        w.settled = _SETTLED if w.selects else -math.inf
        rule = settings.correlation
        w.B_rule = B_RULES[rule] if isinstance(rule, str) else B_FIXED
        B = np.eye(h) if isinstance(rule, str) else rule
        lam = max(settings.lam, _LEAST_LAMBDA)
        gamma = np.ones(len(sizes))
        if w.selects:  # Start with a prior that has the power of Y, and with noise at 10 dB.
            power = np.mean(np.abs(Y) ** 2)
            gamma *= power * N / M
            lam = power / 10 if w.learn_lambda else lam
        self._load(_Fit(-math.inf, np.arange(len(sizes)), gamma, B, lam))
        noise = max(np.sum(np.abs(Y) ** 2) / Y.size, _LEAST_LAMBDA) if w.learn_lambda else lam
        cost = np.sum(np.abs(Y) ** 2) / (L * noise) + N * math.log(noise)
        self._best = _Fit(-self._weight * cost, np.arange(0), np.ones(0), B, noise)  # no block
        self._searches = 0  # that have ended
        self._best_of_search: _Fit | None = None

    def _rows(self, labels: Array) -> Array:
        """Return the rows of X that those blocks have."""
        sizes = self._sizes[labels]
        shifts = self._starts[labels] - (np.cumsum(sizes) - sizes)
        return np.repeat(shifts, sizes) + np.arange(sizes.sum())

    def _load(self, fit: _Fit) -> None:
        w = self._w
        rows = self._rows(fit.labels)
        w.m = m = len(fit.labels)
        w.DH[: len(rows), : w.N] = self._D.T[rows].conj()
        w.start[1 : m + 1] = np.cumsum(self._sizes[fit.labels])
        w.label[:m] = fit.labels
        w.kind[:m] = self._kinds[fit.labels]
        w.gamma[:m] = fit.gamma
        w.B[:, : len(fit.B)] = fit.B
        w.lam = fit.lam
        w.mu[: len(rows)] = 0  # or the last mean could pass for a sign of convergence
        w.last_cost = math.inf
        w.status = PAUSED

    def _select(self) -> None:
        """Score the blocks that have settled, and drop the weakest of them or end this search.

        The score is the log evidence, plus the log of a prior that is uniform in the number of
        blocks, less Occam's factor for the fitted gammas.
        """
        w = self._w
        m, total = w.m, len(self._sizes)
        log_sets = math.lgamma(total + 1) - math.lgamma(m + 1) - math.lgamma(total - m + 1)
        score = -self._weight * w.cost - log_sets - _OCCAM * m
        labels = w.label[:m].copy()
        best = self._best_of_search
        if best is None or score > best.score:
            best = _Fit(score, labels, w.gamma[:m].copy(), w.B[:, : len(w.B)].copy(), w.lam)
        self._best_of_search = best
        is_known = np.array_equal(labels, self._best.labels)
        if m == 1 or is_known or score < best.score - _HOPELESS:
            self._end_search(best)
            return
        gains = self._weight * w.gains[:m]
        weak = np.count_nonzero(gains < math.log(max((total - m + 1) / m, 1)) + _OCCAM)
        w.gamma[np.argsort(gains, kind="stable")[: max(1, weak // _AT_ONCE)]] = 0.0
        w.last_cost = math.inf
        w.status = PAUSED

    def _end_search(self, found: _Fit) -> None:
        """Search again from a new best set, with all blocks let back in, or else settle on it.

        A block that was dropped under a poor B or lambda gets another chance in this way.
        """
        is_new = found.score > self._best.score + 1 and not np.array_equal(
            found.labels, self._best.labels
        )
        self._best = best = max(self._best, found, key=lambda fit: fit.score)
        self._best_of_search = None
        self._searches += 1
        if is_new and self._searches < _MOST_SEARCHES:
            total = len(self._sizes)
            gamma = np.full(total, _READMITTED * best.gamma.sum() / total)
            gamma[best.labels] = best.gamma
            self._load(best._replace(labels=np.arange(total), gamma=gamma))
        else:
            self._load(best)
            self._w.settled = -math.inf

    def run(self, max_iters: float, observer: Observer | None) -> Solution:
        w = self._w
        while w.status == PAUSED and w.count < max(max_iters, 1):
            check_interrupt()
            steps = 1 if observer else 1 + _FLOPS_PER_SLICE // (w.N**2 * (w.N + 2 * w.start[w.m]))
            w.pause_at = min(w.count + steps, math.ceil(min(max(max_iters, 1), 2**62)))
            _run(w)
            if observer and w.status != EMPTY:
                observer(self._solution())
            if w.status == _SCORE_NOW and w.count < max_iters:
                self._select()
        return self._solution()

    def _solution(self) -> Solution:
        """Return the last mean, with the variances and the cost at the parameters that followed."""
        w = self._w
        labels = w.label[: w.m]
        support = self._rows(labels)
        mu = w.mu[: len(support), : w.L]
        variance = np.zeros(self._D.shape[1])
        if not w.m:
            w.C[:] = 0
        _update_posterior(w)
        for kind, h in enumerate(w.sizes[: w.kinds]):  # the diagonal of gamma B - gamma^2 B H B
            (blocks,) = np.nonzero(w.kind[: w.m] == kind)
            rows = w.start[blocks, None] + np.arange(h)
            gamma, B = w.gamma[blocks, None], w.B[:h, :h]
            explained = np.einsum("jk,ikj->ij", B, w.H[rows, :h] @ B)
            variance[support[rows]] = gamma * np.maximum((B.diagonal() - gamma * explained).real, 0)
        return Solution(
            support,
            mu.copy() if self._basis is None else mu @ self._basis,
            np.repeat(w.gamma[: w.m], self._sizes[labels]),
            w.B[:, : len(w.B)].copy(),
            w.lam,
            w.count,
            w.status in (CONVERGED, EMPTY),
            variance=np.broadcast_to(variance[:, None], (len(variance), self._samples)),
            cost=self._samples * w.cost,
        )


def solve(D: Array, Y: Array, settings: Settings, observer: Observer | None = None) -> Solution:
    """Run T-SBL on D (N x M) and Y (N x L), with blocks of the sizes `settings.blocks`."""
    assert settings.blocks is not None
    with one_blas_thread:  # so that the result does not depend on the number of cores
        return _Solver(D, Y, settings, settings.blocks).run(settings.max_iters, observer)
