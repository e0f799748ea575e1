"""The workspace that the iterative solvers share. Kernels call it `w`.

Equation numbers in `kernels` and `solvers` are those of Zhang and Rao (2011), and * is the
conjugate transpose. The paper's X is `mu` here, and its (Xi_x)_ii is gamma_i (1 - q_i).
"""

from ...utils.types import Array
from ..jit.lanes import WIDTH, padded
from ..jit.workspace import Workspace, array, reals, scalar
from ..linalg.eigen import WORK_PER_ROW

BLOCK = 256  # columns of Phi worked on at a time, so that intermediate results stay in cache
GRAM_BLOCK = 96  # the same, for a Gram matrix
WIDEST_TILE = 32  # columns that a product may take at once, on any CPU
_MOST_GROUPS = 16  # of columns of Phi, each with its own sum for a Gram matrix
SMALLEST_BAND = 128  # a Gram matrix is cut no further once its tiles have this many rows or fewer
_PANEL_ENTRIES = 4096  # of Phi, which the first cache holds from one product to the next

# Values of `State.status`.
PAUSED = 0  # also before the first step
STEPPING = 1
CONVERGED = 2
OUT_OF_ITERATIONS = 3
EMPTY = 4  # every row was pruned
OVERFLOWED = 5

# Values of `State.method`.
TMSBL = 0
MSBL = 1
FOCUSS = 2

# Values of `State.B_rule`.
B_FIXED = 0
B_FULL = 1
B_AR1 = 2


class State(Workspace):
    """A problem, its settings, the current iterate and scratch space.

    The m active rows come first, in no particular order. A name that ends in H holds a conjugate
    transpose: that way the long axis is the contiguous one. The sizes of the axes are explained
    in the constructor. C stands for nu I + Phi diag(gamma) Phi*, where nu is the ridge.
    """

    # ---- The problem.
    N: int = scalar(int)  # sensors
    L: int = scalar(int)  # columns of the array Y
    Phi: Array = array("N", "M")  # the dictionary
    PhiH: Array = array("M", "N")  # the same, with a row for each of its columns
    Y: Array = array("N", "L_padded")  # the measurements
    samples: int = scalar(int)  # columns of the caller's Y; more than L if that was shortened
    basis: Array = array("basis", "samples")  # the caller's Y is then Y @ conj(basis)

    # ---- The settings. `solvers.base.Settings` says more of those with the same name.
    method: int = scalar(int)  # whose step the shared loop takes
    prune_gamma: float = scalar(float)  # a row with a smaller gamma is dropped
    epsilon: float = scalar(float)  # the loop ends when no entry of mu moves this far
    max_iters: float = scalar(float)  # or after this many steps
    learn_lambda: bool = scalar(bool)  # whether a step updates lambda
    enhance_lambda: bool = scalar(bool)  # ... as if Phi diag(gamma) Phi* were diagonal
    exact_lambda: bool = scalar(bool)  # ... by T-SBL's EM rule (16)
    p: float = scalar(float)  # FOCUSS's norm
    delta: float = scalar(float)  # the residual's norm that reweighted l1/l2 steers to
    B_rule: int = scalar(int)  # whether B is fixed, or learned in full or as AR(1)
    reset_B_at: int = scalar(int)  # a learned B gives way to I at this many rows or fewer
    matrix_reg: Array = array("B", "B")  # added to B's estimate: the eta I of (30)

    # ---- The iterate.
    m: int = scalar(int)  # active rows
    rows: Array = array("M", dtype="int64")  # the caller's index of each
    gamma: Array = reals("M")  # the prior variance of each
    muH: Array = array("L", "M")  # the posterior mean of X
    lam: float = scalar(float)  # lambda, the noise variance
    B: Array = array("B", "B")  # the temporal correlation
    B_is_identity: bool = scalar(bool)  # if so, the array B is not read

    # ---- The loop.
    count: int = scalar(int)  # steps taken
    status: int = scalar(int)  # why it has returned to Python, or STEPPING
    pause_at: int = scalar(int)  # the count at which it returns, so that Ctrl-C is noticed
    row_flops: float = scalar(float)  # a step takes about m * row_flops ...
    fixed_flops: float = scalar(float)  # ... plus this
    cancelled: bool = scalar(bool)  # set from Python, to abandon a very long step
    pruned: bool = scalar(bool)  # whether rows were dropped before this step
    is_watched: bool = scalar(bool)  # whether Python reads mu at every pause

    # ---- A deferred mu is not formed unless it is needed. It is V Phi diag(gamma_of_mu).
    may_defer: bool = scalar(bool)  # whether the step's rules can do without mu
    mu_is_deferred: bool = scalar(bool)  # if so, muH is out of date
    gamma_of_mu: Array = reals("M")  # gamma before its update

    # ---- The stopping test.
    previous_muH: Array = array("L", "M")  # muH a step ago
    previous_is_deferred: bool = scalar(bool)  # if so, the next two stand for it
    previous_V: Array = array("L", "N")  # V a step ago
    previous_gamma: Array = reals("M")  # gamma_of_mu a step ago
    moving_row: int = scalar(int)  # the row that last kept the loop going
    change: Array = array("one", "L")  # of one row of mu, in the last step
    change_in_samples: Array = array("one", "samples")  # the same, in the caller's columns

    # ---- The job that is under way, which threads share.
    job: int = scalar(int)  # what it computes; `panels` has the values
    first_column: int = scalar(int)  # of Y, from which on a pass over Phi solves ...
    columns: int = scalar(int)  # ... for this many
    panel: int = scalar(int)  # columns of Phi that go through all its products at a time
    most_groups: int = scalar(int)  # that `partial_sums` has room for
    groups: int = scalar(int)  # of columns, into which a pass cuts Phi
    group_size: int = scalar(int)  # columns in each
    bands: int = scalar(int)  # a Gram matrix is cut into bands x bands tiles ...
    wanted_parts: int = scalar(int)  # ... so that groups times tiles reach this
    partial_sums: Array = array("sums", "n")  # an N x N Gram matrix for each group
    operands: Array = array("three", "one", dtype="int64")  # where C, A and B of a product lie
    product_rows: int = scalar(int)  # and its other arguments
    product_columns: int = scalar(int)
    product_depth: int = scalar(int)
    product_flags: int = scalar(int)
    unclaimed: Array = array("one", dtype="int64")  # parts that no thread has taken
    unfinished: Array = array("one", dtype="int64")  # parts that are not done
    dismissed: Array = array("one", dtype="int64")  # 1 once the helper threads may end

    # ---- The lags of a regular Phi, which `lags` explains.
    lag_count: int = scalar(int)  # D, or 0 if it has none
    lag_codes: Array = array("lag_N", "lag_N", dtype="int64")
    lag_products: Array = array("lag_M", "lags")  # K
    lag_row: Array = array("lag_M", dtype="int64")  # of K, for each active row
    lag_sums: Array = array("groups", "lags")  # each group's share of K' gamma
    lag_weights: Array = array("lags")  # s
    lag_condition_limit: float = scalar(float)  # a step beyond it takes the usual path ...
    lags_resume_at: int = scalar(int)  # ... and so do those before this count
    uses_lags: bool = scalar(bool)  # in this step

    # ---- What the posterior reports beside mu, with q_i = gamma_i phi_i* C^-1 phi_i.
    one_minus_q: Array = reals("splits", "M")  # out of date while mu is deferred
    q_sum: float = scalar(float)  # tr(Phi diag(gamma) Phi* C^-1)
    freedom: float = scalar(float)  # N - q_sum, free of cancellation
    misfit: float = scalar(float)  # |Y - Phi mu|^2

    # ---- The posterior's matrices. H is the one that is factored, G + diag(ridge).
    G: Array = array("n", "n")  # Phi diag(gamma) Phi* if m >= N, else Phi* Phi; lower triangle
    PhiHY: Array = array("n", "L_padded")  # Phi* Y, if m < N
    gram_is_current: bool = scalar(bool)  # if m < N: G and PhiHY are those of the active rows
    ridge: Array = reals("n")  # nu if m >= N, else nu / gamma
    F: Array = array("n", "n_twice")  # upper triangular, with F* F = H^-1
    inverse_diagonal: Array = reals("n")  # of H^-1
    V: Array = array("L", "N")  # Y* C^-1, if m >= N
    square: Array = array("n", "n")  # the matrix that a pass applies to each column of Phi
    forms: Array = reals("M")  # what that gives for each: phi* C^-1 phi, or phi* S phi

    # ---- B's factor, and the rows as it measures them.
    energy: Array = reals("M")  # mu_i B^-1 mu_i* of each row
    whitener: Array = array("B", "B_thrice")  # W with W* W = B^-1
    whitener_is_triangular: bool = scalar(bool)  # False if B's eigenvalues were floored
    whitener_is_current: bool = scalar(bool)  # stays True for a fixed B
    whitened_V: Array = array("B", "N")  # W V, while mu is deferred

    # ---- T-SBL's, for B = Q diag(b) Q*. While B is not I, `Y` holds Y Q, and `one_minus_q`
    # has a row for each of its columns.
    given_Y: Array = array("N", "splits")  # Y itself
    b: Array = reals("splits")  # B's eigenvalues, ascending
    QH: Array = array("splits", "splits")  # its eigenvectors, as rows
    covariance_sum: Array = array("splits", "splits")  # sum_i Sigma_x^i / gamma_i, for (13)
    variance_weights: Array = reals("splits")  # of the rows of `one_minus_q`, in (12)
    G_eigenvalues: Array = reals("N")
    G_eigenvectors: Array = array("n", "n")  # as rows
    gram_has_new_gamma: bool = scalar(bool)  # the lambda rule has left G ready for the next step
    eigen_steps: int = scalar(int)  # steps that one eigendecomposition of G has served

    # ---- Scratch, named for its shape. A kernel gives it a name of its own, and nothing in it
    # lasts beyond the kernel that filled it and those that it calls.
    scratch_vector: Array = reals("vector")
    other_scratch_vector: Array = reals("side")
    scratch_block: Array = reals("block")
    scratch_n_by_L: Array = array("n", "L")
    scratch_N_by_splits: Array = array("N", "splits")
    scratch_L_by_N: Array = array("L", "N")
    scratch_n_by_n: Array = array("n", "n_twice")  # with room for `inverse_factor`
    scratch_B_by_block: Array = array("B", "block")
    scratch_splits_by_splits: Array = array("splits", "splits")
    other_scratch_splits_by_splits: Array = array("splits", "splits")
    scratch_splits_by_M: Array = array("splits", "M")
    scratch_for_threads: Array = array("weighted", "n")  # two blocks of rows for each
    scratch_for_qr: Array = array("n", "stack")
    tau: Array = array("n")  # QR's Householder scalars
    work: Array = array("work")  # LAPACK's
    real_work: Array = reals("work")
    work_size: int = scalar(int)  # the length of each

    def __init__(
        self,
        Phi: Array,
        Y: Array,
        uses_B: bool,
        splits: int = 1,
        basis: Array | None = None,
        threads: int = 1,
        lags: int = 0,
    ) -> None:
        """Allocate for Phi (N x M) and Y (N x L). `splits` is L for T-SBL with a B, else 1."""
        N, M = Phi.shape
        L = Y.shape[1]
        n = min(N, M)  # the largest matrix that the posterior factors
        B_size = L if uses_B else 0
        side = max(n, B_size)  # the largest that anything factors
        samples = L if basis is None else basis.shape[1]
        groups = max(1, min(_MOST_GROUPS, M // BLOCK, 2 * M // N))  # their sums are at most 2 Phi
        self.threads = min(threads, max(groups, n // WIDEST_TILE if n > SMALLEST_BAND else 1))
        super().__init__(
            Phi.dtype,
            one=1,
            three=3,
            N=N,
            M=-(-M // WIDEST_TILE) * WIDEST_TILE,
            L=L,
            L_padded=L + WIDTH if splits > 1 else L,  # room for whole lanes from any column on
            samples=samples,
            basis=0 if basis is None else L,
            splits=splits,
            n=n,
            n_twice=2 * padded(n),  # a factor is found beside its matrix
            B=B_size,
            B_thrice=3 * padded(B_size),
            side=side,
            vector=max(N, side),
            groups=groups,
            sums=groups * n,
            lags=lags,
            lag_N=N if lags else 0,
            lag_M=M if lags else 0,
            weighted=2 * GRAM_BLOCK * self.threads if M >= N else 0,
            block=min(M, BLOCK),
            stack=N + M + WIDTH,
            work=WORK_PER_ROW * side,
        )
        self.N = N
        self.L = L
        self.m = M
        self.samples = samples
        self.work_size = WORK_PER_ROW * side
        self.most_groups = groups
        self.wanted_parts = max(_MOST_GROUPS, 4 * (self.threads - 1)) if self.threads > 1 else 1
        whole_tiles = _PANEL_ENTRIES // N // WIDEST_TILE * WIDEST_TILE
        self.panel = max(2 * WIDEST_TILE, min(BLOCK, whole_tiles))
        self.row_flops = 2 * N * (splits * n + 3 * L) + 4 * B_size**2
        self.fixed_flops = 2e4 + 4 * B_size**3
        self.Phi[:, :M] = Phi
        self.PhiH[:M, :N] = Phi.T.conj()
        self.Y[:, :L] = Y
        if basis is not None:
            self.basis[:, :samples] = basis.conj()
        self.B_is_identity = True
