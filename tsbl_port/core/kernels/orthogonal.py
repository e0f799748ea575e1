"""The posterior of an ill-conditioned step, by Householder QR."""

import math

from ...utils.types import Array
from ..jit import lapack
from ..jit.compiling import kernel
from ..jit.lanes import abs2
from ..jit.views import corner, row_of
from ..linalg.dense import ADJOINT, PLAIN, column_energies, product
from .state import State

# A ridge below this share of the largest squared entry would let rounding errors fill the null
# space. The toolbox's ridges, 1e-16 and up, are far above it for data of ordinary scale.
_SMALLEST_RIDGE = 1e-26


@kernel
def orthogonal_posterior(w: State, nu: float, first: int, columns: int) -> float:
    """Set muH and one_minus_q as `posterior` does, and return min(m, N) - sum(q).

    With A = Phi sqrt(gamma), a matrix of two blocks is factored as [Q1; Q2] R:

                 matrix              mu / sqrt(gamma)    squared row norms
        m >= N   [A*; sqrt(nu) I]    Q1 R^-* Y           of Q1 are q
        m < N    [A;  sqrt(nu) I]    R^-1 Q1* Y          of Q2 are 1 - q
    """
    N = w.N
    m = w.m
    n = min(m, N)
    QH = w.scratch_for_qr  # [Q1* Q2*], once it is factored
    Y = corner(w.Y, 0, first)
    muH = corner(w.muH, first, 0)
    one_minus_q = row_of(w.one_minus_q, first)
    _factor_by_qr(w, nu)

    Z = w.scratch_n_by_L
    Q2_row_energies = w.scratch_vector
    column_energies(Q2_row_energies, corner(QH, 0, max(m, N)), n, n)
    if m >= N:
        for k in range(N):
            for l in range(columns):
                Z[k, l] = Y[k, l]
        _solve_with_R(w, Z, lapack.NO_TRANSPOSE, columns, n)
        product(muH, Z, QH, columns, m, N, ADJOINT)
        q = w.forms
        column_energies(q, QH, N, m)
        for i in range(m):
            one_minus_q[i] = max(1 - q[i], 0.0)
    else:
        product(Z, QH, Y, m, columns, N, PLAIN)
        _solve_with_R(w, Z, lapack.CONJUGATE_TRANSPOSE, columns, n)
        for i in range(m):
            one_minus_q[i] = Q2_row_energies[i]
            for l in range(columns):
                muH[l, i] = Z[i, l].conjugate()
    for i in range(m):
        for l in range(columns):
            muH[l, i] = math.sqrt(w.gamma[i]) * muH[l, i]

    unexplained = 0.0
    for i in range(n):
        unexplained += Q2_row_energies[i]
    return unexplained


@kernel
def _factor_by_qr(w: State, nu: float) -> None:
    """Leave [Q1* Q2*] in `stack` and R* in F. LAPACK sees the rows of each as columns."""
    N = w.N
    m = w.m
    n = min(m, N)
    long = max(m, N)
    stack = w.scratch_for_qr
    for i in range(m):
        root = math.sqrt(w.gamma[i])
        for k in range(N):
            entry = root * w.Phi[k, i]
            nu = max(nu, _SMALLEST_RIDGE * abs2(entry))
            if m >= N:
                stack[k, i] = entry
            else:
                stack[i, k] = entry.conjugate()
    for i in range(n):
        for k in range(n):
            stack[i, long + k] = math.sqrt(nu + 1e-300) if i == k else 0.0
    lapack.geqrf(long + n, n, stack, w.tau, w.work, w.work_size)
    for i in range(n):
        for k in range(i + 1):
            w.F[i, k] = stack[i, k]
    lapack.ungqr(long + n, n, n, stack, w.tau, w.work, w.work_size)


@kernel
def _solve_with_R(w: State, Z: Array, operation: int, columns: int, n: int) -> None:
    """Replace Z (n x columns) by R^-* Z for NO_TRANSPOSE, or by R^-1 Z for the other."""
    lapack.trsm(lapack.RIGHT, lapack.UPPER, operation, lapack.NON_UNIT, columns, n, 1.0, w.F, Z)
