"""Products of row-major matrices with padded rows.

Sums such as c0 to c3 are separate names, and not an array, so that they stay in registers.
"""

from typing import Any

from ...utils.types import Array
from ..jit.compiling import inlined_kernel, kernel
from ..jit.lanes import WIDTH, abs2, inner, lanes, padded, tile, tile_width, zeros
from ..jit.views import line_width, prefetch

# Flags of `product`.
PLAIN = 0
ADJOINT = 1  # use A* in place of A
ADD = 2  # add to C
SUBTRACT = 4  # subtract from C
LOWER_ONLY = 8  # only the lower triangle of C is needed
UPPER_A = 16  # A is upper triangular
UPPER_B = 32  # B is upper triangular, which shortens the sums of `product_columns`

_ROW_BLOCK = 32  # rows that are read side by side, which is as many as a CPU can prefetch
_AHEAD = 96  # columns by which a wide matrix is fetched before its use


@inlined_kernel
def _entry(A: Array, i: int, k: int, flags: int) -> Any:
    """Entry (i, k) of A, or of A*."""
    return A[k, i].conjugate() if flags & ADJOINT else A[i, k]


@inlined_kernel
def _store(C: Array, i: int, at: slice, value: Any, flags: int) -> None:
    """Set, add to or subtract from some columns of C's row i."""
    if flags & (ADD | SUBTRACT):
        value = C[i, at] + (1.0 if flags & ADD else -1.0) * value
    C[i, at] = value


@inlined_kernel
def _four_rows(A: Array, B: Array, i: int, at: slice, depth: int, flags: int) -> Any:
    """Rows i to i + 3 of A B, at some columns. The sums stay in registers."""
    c0 = c1 = c2 = c3 = zeros(B, at)
    for k in range(i if flags & UPPER_A else 0, depth):
        b = B[k, at]
        c0 = c0 + _entry(A, i, k, flags) * b
        c1 = c1 + _entry(A, i + 1, k, flags) * b
        c2 = c2 + _entry(A, i + 2, k, flags) * b
        c3 = c3 + _entry(A, i + 3, k, flags) * b
    return c0, c1, c2, c3


@inlined_kernel
def _block(C: Array, A: Array, B: Array, i: int, at: slice, depth: int, flags: int) -> None:
    """Store rows i to i + 3 of a product, at some columns."""
    if flags & ADJOINT:  # decided here, or LLVM would decide it anew in every step of the sum
        c0, c1, c2, c3 = _four_rows(A, B, i, at, depth, ADJOINT)
    else:
        c0, c1, c2, c3 = _four_rows(A, B, i, at, depth, flags & UPPER_A)
    _store(C, i, at, c0, flags)
    _store(C, i + 1, at, c1, flags)
    _store(C, i + 2, at, c2, flags)
    _store(C, i + 3, at, c3, flags)


@inlined_kernel
def _narrow_block(C: Array, A: Array, B: Array, i: int, at: slice, depth: int, flags: int) -> None:
    """`_block` for a real A* and an even depth, in eight sums, as four would wait on each other."""
    c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = zeros(B, at)
    for k in range(0, depth, 2):
        even = B[k, at]
        c0 = c0 + A[k, i] * even
        c1 = c1 + A[k, i + 1] * even
        c2 = c2 + A[k, i + 2] * even
        c3 = c3 + A[k, i + 3] * even
        odd = B[k + 1, at]
        d0 = d0 + A[k + 1, i] * odd
        d1 = d1 + A[k + 1, i + 1] * odd
        d2 = d2 + A[k + 1, i + 2] * odd
        d3 = d3 + A[k + 1, i + 3] * odd
    _store(C, i, at, c0 + d0, flags)
    _store(C, i + 1, at, c1 + d1, flags)
    _store(C, i + 2, at, c2 + d2, flags)
    _store(C, i + 3, at, c3 + d3, flags)


@kernel
def _one_row(
    C: Array, A: Array, B: Array, i: int, first: int, columns: int, depth: int, flags: int
) -> None:
    """Row i of a product, four lanes at a time. At the right edge the last is repeated."""
    last = (columns - 1) // WIDTH * WIDTH
    for j0 in range(first, columns, 4 * WIDTH):
        j1 = min(j0 + WIDTH, last)
        j2 = min(j0 + 2 * WIDTH, last)
        j3 = min(j0 + 3 * WIDTH, last)
        c0 = c1 = c2 = c3 = zeros(B, lanes(0))
        for k in range(i if flags & UPPER_A else 0, depth):
            a = _entry(A, i, k, flags)
            c0 = c0 + a * B[k, lanes(j0)]
            c1 = c1 + a * B[k, lanes(j1)]
            c2 = c2 + a * B[k, lanes(j2)]
            c3 = c3 + a * B[k, lanes(j3)]
        for j, value in ((j0, c0), (j1, c1), (j2, c2), (j3, c3)):
            _store(C, i, lanes(j), value, flags)
            if j == last:
                break


@inlined_kernel
def product(C: Array, A: Array, B: Array, rows: int, columns: int, depth: int, flags: int) -> None:
    """Set C = A B, unless `flags` say otherwise. A is rows x depth, and B is depth x columns."""
    product_columns(C, A, B, rows, 0, columns, depth, flags)


@kernel
def product_columns(
    C: Array, A: Array, B: Array, rows: int, first: int, columns: int, depth: int, flags: int
) -> None:
    """Compute the columns of a `product` from `first` on, which is a multiple of the tile width.

    It takes one strip of B at a time, which stays in the first cache while the rows of A pass.
    """
    if flags & UPPER_B:
        depth = min(depth, columns)
    step = tile_width(B)
    is_narrow = step > 2 * WIDTH and depth % 2 == 0  # real data, with all lanes in one register
    for j in range(first, columns, step):
        for i in range(j if flags & LOWER_ONLY else 0, rows - 3, 4):
            end = min(i + 4, columns) if flags & LOWER_ONLY else columns
            if step <= WIDTH or j + step <= padded(end):
                _block(C, A, B, i, tile(B, j), depth, flags)
            else:
                for rest in range(j, end, WIDTH):
                    if is_narrow and flags & ADJOINT:
                        _narrow_block(C, A, B, i, lanes(rest), depth, flags)
                    else:
                        _block(C, A, B, i, lanes(rest), depth, flags)
    for i in range(rows - rows % 4, rows):
        _one_row(C, A, B, i, first, columns, depth, flags)


@kernel
def column_energies(energy: Array, A: Array, rows: int, columns: int) -> None:
    """Set `energy` to the squared norm of each column of A (rows x columns)."""
    for top in range(0, rows, _ROW_BLOCK):
        for j in range(0, columns, WIDTH):
            total = energy[lanes(j)] if top else zeros(energy, lanes(j))
            for i in range(top, min(top + _ROW_BLOCK, rows)):
                total = total + abs2(A[i, lanes(j)])
            energy[lanes(j)] = total


@kernel
def triangular_energies(
    energy: Array, F: Array, A: Array, n: int, columns: int, is_form: bool
) -> None:
    """Compute |F a|^2, or Re(a* F a) if `is_form`, for each column a of A. F is upper triangular.

    F is n x n, and A is n x columns. `energy` and the rows of A need room for whole tiles.
    """
    step = tile_width(A)
    for j in range(0, columns, step):
        at = tile(A, j)
        total = zeros(energy, at)
        for i in range(0, n - 3, 4):
            for row in range(i, i + 4 if i + 8 <= n else n):
                for ahead in range(0, step, line_width(A)):
                    prefetch(A, row, j + _AHEAD + ahead)
            c0, c1, c2, c3 = _four_rows(F, A, i, at, n, UPPER_A)
            if is_form:
                total = total + inner(A[i, at], c0) + inner(A[i + 1, at], c1)
                total = total + inner(A[i + 2, at], c2) + inner(A[i + 3, at], c3)
            else:
                total = total + (abs2(c0) + abs2(c1)) + (abs2(c2) + abs2(c3))
        for i in range(n - n % 4, n):
            c0 = zeros(A, at)
            for k in range(i, n):
                c0 = c0 + F[i, k] * A[k, at]
            total = total + inner(A[i, at] if is_form else c0, c0)
        energy[at] = total
