"""The two passes over a wide Phi, cut into parts that any number of threads can share.

The parts depend on the problem alone and are summed in their own order, so the result is the same
to the last bit whoever computes them. Helper threads watch a counter in the workspace.
"""

import math

from ..common.types import Array
from ..jit.compiling import entry_point, kernel
from ..jit.lanes import WIDTH, lanes
from ..jit.views import corner, prefetch, row_of, tail
from ..jit.words import fetch_add, peek, publish
from ..linalg.dense import ADD, ADJOINT, LOWER_ONLY, PLAIN, product, triangular_energies
from .state import BLOCK, DEPTH, State

# Values of `State.job`.
GRAM, WHITENED_GRAM, MEANS, MEANS_AND_VARIANCES, FORMS = range(5)

_POLLS = 2**20  # before an idle helper returns to Python: well under a millisecond


@kernel
def means(w: State, muH: Array, V: Array, gamma: Array, rows: int, start: int, stop: int) -> None:
    """Those columns of muH = V Phi diag(gamma), where V is Y* C^-1."""
    product(corner(muH, 0, start), V, corner(w.Phi, 0, start), rows, stop - start, w.N, PLAIN)
    for l in range(rows):
        for i in range(start, stop, WIDTH):
            muH[l, lanes(i)] = gamma[lanes(i)] * muH[l, lanes(i)]


@kernel
def _gram_part(w: State, part: int, first: int, last: int, thread: int) -> None:
    N, rows = w.N, corner(w.weighted, 2 * thread * DEPTH, 0)
    total = w.G if w.job == GRAM and not part else corner(w.partial_sums, part * N, 0)
    for start in range(first, last, DEPTH):
        if w.cancelled:
            return
        count, A = min(DEPTH, last - start), rows
        for i in range(count):
            root = math.sqrt(w.gamma[start + i])
            for n in range(0, N, WIDTH):
                prefetch(w.PhiH, start + i + DEPTH, n)
                rows[i, lanes(n)] = root * w.PhiH[start + i, lanes(n)]
        if w.job == WHITENED_GRAM:
            A = corner(rows, DEPTH, 0)
            product(A, rows, w.square, count, N, N, PLAIN)
        product(total, A, A, N, N, count, ADJOINT | LOWER_ONLY | (ADD if start > first else PLAIN))


@kernel
def _posterior_part(w: State, first: int, last: int) -> None:
    slack, is_form = row_of(w.slack, w.first_column), w.job == FORMS
    for start in range(first, last, w.panel):
        if w.cancelled:
            return
        stop = min(start + w.panel, last)
        if w.job != MEANS:
            F, Phi = w.square if is_form else w.F, corner(w.Phi, 0, start)
            triangular_energies(tail(slack, start), F, Phi, w.N, stop - start, is_form)
            for i in range(start, stop):
                slack[i] = max(1 - w.gamma[i] * slack[i], 0.0)
        if is_form:
            for i in range(start, stop):
                w.gamma_of_mu[i] = w.gamma[i]
        else:
            means(w, corner(w.muH, w.first_column, 0), w.V, w.gamma, w.columns, start, stop)


@kernel
def _take_parts(w: State, thread: int) -> None:
    while True:
        left = fetch_add(w.unclaimed, -1)
        if left <= 0:
            return
        part = w.parts - left
        first, last = part * w.part_size, min((part + 1) * w.part_size, w.m)
        if w.job <= WHITENED_GRAM:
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
    w.part_size = -(-w.m // (parts * 32)) * 32  # whole tiles, so that no two parts write one
    w.job, w.parts = job, -(-w.m // w.part_size)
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
