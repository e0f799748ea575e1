"""The two passes over a wide Phi, cut into parts that any number of threads can share.

The parts depend on the problem alone and are summed in their own order, so the result is the same
to the last bit whoever computes them. Helper threads watch a counter in the workspace.
"""

import math

from ...utils.types import Array
from ..jit.compiling import entry_point, kernel
from ..jit.lanes import WIDTH, lanes
from ..jit.views import corner, prefetch, row_of, tail
from ..jit.words import fetch_add, peek, publish
from ..linalg.dense import ADD, ADJOINT, LOWER_ONLY, PLAIN, product, triangular_energies
from .lags import fold_into_lags, forms_from_lags, sum_lags
from .state import BLOCK, GRAM_BLOCK, WIDEST_TILE, State

# Values of `State.job`. The first pass forms a Gram matrix:
GRAM = 0  # Phi diag(gamma) Phi*
WHITENED_GRAM = 1  # the same of F Phi, where `square` holds F*
# The second applies its inverse to each column phi:
MEANS = 2  # muH
MEANS_AND_VARIANCES = 3  # and 1 - q
QUADRATIC_FORMS = 4  # only phi* S phi, where `square` holds S

_POLLS = 2**20  # before an idle helper returns to Python: well under a millisecond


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
def _gram_part(w: State, part: int, first: int, last: int, thread: int) -> None:
    """Set one part's Gram matrix to the sum of gamma_i phi_i phi_i*, for i from first to last."""
    N = w.N
    weighted = corner(w.scratch_for_threads, 2 * thread * GRAM_BLOCK, 0)
    total = corner(w.partial_sums, part * N, 0)
    if w.job == GRAM and part == 0:
        total = w.G
    for start in range(first, last, GRAM_BLOCK):
        if w.cancelled:
            return
        count = min(GRAM_BLOCK, last - start)
        for i in range(count):
            root = math.sqrt(w.gamma[start + i])
            for n in range(0, N, WIDTH):
                prefetch(w.PhiH, start + i + GRAM_BLOCK, n)
                weighted[i, lanes(n)] = root * w.PhiH[start + i, lanes(n)]
        A = weighted
        if w.job == WHITENED_GRAM:
            A = corner(weighted, GRAM_BLOCK, 0)
            product(A, weighted, w.square, count, N, N, PLAIN)
        accumulation = ADD if start > first else PLAIN
        product(total, A, A, N, N, count, ADJOINT | LOWER_ONLY | accumulation)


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
        remaining = fetch_add(w.unclaimed, -1)
        if remaining <= 0:
            return
        part = w.parts - remaining
        first = part * w.part_size
        last = min(first + w.part_size, w.m)
        if w.job == GRAM and w.uses_lags:
            sum_lags(w, part, first, last)
        elif w.job <= WHITENED_GRAM:
            _gram_part(w, part, first, last, thread)
        else:
            _posterior_part(w, first, last)
        fetch_add(w.unfinished, -1)


@kernel
def run_job(w: State, job: int) -> None:
    """Do one pass, with any helpers that are free. A Gram matrix is left in its parts."""
    parts = 1
    while 2 * parts <= min(w.most_parts, w.m // BLOCK):
        parts *= 2
    tiles = (w.m - 1) // (parts * WIDEST_TILE) + 1  # whole ones, so that no two parts write one
    w.part_size = tiles * WIDEST_TILE
    w.parts = (w.m - 1) // w.part_size + 1
    w.job = job
    if w.uses_lags and job >= MEANS_AND_VARIANCES:
        fold_into_lags(w, job == QUADRATIC_FORMS)
    publish(w.unfinished, w.parts)
    publish(w.unclaimed, w.parts)
    _take_parts(w, 0)
    while peek(w.unfinished) > 0:
        pass


@kernel
def add_parts(w: State, total: Array) -> None:
    """Add the later parts of a Gram matrix to its first."""
    N = w.N
    for part in range(1, w.parts):
        for n in range(N):
            for k in range(0, n + 1, WIDTH):
                total[n, lanes(k)] = total[n, lanes(k)] + w.partial_sums[part * N + n, lanes(k)]


@entry_point
def assist(w: State, thread: int) -> None:
    """Take parts as they come, until none has come for a while."""
    idle = 0
    while idle < _POLLS and not peek(w.dismissed):
        idle += 1
        if peek(w.unclaimed) > 0:
            _take_parts(w, thread)
            idle = 0
