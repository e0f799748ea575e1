"""The workspace and the posterior of the block model. `solvers.block_tsbl` has the equations."""

import math

from ...utils.types import Array
from ..jit.compiling import entry_point, kernel
from ..jit.lanes import WIDTH, abs2, lanes, zeros
from ..jit.views import corner
from ..jit.workspace import Workspace, array, reals, scalar
from ..linalg.cholesky import inverse_factor
from ..linalg.dense import ADD, ADJOINT, LOWER_ONLY, PLAIN, UPPER_A, product

CHUNK = 96  # the columns of D that are multiplied at a time, so that they stay in the cache
_PANEL = 32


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
    while last < w.m and w.start[last + 1] - w.start[first] <= CHUNK:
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
def update_posterior(w: Blocks) -> None:
    posterior(w)


@kernel
def posterior(w: Blocks) -> None:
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
def prune(w: Blocks) -> bool:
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
