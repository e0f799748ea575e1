"""The inverse Cholesky factor of a Hermitian matrix, with a condition estimate."""

import math

from ...utils.types import Array
from ..jit.compiling import inlined_kernel, kernel
from ..jit.lanes import WIDTH, abs2, lanes, padded, zeros
from ..jit.views import corner
from .dense import ADJOINT, SUBTRACT, UPPER_B, column_energies, product

PANEL = 32  # rows that are eliminated one by one, after one product with all those below
PANEL_UPDATE = ADJOINT | SUBTRACT | UPPER_B  # the flags of that product


@inlined_kernel
def eliminate(F: Array, i: int, bottom: int, half: int) -> bool:
    """Finish row i from the rows below it, down to `bottom`. False if its pivot is not positive.

    Its non-zeros run from column i to column half + i. They are taken five lanes at a time, which
    is the whole run for n <= 32; at the right edge the last lanes are repeated. The five are
    separate names, so that they stay in registers.
    """
    last = (half + i) // WIDTH * WIDTH
    for j in range(i // WIDTH * WIDTH, last + 1, 5 * WIDTH):
        at0 = lanes(j)
        at1 = lanes(min(j + WIDTH, last))
        at2 = lanes(min(j + 2 * WIDTH, last))
        at3 = lanes(min(j + 3 * WIDTH, last))
        at4 = lanes(min(j + 4 * WIDTH, last))
        r0 = F[i, at0]
        r1 = F[i, at1]
        r2 = F[i, at2]
        r3 = F[i, at3]
        r4 = F[i, at4]
        pivot = F[i, half + i].real
        for k in range(bottom - 1, i, -1):
            multiple = F[k, half + i].conjugate()
            pivot -= abs2(multiple)
            r0 = r0 - multiple * F[k, at0]
            r1 = r1 - multiple * F[k, at1]
            r2 = r2 - multiple * F[k, at2]
            r3 = r3 - multiple * F[k, at3]
            r4 = r4 - multiple * F[k, at4]
        if not pivot > 0:
            return False
        scale = 1 / math.sqrt(pivot)
        r0 = scale * r0  # all before any is stored, since repeated lanes share their memory
        r1 = scale * r1
        r2 = scale * r2
        r3 = scale * r3
        r4 = scale * r4
        F[i, at0] = r0
        F[i, at1] = r1
        F[i, at2] = r2
        F[i, at3] = r3
        F[i, at4] = r4
    return True


@inlined_kernel
def load_panel(F: Array, K: Array, ridge: Array, top: int, bottom: int, half: int) -> None:
    """Set rows top to bottom of F to those of [I | K + diag(ridge)]. Each half is `half` wide."""
    for j in range(0, half, WIDTH):
        for i in range(top, bottom):
            F[i, lanes(j)] = zeros(F, lanes(j))
            F[i, lanes(half + j)] = K[i, lanes(j)]
    for i in range(top, bottom):
        F[i, i] = 1.0
        F[i, half + i] = K[i, i].real + ridge[i]


@inlined_kernel
def condition_estimate(F: Array, inverse_diagonal: Array, K: Array, ridge: Array, n: int) -> float:
    """Set diag(H^-1) from the finished factor F, and return the sum of H_ii (H^-1)_ii."""
    column_energies(inverse_diagonal, F, n, n)
    condition = 0.0
    for i in range(n):
        condition += (K[i, i].real + ridge[i]) * inverse_diagonal[i]
    return condition


@kernel
def inverse_factor(F: Array, inverse_diagonal: Array, K: Array, ridge: Array, n: int) -> float:
    """Find the upper triangular F with F* F = H^-1, for H = K + diag(ridge), and diag(H^-1).

    This is Cholesky elimination of [I | H] from the last row up, which gives the factor's inverse
    in the same pass. K is n x n, and only its lower triangle is read. F needs room for both halves.

    Returns the sum of H_ii (H^-1)_ii. That is the condition number of H scaled to a unit
    diagonal, to within a factor n, and Inf where H is not numerically positive definite.
    """
    half = padded(n)
    for top in range((n - 1) // PANEL * PANEL, -1, -PANEL):
        bottom = min(top + PANEL, n)
        load_panel(F, K, ridge, top, bottom, half)
        if bottom < n:
            panel = corner(F, top, top)
            multiples = corner(F, bottom, half + top)
            finished = corner(F, bottom, top)
            product(panel, multiples, finished, PANEL, half + PANEL, n - bottom, PANEL_UPDATE)
        for i in range(bottom - 1, top - 1, -1):
            if not eliminate(F, i, bottom, half):
                return math.inf
    return condition_estimate(F, inverse_diagonal, K, ridge, n)
