"""The inverse Cholesky factor of a Hermitian matrix, with a condition estimate."""

import math

from ..common.types import Array
from ..jit.compiling import inlined_kernel, kernel
from ..jit.lanes import WIDTH, abs2, lanes, padded, zeros
from ..jit.views import corner
from .dense import ADJOINT, SUBTRACT, column_energies, product

_PANEL = 32


@inlined_kernel
def _eliminate(F: Array, i: int, bottom: int, half: int) -> bool:
    """Finish row i from the rows below it, down to `bottom`. False if its pivot is not positive.

    Its non-zeros run from column i to column half + i. They are taken five lanes at a time, which
    is the whole run for n <= 32; at the right edge the last lanes are repeated.
    """
    last = (half + i) // WIDTH * WIDTH
    for j0 in range(i // WIDTH * WIDTH, last + 1, 5 * WIDTH):
        at0, at1 = lanes(j0), lanes(min(j0 + WIDTH, last))
        at2, at3 = lanes(min(j0 + 2 * WIDTH, last)), lanes(min(j0 + 3 * WIDTH, last))
        at4 = lanes(min(j0 + 4 * WIDTH, last))
        r0, r1, r2, r3, r4 = F[i, at0], F[i, at1], F[i, at2], F[i, at3], F[i, at4]
        pivot = F[i, half + i].real
        for k in range(bottom - 1, i, -1):
            a = F[k, half + i].conjugate()
            pivot -= abs2(a)
            r0, r1, r2 = r0 - a * F[k, at0], r1 - a * F[k, at1], r2 - a * F[k, at2]
            r3, r4 = r3 - a * F[k, at3], r4 - a * F[k, at4]
        if not pivot > 0:
            return False
        scale = 1 / math.sqrt(pivot)
        r0, r1, r2, r3, r4 = scale * r0, scale * r1, scale * r2, scale * r3, scale * r4
        F[i, at0], F[i, at1], F[i, at2], F[i, at3], F[i, at4] = r0, r1, r2, r3, r4
    return True


@kernel
def inverse_factor(F: Array, inverse_diagonal: Array, K: Array, ridge: Array, n: int) -> float:
    """Find the upper triangular F with F* F = H^-1, for H = K + diag(ridge), and diag(H^-1).

    This is Cholesky elimination of [I | H] from the last row up, which gives the factor's inverse
    in the same pass. F needs room for both halves. Only K's lower triangle is read.

    Returns the sum of H_ii (H^-1)_ii. That is the condition number of H scaled to a unit
    diagonal, to within a factor n, and Inf where H is not numerically positive definite.
    """
    half = padded(n)
    for j in range(0, half, WIDTH):
        for i in range(n):
            F[i, lanes(j)], F[i, lanes(half + j)] = zeros(F, lanes(j)), K[i, lanes(j)]
    for i in range(n):
        F[i, i], F[i, half + i] = 1.0, K[i, i].real + ridge[i]
    bottom = n
    while bottom > 0:
        top = (bottom - 1) // _PANEL * _PANEL
        if bottom < n:
            product(
                corner(F, top, top), corner(F, bottom, half + top), corner(F, bottom, top),
                bottom - top, half + bottom - top, n - bottom, ADJOINT | SUBTRACT,
            )  # fmt: skip
        for i in range(bottom - 1, top - 1, -1):
            if not _eliminate(F, i, bottom, half):
                return math.inf
        bottom = top
    column_energies(inverse_diagonal, F, n, n)
    condition = 0.0
    for i in range(n):
        condition += (K[i, i].real + ridge[i]) * inverse_diagonal[i]
    return condition
