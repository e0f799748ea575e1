"""The posterior of an ill-conditioned step, by Householder QR."""

import math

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
    """Set muH and slack as `posterior` does, and return min(m, N) - sum(q).

    With A = Phi sqrt(gamma), factor [A*; sqrt(nu) I] if m >= N, else [A; sqrt(nu) I], as
    [Q1; Q2] R. Then mu / sqrt(gamma) is Q1 R^-* Y or R^-1 Q1* Y, and the squared row norms of Q1
    or Q2 are q or 1 - q. `stack` holds the conjugate transposes, so its rows are LAPACK's columns.
    """
    N, m, stack = w.N, w.m, w.stack
    wide, n, long = m >= N, min(m, N), max(m, N)
    muH, slack, Y = corner(w.muH, first, 0), row_of(w.slack, first), corner(w.Y, 0, first)
    for i in range(m):
        root = math.sqrt(w.gamma[i])
        for k in range(N):
            entry = root * w.Phi[k, i]
            nu = max(nu, _SMALLEST_RIDGE * abs2(entry))
            if wide:
                stack[k, i] = entry
            else:
                stack[i, k] = entry.conjugate()
    for i in range(n):
        for k in range(n):
            stack[i, long + k] = math.sqrt(nu + 1e-300) if i == k else 0.0
    lapack.geqrf(long + n, n, stack, w.tau, w.work, w.work_size)
    for i in range(n):
        for k in range(i + 1):
            w.F[i, k] = stack[i, k]  # R*
    lapack.ungqr(long + n, n, n, stack, w.tau, w.work, w.work_size)

    if wide:
        for k in range(N):
            for l in range(columns):
                w.Z[k, l] = Y[k, l]
    else:
        product(w.Z, stack, Y, m, columns, N, PLAIN)
    operation = lapack.NO_TRANSPOSE if wide else lapack.CONJUGATE_TRANSPOSE
    lapack.trsm(lapack.RIGHT, lapack.UPPER, operation, lapack.NON_UNIT, columns, n, 1.0, w.F, w.Z)
    column_energies(w.inverse_diagonal, corner(stack, 0, long), n, n)
    if wide:
        product(muH, w.Z, stack, columns, m, N, ADJOINT)
        column_energies(slack, stack, N, m)
    unexplained = 0.0
    for i in range(m):
        unexplained += w.inverse_diagonal[i] if i < n else 0.0
        slack[i] = max(1 - slack[i], 0.0) if wide else w.inverse_diagonal[i]
        for l in range(columns):
            muH[l, i] = math.sqrt(w.gamma[i]) * (muH[l, i] if wide else w.Z[i, l].conjugate())
    return unexplained
