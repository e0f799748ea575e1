"""The eigenvectors of a Hermitian matrix."""

from ..common.types import Array
from ..jit import lapack
from ..jit.compiling import kernel

WORK = 64  # numbers of work space for each row


@kernel
def floored_eigen(
    QH: Array, b: Array, B: Array, n: int, floor: float, work: Array, real_work: Array
) -> None:
    """B = Q diag(b) Q*, with b ascending and at least `floor` times its largest."""
    for k in range(n):
        for l in range(n):
            QH[k, l] = B[k, l]
    lapack.heev(lapack.VECTORS, lapack.UPPER, n, QH, b, work, WORK * n, real_work)
    for l in range(n):
        b[l] = max(b[l], floor * b[n - 1])
