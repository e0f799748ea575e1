"""The state of a Markov chain over supports, and the exact updates that add or drop a row.

The columns of Y are rotated to B's eigenvectors, which makes them independent bands with the
ridges nu_l = lambda / b_l. For the K rows in the support, each band keeps
Sigma = (Phi_S* Phi_S + nu diag(1 / gamma))^-1 and the posterior mean. For all M columns of Phi
it keeps s, the share of the column that the support leaves unexplained, and t, the column's
inner product with the residual. Adding or dropping a row is a rank-one change of them all.
"""

import math

from ...common.types import Array
from ...jit.compiling import kernel
from ...jit.lanes import WIDTH, abs2, lanes, zeros
from ...jit.views import corner
from ...jit.workspace import Workspace, array, reals, scalar
from ...linalg.dense import PLAIN, product
from .constants import SMALLEST_RIDGE

_MODULUS = 2**31 - 1
B_DIAGONAL = -1  # a `B_rule` for columns that are uncorrelated already


class Correlations(Workspace):
    """What it takes to estimate B."""

    L: int = scalar(int)
    B_rule: int = scalar(int)
    scatter: Array = array("L", "L")
    B: Array = array("L", "L")


class Chain(Correlations):
    """A problem with unit columns, the chain's position, and its running sums."""

    N: int = scalar(int)
    M: int = scalar(int)
    capacity: int = scalar(int)
    Phi: Array = array("N", "M")
    given_YH: Array = array("L", "N")
    weight: float = scalar(float)  # of a band in the log-likelihood: 1/2 if real, 1 if complex
    population: int = scalar(int)  # the number of columns that Phi was picked from
    learn_lambda: bool = scalar(bool)

    K: int = scalar(int)
    slots: int = scalar(int)
    rows: Array = array("K", dtype="int64")
    gamma: Array = reals("K")
    lam: float = scalar(float)
    centre: float = scalar(float)  # log(gamma) has this mean and standard deviation
    spread: float = scalar(float)
    sweeps: int = scalar(int)
    moves_left: int = scalar(int)  # in this sweep
    recording: bool = scalar(bool)
    seed: int = scalar(int)
    log_prior: float = scalar(float)
    log_posterior: float = scalar(float)
    colour: Array = reals("L")  # each band's noise variance over lambda
    learn_colour: bool = scalar(bool)
    misfit: Array = reals("L")
    freedom: Array = reals("L")  # the degrees of freedom left in each band's residual
    log_volume: float = scalar(float)  # the sum of log det(I + Phi diag(gamma) Phi* / nu)

    QH: Array = array("L", "L")
    b: Array = reals("L")
    nu: Array = reals("L")
    YH: Array = array("L", "N")
    atoms: Array = array("K", "N")  # Phi_S*
    gram: Array = array("K", "M")  # Phi_S* Phi
    Sigma: Array = array("LK", "K")  # band l starts at row l * capacity
    muH: Array = array("L", "K")
    s: Array = reals("L", "M")
    tH: Array = array("L", "M")

    # Sums over the recorded sweeps.
    samples: int = scalar(int)
    visits: Array = reals("M")
    gamma_sum: Array = reals("M")
    mean_sum: Array = array("M", "L")
    square_sum: Array = reals("M", "L")
    variance_sum: Array = reals("M", "L")
    B_sum: Array = array("L", "L")
    lam_sum: float = scalar(float)
    log_posterior_sum: float = scalar(float)
    unevenness_sum: float = scalar(float)

    # Scratch.
    vH: Array = array("L", "K")
    pivot_weight: Array = reals("L")
    pivot_step: Array = array("L")
    z: Array = array("L", "side")
    fit: Array = reals("M")
    volume: Array = reals("M")
    work: Array = array("work")
    real_work: Array = reals("work")

    def __init__(self, Phi: Array, Y: Array, capacity: int) -> None:
        (N, M), L = Phi.shape, Y.shape[1]
        sizes = {"K": capacity, "LK": L * capacity, "side": max(N, M, L), "work": 64 * L}
        super().__init__(Phi.dtype, N=N, M=M, L=L, **sizes)
        self.N, self.M, self.L, self.capacity = N, M, L, capacity
        self.Phi[:, :M], self.colour[:L] = Phi, 1.0
        self.given_YH[:, :N] = Y.T.conj()


@kernel
def uniform(w: Chain) -> float:
    """The next number of the chain's own generator (Park and Miller's), in (0, 1)."""
    w.seed = w.seed * 48271 % _MODULUS
    return w.seed / _MODULUS


@kernel
def normal(w: Chain) -> float:
    return math.sqrt(-2 * math.log(uniform(w))) * math.cos(2 * math.pi * uniform(w))


@kernel
def odds_of_row(w: Chain, K: int) -> float:
    """The prior odds that one given row joins a support of K rows.

    Supports of one size are equally likely. Size K + 1 has 1 - K / N times the probability of
    size K, which is flat for a few rows, and rules out fitting the noise with nearly N.
    """
    return (1 - K / w.N) * (K + 1) / (w.population - K)


@kernel
def _pivot(w: Chain, size: int) -> None:
    """In each band, add weight v v* to Sigma and step v to the mean, and follow with s and t."""
    L, M = w.L, w.M
    product(w.z, w.vH, w.gram, L, M, size, PLAIN)
    for l in range(L):
        weight, step, Sigma = w.pivot_weight[l], w.pivot_step[l], corner(w.Sigma, l * w.capacity, 0)
        for i in range(0, M, WIDTH):
            z = w.z[l, lanes(i)]
            w.s[l, lanes(i)] = w.s[l, lanes(i)] - weight * abs2(z)
            w.tH[l, lanes(i)] = w.tH[l, lanes(i)] - step * z
        for j in range(0, size, WIDTH):
            v = w.vH[l, lanes(j)]
            w.muH[l, lanes(j)] = w.muH[l, lanes(j)] + step * v
            for k in range(size):
                Sigma[k, lanes(j)] = Sigma[k, lanes(j)] + (weight * w.vH[l, k].conjugate()) * v


@kernel
def vacate(w: Chain, slot: int) -> None:
    """Take a row out of the model, and leave its slot empty for `fill` or `close_gap`."""
    for l in range(w.L):
        row = l * w.capacity + slot
        for j in range(0, w.K, WIDTH):
            w.vH[l, lanes(j)] = w.Sigma[row, lanes(j)]
        w.pivot_weight[l] = -1 / w.Sigma[row, slot].real
        w.pivot_step[l] = w.pivot_weight[l] * w.muH[l, slot]
    _pivot(w, w.K)


@kernel
def load_column(w: Chain, slot: int, column: int) -> None:
    """Point an empty slot at a column of Phi."""
    w.rows[slot] = column
    for n in range(w.N):
        w.atoms[slot, n] = w.Phi[n, column].conjugate()
    product(corner(w.gram, slot, 0), corner(w.atoms, slot, 0), w.Phi, 1, w.M, w.N, PLAIN)


@kernel
def fill(w: Chain, slot: int, size: int) -> None:
    """Bring the row of an empty slot into the model, which then has `size` rows."""
    column = w.rows[slot]
    for l in range(w.L):
        Sigma = corner(w.Sigma, l * w.capacity, 0)
        w.muH[l, slot] = 0.0
        for k in range(size):
            Sigma[slot, k] = Sigma[k, slot] = 0.0
        for j in range(0, size, WIDTH):
            v = zeros(Sigma, lanes(j))
            for k in range(size):
                v = v - w.gram[k, column].conjugate() * Sigma[k, lanes(j)]
            w.vH[l, lanes(j)] = v
        w.vH[l, slot] = 1.0
        w.pivot_weight[l] = 1 / (max(w.s[l, column], 0.0) + w.nu[l] / w.gamma[slot])
        w.pivot_step[l] = w.pivot_weight[l] * w.tH[l, column]
    _pivot(w, size)


@kernel
def close_gap(w: Chain, slot: int) -> None:
    """Move the last row into an empty slot."""
    last = w.K = w.K - 1
    w.gamma[slot] = w.gamma[last]
    load_column(w, slot, w.rows[last])
    for l in range(w.L):
        Sigma = corner(w.Sigma, l * w.capacity, 0)
        w.muH[l, slot] = w.muH[l, last]
        for k in range(last + 1):
            Sigma[slot, k] = Sigma[last, k]
        for k in range(last):
            Sigma[k, slot] = Sigma[k, last]


@kernel
def rebuild(w: Chain) -> None:
    """Start again from the empty model, for new bands or a new lambda, and shed rounding errors."""
    L, M, N = w.L, w.M, w.N
    product(w.YH, w.QH, w.given_YH, L, N, L, PLAIN)
    product(w.tH, w.YH, w.Phi, L, M, N, PLAIN)
    for l in range(L):
        w.nu[l] = max(w.lam * w.colour[l] / w.b[l], SMALLEST_RIDGE)
        for i in range(M):
            w.s[l, i] = 1.0
    w.log_volume = 0.0
    for slot in range(w.K):
        fill(w, slot, slot + 1)
        for l in range(L):
            w.log_volume += math.log(w.gamma[slot] / (w.nu[l] * w.pivot_weight[l]))
