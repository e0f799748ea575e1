"""The generators of MATLAB 5, which ``rand('state', s)`` and ``randn('state', s)`` choose.

They are Marsaglia's; see Moler, Numerical Computing with MATLAB, chapter 9. Both mix a xorshift
sequence j into another one. A state is one integer, with j in its lowest 32 bits.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from ...utils.types import Array
from .ziggurat import Attempts, from_tail

_WORD = 2**32 - 1
_TABLE_LENGTH = 2**14

# rand subtracts with borrow: x_n = x_(n-12) - x_(n-27) - b, on digits of the base B = 2^53.
_BITS = 53
_DIGIT = 2**_BITS - 1
_SHORT_LAG, _LONG_LAG = 12, 27
_HISTORY_BITS = _BITS * _LONG_LAG
_HISTORY_BYTES = _HISTORY_BITS // 8 + 8
_MODULUS = 2**_HISTORY_BITS - 2 ** (_BITS * _SHORT_LAG) + 1
_INVERSE_OF_BASE = pow(2**_BITS, -1, _MODULUS)
_OLDER_BITS = _BITS * (_LONG_LAG - _SHORT_LAG)
_UNIFORM_CHUNK = 2**19

_NORMAL_CHUNK = 2**16
_TAIL = 2.776994
_EDGES = np.array(
    """
    0.3409450 0.4573146 0.5397793 0.6062427 0.6631691 0.7136975 0.7596125 0.8020356 0.8417227
    0.8792102 0.9148948 0.9490791 0.9820005 1.0138492 1.0447810 1.0749254 1.1043917 1.1332738
    1.1616530 1.1896010 1.2171815 1.2444516 1.2714635 1.2982650 1.3249008 1.3514125 1.3778399
    1.4042211 1.4305929 1.4569915 1.4834527 1.5100122 1.5367061 1.5635712 1.5906454 1.6179680
    1.6455802 1.6735255 1.7018503 1.7306045 1.7598422 1.7896223 1.8200099 1.8510770 1.8829044
    1.9155831 1.9492166 1.9839239 2.0198431 2.0571356 2.0959930 2.1366450 2.1793713 2.2245175
    2.2725186 2.3239338 2.3795008 2.4402218 2.5075117 2.5834658 2.6713916 2.7769942 2.7769942
    2.7769942 2.7769942
    """.split(),
    float,
)


def _combined(table: Array, j: int) -> Array:
    """Return the xor of the rows of `table` that the set bits of j name."""
    total = np.zeros(table.shape[1], np.uint32)
    for bit in range(32):
        if j >> bit & 1:
            total ^= table[bit]
    return total


@functools.cache
def _xorshift_table() -> Array:
    """Return the words that follow each single bit, with shape (32, `_TABLE_LENGTH`)."""
    table = np.uint32(1) << np.arange(32, dtype=np.uint32)[:, None]
    table ^= table << 13
    table ^= table >> 17
    table ^= table << 5
    while table.shape[1] < _TABLE_LENGTH:
        table = np.hstack([table, [_combined(table, last) for last in table[:, -1].tolist()]])
    return table


def _xorshifts(j: int, count: int) -> Array:
    """Return j and the `count` words after it. The step is linear in the bits of j."""
    words = np.empty(count + 1, np.uint32)
    words[0] = j
    for done in range(0, count, _TABLE_LENGTH):
        table = _xorshift_table()[:, : count - done]
        words[done + 1 : done + 1 + _TABLE_LENGTH] = _combined(table, int(words[done]))
    return words


def start_uniform(seed: int) -> int:
    """Return the state of rand for a seed: the residue of `_digits`, and j."""
    j = seed or 2**31
    bits = (_xorshifts(j, 32 * _BITS)[1:] >> 19 & 1).reshape(32, _BITS)
    z = bits.astype(np.int64) @ (1 << np.arange(_BITS, dtype=np.int64))[::-1]
    history = sum(digit << _BITS * k for k, digit in enumerate(z[-_LONG_LAG:].tolist()))
    return int(history - (history >> _OLDER_BITS)) << 32 | j


def _digits(residue: int, count: int) -> tuple[Array, int]:
    """Return at least `count` digits x_n, one stretch in each row, and the residue after them.

    Let W be the last 27 digits as one number, oldest lowest, and H its highest 12 digits. The
    future depends only on the residue W - H + b, and a step divides that by B modulo
    B^27 - B^12 + 1 (Tezuka, L'Ecuyer and Couture, 1993). So we can jump to the start of each
    stretch, and run all the stretches side by side.
    """
    steps = 2 * math.isqrt(count)  # which balances the cost of the jumps and of the steps
    stretches = -(-count // steps)
    jump = _jump(steps)
    histories, borrows = [], []
    for _ in range(stretches):
        history = residue + (residue >> _OLDER_BITS)
        borrows.append((residue >> _OLDER_BITS) - (history >> _OLDER_BITS))
        histories.append(history.to_bytes(_HISTORY_BYTES, "little"))
        residue *= jump
        for _ in range(2):  # B^27 = B^12 - 1 shortens the product faster than a division does
            high = residue >> _HISTORY_BITS
            residue += (high << _BITS * _SHORT_LAG) - (high << _HISTORY_BITS) - high
        residue %= _MODULUS
    x = np.empty((_LONG_LAG + steps, stretches), np.int64)
    # The 64 bits that start at each byte of each history, from which the digits are cut.
    shape, strides = (_HISTORY_BYTES - 7, stretches), (1, _HISTORY_BYTES)
    windows: Array = np.ndarray(shape, "<i8", b"".join(histories), strides=strides)
    byte, bit = np.divmod(np.arange(0, _HISTORY_BITS, _BITS), 8)
    x[:_LONG_LAG] = windows[byte] >> bit[:, None] & _DIGIT
    borrow = np.array(borrows, np.int64)  # 0 or -1
    sign = np.full(stretches, 63, np.int64)
    for n in range(_LONG_LAG, len(x), _SHORT_LAG):  # within 12 steps, only the borrow is passed on
        new = x[n : n + _SHORT_LAG]
        np.subtract(x[n - _SHORT_LAG :][: len(new)], x[n - _LONG_LAG :][: len(new)], new)
        for row in new:
            row += borrow
            np.right_shift(row, sign, borrow)
        new &= _DIGIT
    return x[_LONG_LAG:].T, residue


@functools.lru_cache(64)
def _jump(steps: int) -> int:
    return pow(_INVERSE_OF_BASE, steps, _MODULUS)


def uniforms(state: int, count: int) -> tuple[Array, int]:
    """Return a block of about `count` uniform numbers or fewer, and the state after it."""
    digits, residue = _digits(state >> 32, min(count, _UNIFORM_CHUNK))
    values = digits.astype(float, order="C").ravel()
    j = state & _WORD
    for done in range(0, len(values), _TABLE_LENGTH):
        part = values[done : done + _TABLE_LENGTH]
        part *= 2.0**-_BITS
        words = _xorshifts(j, len(part))
        bits = part.view(np.uint64)
        bits ^= (words[1:] & 0xFFFFF).astype(np.uint64) << 32 | words[:-1]
        j = int(words[-1])
    return values, residue << 32 | j


def start_normal(seed: int) -> int:
    """Return the state of randn for a seed: the congruential word c, and j."""
    return 362436069 << 32 | (seed or 521288629)


@functools.cache
def _congruential_table() -> tuple[Array, Array]:
    """Return A and C, such that k steps of c = 69069 c + 1234567 give A[k - 1] c + C[k - 1]."""
    powers = np.cumprod(np.full(_NORMAL_CHUNK, 69069, np.uint32), dtype=np.uint32)
    return powers, (np.cumsum(powers, dtype=np.uint32) - powers + 1) * 1234567


def normals(state: int, count: int) -> tuple[Array, int]:
    """Return the normal numbers of up to `count` words, and the state after them."""
    count = min(count, _NORMAL_CHUNK)
    factors, offsets = _congruential_table()
    c = factors[:count] * (state >> 32) + offsets[:count]
    j = _xorshifts(state & _WORD, count)[1:]
    tried = _attempts((c + j).view(np.int32))
    is_accepted, used = tried.accepted()
    return tried.values[is_accepted], int(c[used - 1]) << 32 | int(j[used - 1])


def _attempts(words: Array) -> Attempts:
    """Evaluate the ziggurat of 64 layers at each of the signed words."""
    n = len(words)
    layers = (words & 63).astype(np.intp)
    values = (_EDGES[1:] / 2**31)[layers] * words
    long = np.flatnonzero(np.abs(values) > _EDGES[layers])
    r, inner, outer = values[long], _EDGES[layers[long]], _EDGES[layers[long] + 1]
    u = 0.5 + words[np.minimum(long + 1, n - 1)] / 2**32
    x = (np.abs(r) - inner) / (outer - inner)
    h = 0.4878992 - 0.4878992 * x  # the candidate, reflected into the cap on top of the layers
    is_near = x + u <= 0.9689279
    is_cap = (x + u > 1.301198) | ~is_near & (u > 12.67706 - 12.37586 * np.exp(-h * h / 2))
    is_under = np.exp(-outer * outer / 2) + 0.01958303 * u / outer <= np.exp(-r * r / 2)
    values[long[is_cap]] = np.copysign(h, r)[is_cap]

    ends = long + 2
    plain = words.data  # gives Python's integers, which are faster one at a time
    end = 0

    def uniforms_from(start: int) -> Iterator[float]:
        nonlocal end
        for position in range(start, n):
            end = position + 1
            yield 0.5 + plain[position] / 2**32 or math.ulp(0)  # log(0) would raise
        end = n + 1

    in_tail = np.flatnonzero(~(is_cap | is_near | is_under))
    tails = [(from_tail(_TAIL, uniforms_from(start)), end) for start in ends[in_tail].tolist()]
    magnitudes, ends[in_tail] = np.array(tails).reshape(-1, 2).T
    values[long[in_tail]] = np.copysign(magnitudes, r[in_tail])
    return Attempts(values, long, ends)
