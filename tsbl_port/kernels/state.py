"""The workspace that the iterative solvers share."""

from ..common.types import Array
from ..jit.lanes import WIDTH, padded
from ..jit.workspace import Workspace, array, reals, scalar

BLOCK = 256  # columns of Phi worked on at a time, so that intermediate results stay in cache

# Values of `State.status`.
PAUSED, STEPPING, CONVERGED, OUT_OF_ITERATIONS, EMPTY, OVERFLOWED = range(6)

# Values of `State.B_rule`.
B_FIXED, B_FULL, B_AR1 = range(3)


class State(Workspace):
    """A problem, its settings, the current iterate and scratch space.

    The m active rows come first, in no particular order. A name that ends in H holds a conjugate
    transpose: that way the long axis is the contiguous one.
    """

    N: int = scalar(int)
    L: int = scalar(int)
    Phi: Array = array("N", "M")
    PhiH: Array = array("M", "N")
    Y: Array = array("N", "L_lanes")  # with room for whole lanes from any column on

    prune_gamma: float = scalar(float)
    epsilon: float = scalar(float)
    max_iters: float = scalar(float)
    learn_lambda: bool = scalar(bool)
    enhance_lambda: bool = scalar(bool)
    exact_lambda: bool = scalar(bool)
    p: float = scalar(float)
    B_rule: int = scalar(int)
    reset_B_at: int = scalar(int)  # a learned B gives way to I at this many rows or fewer
    matrix_reg: Array = array("B", "B")

    m: int = scalar(int)
    rows: Array = array("M", dtype="int64")
    gamma: Array = reals("M")
    muH: Array = array("L", "M")
    previous_muH: Array = array("L", "M")
    lam: float = scalar(float)
    B: Array = array("B", "B")
    B_is_identity: bool = scalar(bool)  # if so, the array B is not read
    count: int = scalar(int)
    status: int = scalar(int)
    pause_at: int = scalar(int)
    row_flops: float = scalar(float)  # an iteration takes about m * row_flops + fixed_flops
    fixed_flops: float = scalar(float)
    cancelled: bool = scalar(bool)
    pruned: bool = scalar(bool)

    # What the posterior reports beside mu.
    slack: Array = reals("splits", "M")  # 1 - q
    q_sum: float = scalar(float)
    freedom: float = scalar(float)  # N - sum(q), free of cancellation
    misfit: float = scalar(float)  # |Y - Phi mu|^2

    # Scratch for the posterior.
    G: Array = array("n", "n")
    PhiHY: Array = array("n", "L_lanes")
    gram_is_current: bool = scalar(bool)
    F: Array = array("n", "n2")
    ridge: Array = reals("side")
    inverse_diagonal: Array = reals("side")
    Z: Array = array("n", "L")
    V: Array = array("L", "N")
    weighted: Array = array("block", "n")
    whitened: Array = array("side", "block")
    diagonal: Array = reals("N")
    stack: Array = array("n", "stack")
    tau: Array = array("n")
    work: Array = array("work")
    work_size: int = scalar(int)

    # Scratch for B.
    energy: Array = reals("M")
    whitener: Array = array("B", "B2")
    whitener_flags: int = scalar(int)
    whitener_is_current: bool = scalar(bool)
    real_work: Array = reals("B2")

    def __init__(self, Phi: Array, Y: Array, uses_B: bool, splits: int = 1) -> None:
        (N, M), L = Phi.shape, Y.shape[1]
        n, order = min(N, M), L if uses_B else 0
        side = max(n, order)
        super().__init__(
            Phi.dtype, N=N, M=M, L=L, n=n, n2=2 * padded(n), B=order, B2=3 * padded(order),
            side=side, block=min(M, BLOCK), stack=N + M + WIDTH, work=64 * side, splits=splits,
            L_lanes=L + WIDTH * (splits > 1),
        )  # fmt: skip
        self.N, self.L, self.m, self.work_size = N, L, M, 64 * side
        self.row_flops = 2 * N * (splits * n + 3 * L) + 4 * order**2
        self.fixed_flops = 2e4 + 4 * order**3
        self.Phi[:, :M] = Phi
        self.PhiH[:, :N] = Phi.T.conj()
        self.Y[:, :L] = Y
        self.B_is_identity = True
