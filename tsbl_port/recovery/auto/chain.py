"""The state of a Markov chain over supports, and the exact updates that add or drop a row.

The columns of Y are rotated to the eigenvectors of B = Q diag(b) Q*. That makes them independent
bands, each with the ridge nu = lambda colour / b. For the K rows of the support S, a band keeps

    Sigma = (Phi_S* Phi_S + nu diag(1 / gamma))^-1,    mu = Sigma Phi_S* y

and for each of the M columns phi of Phi it keeps

    s = 1 - phi* Phi_S Sigma Phi_S* phi,    t = phi* (y - Phi_S mu).

They are the sparsity and quality factors of Tipping and Faul's fast marginal likelihood method,
times nu. Adding or dropping a row is a rank-one change of them all. A name that ends in H holds a
conjugate transpose, so that each band is a row in memory.
"""

import math

from ...core.jit.compiling import kernel
from ...core.jit.lanes import WIDTH, abs2, lanes, zeros
from ...core.jit.views import corner
from ...core.jit.workspace import Workspace, array, reals, scalar
from ...core.linalg.dense import PLAIN, product
from ...core.linalg.eigen import WORK_PER_ROW
from ...utils.types import Array
from .constants import SMALLEST_RIDGE

MODULUS = 2**31 - 1  # of Park and Miller's generator of random numbers
_MULTIPLIER = 48271
B_DIAGONAL = -1  # a `B_rule` for columns that are uncorrelated already


class Correlations(Workspace):
    """What it takes to estimate B."""

    L: int = scalar(int)
    B_rule: int = scalar(int)  # one of the solvers' rules, or B_DIAGONAL
    scatter: Array = array("L", "L")  # the sum over the rows x of E[x* x] / gamma
    B: Array = array("L", "L")


class Chain(Correlations):
    """A problem with unit columns, the chain's position, and its running sums."""

    # The problem.
    N: int = scalar(int)
    M: int = scalar(int)
    capacity: int = scalar(int)  # the most rows that the support can have
    Phi: Array = array("N", "M")
    given_YH: Array = array("L", "N")  # before the rotation to bands
    weight: float = scalar(float)  # of a band in the log-likelihood: 1/2 if real, 1 if complex
    population: int = scalar(int)  # the number of columns that Phi was picked from
    learn_lambda: bool = scalar(bool)
    learn_colour: bool = scalar(bool)

    # The position.
    K: int = scalar(int)
    slots: int = scalar(int)  # a move redraws one of so many places, of which K hold a row
    rows: Array = array("K", dtype="int64")  # the support, in no order
    gamma: Array = reals("K")
    lam: float = scalar(float)
    colour: Array = reals("L")  # each band's noise variance over lambda
    centre: float = scalar(float)  # the prior mean of log(gamma)
    spread: float = scalar(float)  # its prior standard deviation
    sweeps: int = scalar(int)  # done so far
    moves_left: int = scalar(int)  # in this sweep
    recording: bool = scalar(bool)  # whether sweeps count toward the average
    seed: int = scalar(int)  # the state of the chain's own generator

    # What `assess` finds there.
    log_prior: float = scalar(float)
    log_posterior: float = scalar(float)
    misfit: Array = reals("L")  # |y - Phi_S mu|^2 in each band
    freedom: Array = reals("L")  # the degrees of freedom left in each band's residual
    log_volume: float = scalar(float)  # the sum of log det(I + Phi diag(gamma) Phi* / nu)

    # The bands, as in the module's docstring.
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
    visits: Array = reals("M")  # how often each row was in the support
    gamma_sum: Array = reals("M")
    mean_sum: Array = array("M", "L")  # of the posterior mean of X, given the support
    square_sum: Array = reals("M", "L")  # of its squared magnitude
    variance_sum: Array = reals("M", "L")  # of the posterior variance, given the support
    B_sum: Array = array("L", "L")
    lam_sum: float = scalar(float)
    log_posterior_sum: float = scalar(float)
    bartlett_sum: float = scalar(float)

    # Scratch.
    vH: Array = array("L", "K")  # the direction of a rank-one update
    pivot_weight: Array = reals("L")  # its factor in Sigma
    pivot_step: Array = array("L")  # its factor in mu
    scratch: Array = array("L", "side")
    column_odds: Array = reals("M")  # of each column, for an empty slot
    column_volume: Array = reals("M")
    work: Array = array("work")  # for LAPACK
    real_work: Array = reals("work")

    def __init__(self, Phi: Array, Y: Array, capacity: int) -> None:
        N, M = Phi.shape
        L = Y.shape[1]
        sizes = {"K": capacity, "LK": L * capacity, "side": max(N, M, L), "work": WORK_PER_ROW * L}
        super().__init__(Phi.dtype, N=N, M=M, L=L, **sizes)
        self.N = N
        self.M = M
        self.L = L
        self.capacity = capacity
        self.Phi[:, :M] = Phi
        self.given_YH[:, :N] = Y.T.conj()
        self.colour[:L] = 1.0


@kernel
def uniform(chain: Chain) -> float:
    """Return the chain's next random number, in (0, 1)."""
    chain.seed = chain.seed * _MULTIPLIER % MODULUS
    return chain.seed / MODULUS


@kernel
def normal(chain: Chain) -> float:
    """Return a standard Gaussian number, by Box and Muller's method."""
    radius = math.sqrt(-2 * math.log(uniform(chain)))
    return radius * math.cos(2 * math.pi * uniform(chain))


@kernel
def odds_of_row(chain: Chain, K: int) -> float:
    """Return the prior odds that one given row joins a support of K rows.

    Supports of one size are equally likely. Size K + 1 has 1 - K / N times the probability of
    size K, which is flat for a few rows, and rules out fitting the noise with nearly N.
    """
    return (1 - K / chain.N) * (K + 1) / (chain.population - K)


@kernel
def _rank_one_update(chain: Chain, size: int) -> None:
    """In each band, add weight v v* to Sigma and step v to mu. s and t follow."""
    product(chain.scratch, chain.vH, chain.gram, chain.L, chain.M, size, PLAIN)
    for l in range(chain.L):
        weight = chain.pivot_weight[l]
        step = chain.pivot_step[l]
        Sigma = corner(chain.Sigma, l * chain.capacity, 0)
        for i in range(0, chain.M, WIDTH):
            overlap = chain.scratch[l, lanes(i)]  # v* Phi_S* phi
            chain.s[l, lanes(i)] = chain.s[l, lanes(i)] - weight * abs2(overlap)
            chain.tH[l, lanes(i)] = chain.tH[l, lanes(i)] - step * overlap
        for j in range(0, size, WIDTH):
            v = chain.vH[l, lanes(j)]
            chain.muH[l, lanes(j)] = chain.muH[l, lanes(j)] + step * v
            for k in range(size):
                Sigma[k, lanes(j)] = Sigma[k, lanes(j)] + (weight * chain.vH[l, k].conjugate()) * v


@kernel
def vacate(chain: Chain, slot: int) -> None:
    """Take a row out of the model, and leave its slot empty for `fill` or `close_gap`."""
    for l in range(chain.L):
        row = l * chain.capacity + slot
        for j in range(0, chain.K, WIDTH):
            chain.vH[l, lanes(j)] = chain.Sigma[row, lanes(j)]
        chain.pivot_weight[l] = -1 / chain.Sigma[row, slot].real
        chain.pivot_step[l] = chain.pivot_weight[l] * chain.muH[l, slot]
    _rank_one_update(chain, chain.K)


@kernel
def load_column(chain: Chain, slot: int, column: int) -> None:
    """Point an empty slot at a column of Phi."""
    chain.rows[slot] = column
    for n in range(chain.N):
        chain.atoms[slot, n] = chain.Phi[n, column].conjugate()
    gram_row = corner(chain.gram, slot, 0)
    product(gram_row, corner(chain.atoms, slot, 0), chain.Phi, 1, chain.M, chain.N, PLAIN)


@kernel
def fill(chain: Chain, slot: int, size: int) -> None:
    """Bring the row of an empty slot into the model, which then has `size` rows."""
    column = chain.rows[slot]
    for l in range(chain.L):
        Sigma = corner(chain.Sigma, l * chain.capacity, 0)
        chain.muH[l, slot] = 0.0
        for k in range(size):
            Sigma[slot, k] = 0.0
            Sigma[k, slot] = 0.0
        for j in range(0, size, WIDTH):  # v = e_slot - Sigma Phi_S* phi
            v = zeros(Sigma, lanes(j))
            for k in range(size):
                v = v - chain.gram[k, column].conjugate() * Sigma[k, lanes(j)]
            chain.vH[l, lanes(j)] = v
        chain.vH[l, slot] = 1.0
        ridge = chain.nu[l] / chain.gamma[slot]
        chain.pivot_weight[l] = 1 / (max(chain.s[l, column], 0.0) + ridge)
        chain.pivot_step[l] = chain.pivot_weight[l] * chain.tH[l, column]
    _rank_one_update(chain, size)


@kernel
def close_gap(chain: Chain, slot: int) -> None:
    """Move the last row into an empty slot."""
    chain.K -= 1
    last = chain.K
    chain.gamma[slot] = chain.gamma[last]
    load_column(chain, slot, chain.rows[last])
    for l in range(chain.L):
        Sigma = corner(chain.Sigma, l * chain.capacity, 0)
        chain.muH[l, slot] = chain.muH[l, last]
        for k in range(last + 1):
            Sigma[slot, k] = Sigma[last, k]
        for k in range(last):
            Sigma[k, slot] = Sigma[k, last]


@kernel
def rebuild(chain: Chain) -> None:
    """Start again from the empty model, for new bands or a new lambda, and shed rounding errors."""
    L = chain.L
    product(chain.YH, chain.QH, chain.given_YH, L, chain.N, L, PLAIN)
    product(chain.tH, chain.YH, chain.Phi, L, chain.M, chain.N, PLAIN)
    for l in range(L):
        chain.nu[l] = max(chain.lam * chain.colour[l] / chain.b[l], SMALLEST_RIDGE)
        for i in range(chain.M):
            chain.s[l, i] = 1.0
    chain.log_volume = 0.0
    for slot in range(chain.K):
        fill(chain, slot, slot + 1)
        for l in range(L):
            chain.log_volume += math.log(chain.gamma[slot] / (chain.nu[l] * chain.pivot_weight[l]))
