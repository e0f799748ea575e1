"""Which sources only repeat the signal of another, as the echoes in a room do."""

from collections.abc import Container

import numpy as np

from ..utils.types import Array

NO_ECHO = -1
LEAST_COLUMNS = 8  # with fewer, any two waveforms are much alike
_LEAST_SHARE = 0.13  # of its waveform. Phi's errors leak up to 10% into a second talker's
_DEVIATIONS = 4.0  # by which that share must exceed chance


def echo_of(
    waveforms: Array, independent: Container[int] = (), noise: Array | None = None
) -> Array:
    """Return the source that each waveform (F x K x L, strongest first) repeats, or NO_ECHO.

    An echo of an echo is put down to the source of both. Those known to be `independent` are none.
    `noise` (F x K x K) is the covariance of the waveforms' errors, if they have any.
    """
    F, K, L = waveforms.shape
    origins = np.full(K, NO_ECHO)
    if L < LEAST_COLUMNS:
        return origins
    if noise is None:
        noise = np.zeros((F, K, K))
    for k in range(1, K):
        shares = [
            _repeated_share(waveforms[:, k], waveforms[:, j], noise[:, k, j]) for j in range(k)
        ]
        stronger = int(np.argmax(shares))
        if shares[stronger] > _LEAST_SHARE and k not in independent:
            origins[k] = stronger if origins[stronger] == NO_ECHO else origins[stronger]
    return origins


def _repeated_share(waveform: Array, other: Array, shared_noise: Array) -> float:
    """Return the part of a waveform (F x L) that another explains, or zero if chance could do that.

    Each frequency has a factor of its own, which allows for a delay and a wall's colour. The
    covariance of the two's errors, `shared_noise` (F), is taken out of their product.
    """
    energies = np.sum(np.abs(waveform) ** 2, axis=1)
    weights = energies / (energies.sum() + 1e-300)
    norms = np.sqrt(energies + 1e-300)
    others_norms = np.linalg.norm(other, axis=1) + 1e-300
    products = np.sum(other.conj() * waveform, axis=1) - waveform.shape[1] * shared_noise
    share = weights @ np.abs(products / norms / others_norms) ** 2
    waveform = waveform / norms[:, None]
    other = other / others_norms[:, None]

    chance = _share_by_chance(waveform, other)
    # By chance, a share has a beta distribution. A real one has half the degrees of freedom.
    if np.iscomplexobj(waveform):
        variances = chance**2 * (1 - chance) / (1 + chance)
    else:
        variances = 2 * chance**2 * (1 - chance) / (1 + 2 * chance)
    deviation = np.sqrt(abs(weights**2 @ variances))
    return float(share) if share > weights @ chance + _DEVIATIONS * deviation + 1e-9 else 0.0


def _share_by_chance(one: Array, other: Array) -> Array:
    """Return the mean squared cosine of unit waveforms (F x L) that are given random phases.

    White and steady ones give 1 / L. Those that burst together, as speech does, give more, and so
    do those that share a narrow spectrum, as filtered ones do.
    """
    in_time = np.sum(np.abs(one * other) ** 2, axis=1)
    spectra = np.fft.fft([one, other], norm="ortho")
    in_spectrum = np.sum(np.abs(spectra[0] * spectra[1]) ** 2, axis=1)
    return np.maximum(np.maximum(in_time, in_spectrum), 1 / one.shape[1])
