"""Products of row-major matrices with padded rows."""

from typing import Any

from ..common.types import Array
from ..jit import lapack
from ..jit.compiling import inlined_kernel, kernel
from ..jit.lanes import WIDTH, abs2, lanes, zeros
from ..jit.views import corner

# Flags of `product`.
PLAIN = 0
ADJOINT = 1  # use A* in place of A
ADD = 2  # add to C
SUBTRACT = 4  # subtract from C
LOWER_ONLY = 8  # only the lower triangle of C is needed
UPPER_A = 16  # A is upper triangular

BLAS_ABOVE = 128  # the size from which BLAS, which packs its operands, overtakes lanes
_BLAS_PANEL = 96
_ROW_BLOCK = 32


@inlined_kernel
def _entry(A: Array, i: int, k: int, flags: int) -> Any:
    return A[k, i].conjugate() if flags & ADJOINT else A[i, k]


@inlined_kernel
def _store(C: Array, i: int, j: int, value: Any, flags: int) -> None:
    if flags & (ADD | SUBTRACT):
        value = C[i, lanes(j)] + (1.0 if flags & ADD else -1.0) * value
    C[i, lanes(j)] = value


@inlined_kernel
def _four_rows(A: Array, B: Array, i: int, j: int, depth: int, flags: int) -> Any:
    """The lanes at column j of rows i to i + 3 of A B. Four sums hide the latency of an add."""
    c0 = c1 = c2 = c3 = zeros(B)
    for k in range(i if flags & UPPER_A else 0, depth):
        b = B[k, lanes(j)]
        c0, c1 = c0 + _entry(A, i, k, flags) * b, c1 + _entry(A, i + 1, k, flags) * b
        c2, c3 = c2 + _entry(A, i + 2, k, flags) * b, c3 + _entry(A, i + 3, k, flags) * b
    return c0, c1, c2, c3


@kernel
def _one_row(C: Array, A: Array, B: Array, i: int, columns: int, depth: int, flags: int) -> None:
    """Row i of a product, four lanes at a time. At the right edge the last is repeated."""
    last = (columns - 1) // WIDTH * WIDTH
    for j0 in range(0, columns, 4 * WIDTH):
        j1, j2, j3 = min(j0 + WIDTH, last), min(j0 + 2 * WIDTH, last), min(j0 + 3 * WIDTH, last)
        c0 = c1 = c2 = c3 = zeros(B)
        for k in range(i if flags & UPPER_A else 0, depth):
            a = _entry(A, i, k, flags)
            c0, c1 = c0 + a * B[k, lanes(j0)], c1 + a * B[k, lanes(j1)]
            c2, c3 = c2 + a * B[k, lanes(j2)], c3 + a * B[k, lanes(j3)]
        for j, value in ((j0, c0), (j1, c1), (j2, c2), (j3, c3)):
            _store(C, i, j, value, flags)
            if j == last:
                break


@kernel
def product(C: Array, A: Array, B: Array, rows: int, columns: int, depth: int, flags: int) -> None:
    """C = A B, where C is rows x columns, unless `flags` say otherwise."""
    if depth > BLAS_ABOVE and columns > BLAS_ABOVE and rows >= _ROW_BLOCK:
        operation = lapack.CONJUGATE_TRANSPOSE if flags & ADJOINT else lapack.NO_TRANSPOSE
        for i in range(0, rows, _BLAS_PANEL):
            height, start = min(_BLAS_PANEL, rows - i), i if flags & UPPER_A else 0
            lapack.gemm(
                lapack.NO_TRANSPOSE, operation, i + height if flags & LOWER_ONLY else columns,
                height, depth - start, -1.0 if flags & SUBTRACT else 1.0, corner(B, start, 0),
                corner(A, start, i) if flags & ADJOINT else corner(A, i, start),
                1.0 if flags & (ADD | SUBTRACT) else 0.0, corner(C, i, 0),
            )  # fmt: skip
        return
    for i in range(0, rows - 3, 4):
        for j in range(0, i + 4 if flags & LOWER_ONLY else columns, WIDTH):
            c0, c1, c2, c3 = _four_rows(A, B, i, j, depth, flags)
            _store(C, i, j, c0, flags)
            _store(C, i + 1, j, c1, flags)
            _store(C, i + 2, j, c2, flags)
            _store(C, i + 3, j, c3, flags)
    for i in range(rows - rows % 4, rows):
        _one_row(C, A, B, i, columns, depth, flags)


@kernel
def column_energies(energy: Array, A: Array, rows: int, columns: int) -> None:
    """The squared norm of each column of A."""
    for top in range(0, rows, _ROW_BLOCK):
        for j in range(0, columns, WIDTH):
            total = energy[lanes(j)] if top else zeros(energy)
            for i in range(top, min(top + _ROW_BLOCK, rows)):
                total = total + abs2(A[i, lanes(j)])
            energy[lanes(j)] = total


@kernel
def triangular_energies(energy: Array, F: Array, A: Array, n: int, columns: int) -> None:
    """`column_energies` of F A for an upper triangular F, without storing the product."""
    for j in range(0, columns, WIDTH):
        total = zeros(energy)
        for i in range(0, n - 3, 4):
            c0, c1, c2, c3 = _four_rows(F, A, i, j, n, UPPER_A)
            total = total + (abs2(c0) + abs2(c1)) + (abs2(c2) + abs2(c3))
        for i in range(n - n % 4, n):
            row = zeros(A)
            for k in range(i, n):
                row = row + F[i, k] * A[k, lanes(j)]
            total = total + abs2(row)
        energy[lanes(j)] = total
