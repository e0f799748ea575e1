"""The two passes over Phi, for a dictionary whose rows have few distinct products.

Both passes use Phi only through the products Phi_n conj(Phi_k) of its rows. For a regular array or
rows of a DFT, such a product depends only on the *lag* between n and k. With the D distinct
products as the columns of K (M x D),

    (Phi diag(gamma) Phi*)_nk = sum_i gamma_i K_id,    for the lag d of n and k
    phi_i* S phi_i = Re sum_d conj(s_d) K_id,          where s_d sums S over the lag d

Each costs M D operations, and not M N^2. `find_lags` runs in Python, and the rest are kernels.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import zherk

from ...utils.resources import one_blas_thread
from ...utils.types import Array
from ..jit.compiling import complex_kernel
from ..jit.lanes import WIDTH, lanes, paired, tile_width, total, zeros
from ..jit.views import row_of
from .state import State

_LEAST_GAIN = 12  # N^2 / D. These sums wait on memory, where the products that they replace do not
_MOST_ENTRIES = 2**25  # of K, which is 512 MiB
# The least N^2 M that repays the search for lags.
_LEAST_WORK = 25_000
_LEAST_WORK_WITH_AVX512 = 60_000  # which speeds up the products, and not the search
_LEAST_WORK_IF_NEARLY_SQUARE = 500_000  # M < 4 N: pruning soon leaves too few rows to use them
_SCREENED_COLUMNS = 8
_PROPOSING_COLUMNS = 128
_SAME = 1e-10  # two entries of a weighted Gram matrix, relative to its typical one
_ROUNDING = 1e-11  # the most by which two products may differ, relative to their size
_MOST_ERROR = 2e-9  # of a step: that difference, times the condition number


class Lags(NamedTuple):
    """The lag of each pair of rows n >= k, and for each lag one such pair."""

    codes: Array  # N x N: twice the lag, plus 1 where the product is the conjugate of K's
    rows: Array  # D: n
    columns: Array  # D: k
    condition_limit: float  # beyond it, a step would magnify the products' differences too much


def may_gain_by_lags(Phi: Array) -> bool:
    """Return True if Phi (N x M) is of a kind and a size at which it is worth looking for them."""
    N, M = Phi.shape
    if Phi.dtype.kind != "c" or M < 2 * N or _most_lags(N, M) < N:
        return False
    if M < 4 * N:
        return N * N * M >= _LEAST_WORK_IF_NEARLY_SQUARE
    return N * N * M >= (_LEAST_WORK_WITH_AVX512 if tile_width(Phi) > WIDTH else _LEAST_WORK)


def _most_lags(N: int, M: int) -> int:
    return min(N * N // _LEAST_GAIN, _MOST_ENTRIES // M)


def find_lags(Phi: Array) -> Lags | None:
    """Return the lags of a complex Phi (N x M), if it has few enough to gain by them.

    Equal entries of a randomly weighted Gram matrix propose them. That one has only some of the
    columns, and a second one, of them all, confirms the lags. Its entries' differences are held
    against the smallest product that Phi has, since two weak rows' products are close to each
    other even where they are not equal.
    """
    N, M = Phi.shape
    most = _most_lags(N, M)
    if _distinct_magnitudes(Phi[:, 1 :: max(1, M // _SCREENED_COLUMNS)]) > most:
        return None
    rng = np.random.default_rng(0)
    with one_blas_thread, np.errstate(all="ignore"):
        some = Phi[:, rng.permutation(M)[:_PROPOSING_COLUMNS]]
        proposing = _weighted_gram(some, _column_powers(some)[0], rng)
    if not np.isfinite(proposing).all():
        return None

    n, k = np.tril_indices(N)
    is_conjugate = proposing[n, k].imag < 0
    entries = np.where(is_conjugate, proposing[k, n], proposing[n, k])
    lags, firsts = _equal_groups(entries.real + 0.618 * entries.imag)
    if len(firsts) > most:
        return None
    with one_blas_thread, np.errstate(all="ignore"):
        powers, weakest = _column_powers(Phi)
        confirming = _weighted_gram(Phi, powers, rng)
    is_conjugate ^= is_conjugate[firsts][lags]  # K has each lag's first product as it is
    others = np.where(is_conjugate, confirming[k, n], confirming[n, k])
    difference = max(np.abs(others - others[firsts][lags]).max(), 1e-16)
    if not difference < _ROUNDING * weakest:
        return None
    codes = np.zeros((N, N), np.int64)
    codes[n, k] = 2 * lags + is_conjugate
    return Lags(codes, n[firsts], k[firsts], _MOST_ERROR * weakest / difference)


def _distinct_magnitudes(columns: Array) -> int:
    """Count the distinct magnitudes in Re of their Gram matrix, a lower bound on the lags."""
    parts = np.ascontiguousarray(columns).view(float)
    values = np.sort(np.einsum("ni,ki->nk", parts, parts), axis=None)
    return 1 + int(np.count_nonzero(values[1:] - values[:-1] > _SAME * values[-1]))


def _column_powers(Phi: Array) -> tuple[Array, float]:
    """Return each column's mean square, and the least share of it in a non-zero entry.

    A zero column counts as having a mean square of 1.
    """
    squares = np.square(Phi.real)
    squares += np.square(Phi.imag)
    powers = squares.mean(axis=0)
    powers[powers == 0] = 1.0
    least = squares.min(axis=0)
    if not least.all():
        least = squares.min(axis=0, where=squares > 0, initial=np.inf)
    return powers, min(1.0, float((least / powers).min()))


def _weighted_gram(Phi: Array, powers: Array, rng: np.random.Generator) -> Array:
    """Phi diag(weights) Phi*, with each column counting about equally, and entries of about 1."""
    M = len(powers)
    roots = np.sqrt(rng.uniform(1, 2, M) / np.sqrt(M) / powers)
    # Every second weight is negative. Each half is a Hermitian product, at half the operations.
    even, odd = (zherk(1.0, (Phi[:, k::2] * roots[k::2]).T, trans=2).T for k in (0, 1))
    lower = even - odd
    return lower + np.tril(lower, -1).conj().T


def _equal_groups(values: Array) -> tuple[Array, Array]:
    """A number for each value, which equal ones share, and the index of one in each group."""
    order = np.argsort(values, kind="stable")
    starts_group = np.r_[True, np.diff(values[order]) > _SAME]
    groups = np.empty(len(values), np.int64)
    groups[order] = np.cumsum(starts_group) - 1
    return groups, order[starts_group]


def load_lags(w: State, lags: Lags) -> None:
    """Put them into a workspace that holds Phi and its `rows`, and has room for them."""
    D = len(lags.rows)
    w.lag_count = D
    w.lag_condition_limit = lags.condition_limit
    w.lag_codes[:, : w.N] = lags.codes
    w.lag_row[: w.m] = np.arange(w.m)
    block = max(1, 2**14 // D)  # rows of K at a time, so that the factors stay in the cache
    K, PhiH = w.lag_products, w.PhiH
    for start in range(0, w.m, block):
        part = slice(start, min(start + block, w.m))
        left = PhiH[part].take(lags.rows, axis=1)
        np.multiply(np.conj(left, out=left), PhiH[part].take(lags.columns, axis=1), out=K[part, :D])


@complex_kernel
def sum_lags(w: State, part: int, first: int, last: int) -> None:
    """Set one part's `lag_sums` to the sum of gamma_i K_i, for the rows i from first to last."""
    sums = row_of(w.lag_sums, part)
    for d in range(0, w.lag_count, WIDTH):
        sums[lanes(d)] = zeros(sums, lanes(d))
    for i in range(first, last, 4):  # four rows at a time; past the last, with no weight
        K0 = row_of(w.lag_products, w.lag_row[i])
        K1 = row_of(w.lag_products, w.lag_row[min(i + 1, last - 1)])
        K2 = row_of(w.lag_products, w.lag_row[min(i + 2, last - 1)])
        K3 = row_of(w.lag_products, w.lag_row[min(i + 3, last - 1)])
        g0 = w.gamma[i]
        g1 = w.gamma[i + 1] if i + 1 < last else 0.0
        g2 = w.gamma[i + 2] if i + 2 < last else 0.0
        g3 = w.gamma[i + 3] if i + 3 < last else 0.0
        for d in range(0, w.lag_count, WIDTH):
            at = lanes(d)
            sums[at] = sums[at] + g0 * K0[at] + g1 * K1[at] + g2 * K2[at] + g3 * K3[at]


@complex_kernel
def gram_from_lags(w: State) -> None:
    """Set G's lower triangle from the parts of `lag_sums`."""
    sums = row_of(w.lag_sums, 0)
    for part in range(1, w.groups):
        for d in range(0, w.lag_count, WIDTH):
            sums[lanes(d)] = sums[lanes(d)] + w.lag_sums[part, lanes(d)]
    for n in range(w.N):
        for k in range(n + 1):
            code = w.lag_codes[n, k]
            w.G[n, k] = sums[code >> 1].conjugate() if code & 1 else sums[code >> 1]


@complex_kernel
def fold_into_lags(w: State, is_form: bool) -> None:
    """Set `lag_weights` to s, for the S in `square`: folded if `is_form`, else a lower triangle."""
    s = w.lag_weights
    S = w.square  # folded into its upper triangle
    if not is_form:
        for n in range(w.N):
            for k in range(n):
                S[k, n] = 2 * S[n, k].conjugate()
    for d in range(w.lag_count):
        s[d] = 0.0
    for k in range(w.N):
        for n in range(k, w.N):
            code = w.lag_codes[n, k]
            s[code >> 1] += S[k, n] if code & 1 else S[k, n].conjugate()


@complex_kernel
def forms_from_lags(w: State, first: int, last: int) -> None:
    """Set `forms` to phi_i* S phi_i for the rows i from first to last, after `fold_into_lags`."""
    s = w.lag_weights
    for i in range(first, last, 4):  # four rows at a time; past the last, that one again
        i1 = min(i + 1, last - 1)
        i2 = min(i + 2, last - 1)
        i3 = min(i + 3, last - 1)
        K0 = row_of(w.lag_products, w.lag_row[i])
        K1 = row_of(w.lag_products, w.lag_row[i1])
        K2 = row_of(w.lag_products, w.lag_row[i2])
        K3 = row_of(w.lag_products, w.lag_row[i3])
        f0 = f1 = f2 = f3 = zeros(s, lanes(0))
        for d in range(0, w.lag_count, WIDTH):
            at = lanes(d)
            f0 = f0 + paired(s[at], K0[at])
            f1 = f1 + paired(s[at], K1[at])
            f2 = f2 + paired(s[at], K2[at])
            f3 = f3 + paired(s[at], K3[at])
        w.forms[i] = total(f0)
        w.forms[i1] = total(f1)
        w.forms[i2] = total(f2)
        w.forms[i3] = total(f3)
