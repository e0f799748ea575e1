"""The eigenvectors of a Hermitian matrix."""

from ...utils.types import Array
from ..jit import lapack
from ..jit.compiling import kernel

WORK_PER_ROW = 64  # numbers of work space for each row


@kernel
def floored_eigen(
    QH: Array, b: Array, B: Array, n: int, floor: float, work: Array, real_work: Array
) -> None:
    """Find B = Q diag(b) Q*, with b ascending and at least `floor` times its largest.

    B is n x n, and only its lower triangle is read. The rows of QH get the eigenvectors.
    """
    for k in range(n):
        for l in range(n):
            QH[k, l] = B[k, l]
    lapack.heev(lapack.VECTORS, lapack.UPPER, n, QH, b, work, WORK_PER_ROW * n, real_work)
    for l in range(n):
        b[l] = max(b[l], floor * b[n - 1])
