"""Each frequency's Y, reduced to its leading temporal components."""

import numpy as np

from ..utils.types import Array

_MOST_COMPONENTS = 32
_FEW_COLUMNS = 8  # with so few, the noise cannot be read off Y, and all components are kept
_NOISY = 0.5  # of a component that does not stand above the noise, at least this part is noise


def _signal_rank(singular_values: Array, N: int, L: int) -> tuple[int, float]:
    """Count the singular values of an N x L matrix above white noise, and give its variance.

    If k are signal, the mean of the others estimates the variance, and noise alone would give a
    largest singular value of about sigma (sqrt(N - k) + sqrt(L - k)). The count goes up to the last
    value that exceeds this bound, since several equally strong sources inflate the first estimates.
    """
    powers = singular_values**2
    taken = np.arange(len(powers))
    noise = np.cumsum(powers[::-1])[::-1] / ((N - taken) * (L - taken))  # for each k
    edge = np.sqrt(N - taken) + np.sqrt(L - taken) + 0.5
    count = int(np.flatnonzero(powers > noise * edge**2).max(initial=-1)) + 1
    return count, float(noise[count]) if count < len(powers) else 0.0


def _leading_components(Y: Array) -> tuple[Array, int, float]:
    """The leading components, how many of them stand above white noise, and that noise's level.

    A Y of low rank either has no noise, or has lost a few directions: to a dead or bridged sensor,
    a reference or a projection. In that case the directions of noise outnumber those lost.
    """
    N, L = Y.shape
    U, s, _ = np.linalg.svd(Y, full_matrices=False)
    rank = max(1, int(np.sum(s > 1e-7 * s[0])))
    lost = len(s) - rank
    if lost:
        clear, white = _signal_rank(s[:rank], rank, max(N, L))
        if not 0 < clear < rank - lost:
            clear = rank
            white = 0.0
    else:
        clear, white = _signal_rank(s, N, L)
    if L <= _FEW_COLUMNS:
        return (U * s).T[:rank], clear, 0.0
    return (U * s).T[: min(rank, _MOST_COMPONENTS, clear + 1)], clear, white


class BandComponents:
    """The C components of all frequencies of a Y (F x N x L), each frequency's strongest first.

    Attributes
    ----------
    Y : C x N
    band : each component's frequency
    firsts : each frequency's first component
    is_clear : whether it stands above white noise
    powers : its mean square
    strongest : the power of its frequency's first component
    white : the variance of that frequency's white noise, or zero if Y does not show it
    edge : the largest power that such noise gives a component
    least_level : the least noise variance that it can have
    energy : of the whole of Y
    """

    def __init__(self, Y: Array) -> None:
        F, N, L = Y.shape
        parts, clear_counts, whites = zip(*map(_leading_components, Y), strict=True)
        self.Y = np.vstack(parts)
        self.band = np.repeat(range(F), [len(part) for part in parts])
        self.firsts = np.searchsorted(self.band, range(F))
        ranks = np.arange(len(self.Y)) - self.firsts[self.band]
        self.is_clear = ranks < np.array(clear_counts)[self.band]
        self.powers = np.mean(np.abs(self.Y) ** 2, axis=1)
        self.strongest = self.powers[self.firsts][self.band]
        self.white = np.array(whites)[self.band]
        self.edge = self.white * (1 + np.sqrt(L / N)) ** 2
        least = np.where(self.is_clear | (self.white == 0), self.white, self.powers * _NOISY)
        self.least_level = np.maximum(least, 1e-12 * self.strongest)
        self.energy = float(np.sum(np.abs(Y) ** 2))

    def __len__(self) -> int:
        return len(self.Y)
