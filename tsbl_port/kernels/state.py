"""The workspace that the iterative solvers share."""

from ..common.types import Array
from ..jit.lanes import WIDTH, padded
from ..jit.workspace import Workspace, array, reals, scalar

BLOCK = 256  # columns of Phi worked on at a time, so that intermediate results stay in cache
DEPTH = 96  # the same, for a Gram matrix
_MOST_PARTS = 16

# Values of `State.status`.
PAUSED, STEPPING, CONVERGED, OUT_OF_ITERATIONS, EMPTY, OVERFLOWED = range(6)

# Values of `State.method`.
TMSBL, TSBL, MSBL, FOCUSS = range(4)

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

    samples: int = scalar(int)  # more than L if Y stands for the longer Y @ conj(basis)
    basis: Array = array("basis", "samples")

    method: int = scalar(int)
    delta: float = scalar(float)  # the residual that reweighted l1/l2 steers to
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
    is_watched: bool = scalar(bool)  # Python reads mu at every pause

    # A deferred mu is V Phi diag(gamma_of_mu), and `slack` then holds gamma's whole factor.
    may_defer: bool = scalar(bool)
    mu_is_deferred: bool = scalar(bool)
    gamma_of_mu: Array = reals("M")
    previous_is_deferred: bool = scalar(bool)
    previous_V: Array = array("L", "N")
    previous_gamma: Array = reals("M")
    witness: int = scalar(int)  # the row that last kept the loop going
    change: Array = array("one", "L")
    entries: Array = array("one", "samples")

    # The pass over Phi that is under way.
    job: int = scalar(int)
    first_column: int = scalar(int)
    columns: int = scalar(int)
    panel: int = scalar(int)
    most_parts: int = scalar(int)
    parts: int = scalar(int)
    part_size: int = scalar(int)
    partial_sums: Array = array("sums", "n")
    unclaimed: Array = array("one", dtype="int64")
    unfinished: Array = array("one", dtype="int64")
    dismissed: Array = array("one", dtype="int64")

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
    second_F: Array = array("n", "n2")
    square: Array = array("n", "n")
    ridge: Array = reals("side")
    inverse_diagonal: Array = reals("side")
    Z: Array = array("n", "L")
    V: Array = array("L", "N")
    weighted: Array = array("weighted", "n")
    diagonal: Array = reals("N")
    stack: Array = array("n", "stack")
    tau: Array = array("n")
    work: Array = array("work")
    work_size: int = scalar(int)

    # Scratch for B.
    energy: Array = reals("M")
    whitener: Array = array("B", "B2")
    whitened: Array = array("B", "block")
    whitener_is_triangular: bool = scalar(bool)
    whitener_is_current: bool = scalar(bool)
    real_work: Array = reals("work")

    # T-SBL's. While B is not I, `Y` holds Y Q and `slack` has a row for each column.
    given_Y: Array = array("N", "splits")
    QH: Array = array("splits", "splits")
    b: Array = reals("splits")
    Q: Array = array("splits", "splits")
    covariance_sum: Array = array("splits", "splits")
    rotated_muH: Array = array("splits", "M")
    gram_is_left_over: bool = scalar(bool)  # from the lambda rule, which uses the new gamma

    def __init__(
        self,
        Phi: Array,
        Y: Array,
        uses_B: bool,
        splits: int = 1,
        basis: Array | None = None,
        threads: int = 1,
    ) -> None:
        (N, M), L = Phi.shape, Y.shape[1]
        n, order = min(N, M), L if uses_B else 0
        side = max(n, order)
        samples = L if basis is None else basis.shape[1]
        parts = max(1, min(_MOST_PARTS, M // BLOCK, 2 * M // N))  # their sums take no more than Phi
        self.threads = min(threads, parts)
        super().__init__(
            Phi.dtype, N=N, M=-(-M // 32) * 32, L=L, one=1, samples=samples, sums=parts * n,
            basis=0 if basis is None else L, weighted=2 * DEPTH * self.threads * (M >= N),
            n=n, n2=2 * padded(n), B=order, B2=3 * padded(order),
            side=side, block=min(M, BLOCK), stack=N + M + WIDTH, work=64 * side, splits=splits,
            L_lanes=L + WIDTH * (splits > 1),
        )  # fmt: skip
        self.N, self.L, self.m, self.work_size = N, L, M, 64 * side
        self.samples, self.most_parts = samples, parts
        self.panel = max(64, min(BLOCK, 4096 // N // 32 * 32))
        if basis is not None:
            self.basis[:, :samples] = basis.conj()
        self.row_flops = 2 * N * (splits * n + 3 * L) + 4 * order**2
        self.fixed_flops = 2e4 + 4 * order**3
        self.Phi[:, :M] = Phi
        self.PhiH[:M, :N] = Phi.T.conj()
        self.Y[:, :L] = Y
        self.B_is_identity = True
