"""The large jobs of a step, cut into parts that any number of threads can share.

- A Gram matrix is cut by groups of Phi's columns. If those are too few for the threads, it is also
  cut into tiles, each of which copies its share of Phi again.
- The pass that applies its inverse is cut by columns of Phi.
- Any other large product, such as that of a Cholesky panel, is cut by columns of its result.

The groups depend on the problem alone, and are summed in their own order. Tiles depend on the
number of threads too, but their edges are multiples of `WIDEST_TILE`, so each entry is computed by
the same instructions as without them. The result is therefore the same to the last bit, whoever
computes a part. Helper threads watch a counter in the workspace.
"""

import math

from ...utils.types import Array
from ..jit.compiling import entry_point, kernel
from ..jit.lanes import WIDTH, lanes
from ..jit.views import corner, load_view, prefetch, row_of, store_view, tail
from ..jit.words import fetch_add, peek, publish, yield_core
from ..linalg.dense import (
    ADD,
    ADJOINT,
    LOWER_ONLY,
    PLAIN,
    UPPER_B,
    product,
    product_columns,
    triangular_energies,
)
from .lags import fold_into_lags, forms_from_lags, sum_lags
from .state import BLOCK, GRAM_BLOCK, SMALLEST_BAND, WIDEST_TILE, State

# Values of `State.job`. The first pass forms a Gram matrix:
GRAM = 0  # Phi diag(gamma) Phi*
WHITENED_GRAM = 1  # the same of F Phi, where `square` holds F*
# The second applies its inverse to each column phi:
MEANS = 2  # muH
MEANS_AND_VARIANCES = 3  # and 1 - q
QUADRATIC_FORMS = 4  # only phi* S phi, where `square` holds S
PRODUCT = 5  # not a pass, but the product that `shared_product` has described

_F_ADJOINT_F = ADJOINT | LOWER_ONLY | UPPER_B
_GROUPS_WITHOUT_SUMS = 64
_LEAST_SHARED_WORK = 200_000  # multiplications. A smaller product is not cut
_POLLS = 2**13  # of a waiting thread before it yields its core: a few microseconds
_YIELDS = 2**7  # before an idle helper returns to Python: under a millisecond


@kernel
def posterior_means(
    w: State, muH: Array, V: Array, gamma: Array, rows: int, start: int, stop: int
) -> None:
    """Set columns start to stop of muH = V Phi diag(gamma), for V = Y* C^-1 (rows x N): (18)."""
    product(corner(muH, 0, start), V, corner(w.Phi, 0, start), rows, stop - start, w.N, PLAIN)
    for l in range(rows):
        for i in range(start, stop, WIDTH):
            muH[l, lanes(i)] = gamma[lanes(i)] * muH[l, lanes(i)]


@kernel
def _gram_part(w: State, group: int, tile: int, first: int, last: int, thread: int) -> None:
    """Set a tile of a group's sum of gamma_i phi_i phi_i*, for i from first to last."""
    N = w.N
    side = ((N - 1) // (w.bands * WIDEST_TILE) + 1) * WIDEST_TILE
    top = tile // w.bands * side
    left = tile % w.bands * side
    if left > top or top >= N:
        return
    rows = min(side, N - top)
    flags = ADJOINT | (LOWER_ONLY if left == top else PLAIN)
    weighted = corner(w.scratch_for_threads, 2 * thread * GRAM_BLOCK, 0)
    total = corner(w.partial_sums, group * N + top, left)
    if w.job == GRAM and group == 0:
        total = corner(w.G, top, left)
    for start in range(first, last, GRAM_BLOCK):
        if w.cancelled:
            return
        count = min(GRAM_BLOCK, last - start)
        for band in range(left, top + 1, max(top - left, 1)):  # once, on the diagonal
            for i in range(count):
                root = math.sqrt(w.gamma[start + i])
                for n in range(band, min(band + side, N), WIDTH):
                    prefetch(w.PhiH, start + i + GRAM_BLOCK, n)
                    weighted[i, lanes(n)] = root * w.PhiH[start + i, lanes(n)]
        A = weighted
        if w.job == WHITENED_GRAM:
            A = corner(weighted, GRAM_BLOCK, 0)
            product(A, weighted, w.square, count, N, N, PLAIN)
        product(
            total, corner(A, 0, top), corner(A, 0, left), rows, min(side, N - left), count, flags
        )
        flags |= ADD


@kernel
def _posterior_part(w: State, first: int, last: int) -> None:
    """Set what the job asks for, of the rows from first to last."""
    one_minus_q = row_of(w.one_minus_q, w.first_column)
    muH = corner(w.muH, w.first_column, 0)
    is_form = w.job == QUADRATIC_FORMS
    matrix = w.square if is_form else w.F
    for start in range(first, last, w.panel):
        if w.cancelled:
            return
        stop = min(start + w.panel, last)
        if w.job != MEANS and w.uses_lags:
            forms_from_lags(w, start, stop)
        elif w.job != MEANS:
            Phi = corner(w.Phi, 0, start)
            triangular_energies(tail(w.forms, start), matrix, Phi, w.N, stop - start, is_form)
        if w.job == MEANS_AND_VARIANCES:
            for i in range(start, stop):
                one_minus_q[i] = max(1 - w.gamma[i] * w.forms[i], 0.0)
        if not is_form:
            posterior_means(w, muH, w.V, w.gamma, w.columns, start, stop)


@kernel
def _take_parts(w: State, thread: int) -> None:
    """Claim and compute parts, until none is left."""
    while True:
        part = fetch_add(w.unclaimed, -1) - 1
        if part < 0:
            return
        group = w.groups - 1 - part % w.groups  # from the left, as the passes prefetch
        first = group * w.group_size
        last = min(first + w.group_size, w.m)
        if w.job == PRODUCT:
            C = load_view(w.operands, 0, w.G)
            A = load_view(w.operands, 1, C)
            B = load_view(w.operands, 2, C)
            flags = w.product_flags
            # The longest strips go first, which in a lower triangle are those on the left.
            first = (group if flags & LOWER_ONLY else part) * WIDEST_TILE
            last = min(first + WIDEST_TILE, w.product_columns)
            product_columns(C, A, B, w.product_rows, first, last, w.product_depth, flags)
        elif w.job > WHITENED_GRAM:
            _posterior_part(w, first, last)
        elif w.uses_lags and w.job == GRAM:
            sum_lags(w, group, first, last)
        else:
            _gram_part(w, group, part // w.groups, first, last, thread)
        fetch_add(w.unfinished, -1)


@kernel
def _share(w: State, job: int, parts: int) -> None:
    """Compute the parts of a job, with any helpers that are free, and wait for the last."""
    w.job = job
    publish(w.unfinished, parts)
    publish(w.unclaimed, parts)
    _take_parts(w, 0)
    polls = 0
    while peek(w.unfinished):
        polls += 1
        if polls % _POLLS == 0:  # the helper may be waiting for this very core
            yield_core()


@kernel
def shared_product(
    w: State, C: Array, A: Array, B: Array, rows: int, columns: int, depth: int, flags: int
) -> None:
    """Compute a `product`, which threads share if it is large. A part must not call this."""
    if rows * columns * depth < _LEAST_SHARED_WORK:
        product(C, A, B, rows, columns, depth, flags)
        return
    store_view(w.operands, 0, C)
    store_view(w.operands, 1, A)
    store_view(w.operands, 2, B)
    w.product_rows = rows
    w.product_columns = columns
    w.product_depth = depth
    w.product_flags = flags
    w.groups = (columns - 1) // WIDEST_TILE + 1
    _share(w, PRODUCT, w.groups)


@kernel
def run_job(w: State, job: int) -> None:
    """Do one pass over Phi. A Gram matrix is left as one sum for each group."""
    N = w.N
    if w.uses_lags and job >= MEANS_AND_VARIANCES:
        if job == MEANS_AND_VARIANCES:
            shared_product(w, w.square, w.F, w.F, N, N, N, _F_ADJOINT_F)
        fold_into_lags(w, job == QUADRATIC_FORMS)
    groups = 1
    while 2 * groups <= min(w.most_groups, w.m // BLOCK):
        groups *= 2
    if job >= MEANS and N > SMALLEST_BAND:  # there are no sums to add, so groups cost nothing
        groups = max(groups, _GROUPS_WITHOUT_SUMS)
    w.bands = 1
    if job == GRAM and not w.uses_lags:
        while groups * w.bands * w.bands < w.wanted_parts and w.bands * SMALLEST_BAND < N:
            w.bands += 1
    # Groups are whole tiles wide, so that no two write one.
    w.group_size = ((w.m - 1) // (groups * WIDEST_TILE) + 1) * WIDEST_TILE
    w.groups = (w.m - 1) // w.group_size + 1
    _share(w, job, w.groups * w.bands * w.bands)


@kernel
def add_groups(w: State, total: Array) -> None:
    """Add the later groups' sums of a Gram matrix to the first."""
    N = w.N
    for group in range(1, w.groups):
        for n in range(N):
            for k in range(0, n + 1, WIDTH):
                total[n, lanes(k)] = total[n, lanes(k)] + w.partial_sums[group * N + n, lanes(k)]


@entry_point
def assist(w: State, thread: int) -> None:
    """Take parts as they come, until none has come for a while."""
    idle = 0
    while idle < _POLLS * _YIELDS and not peek(w.dismissed):
        idle += 1
        if peek(w.unclaimed) > 0:
            _take_parts(w, thread)
            idle = 0
        elif idle % _POLLS == 0:
            yield_core()
