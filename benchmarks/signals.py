"""Real signals under compressed sensing: those that matplotlib and scikit-learn ship as samples,
and the recordings in ../shared/real where that folder is present.
"""

from collections.abc import Callable
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.fft import idct

from tsbl_port import load_mat

REAL = Path(__file__).parent.parent.parent / "shared" / "real"
ECG = "Foetal ECG, 125 of 250, binary"


def dct(*sizes: int) -> Array:
    first = idct(np.eye(sizes[0]), norm="ortho", axis=0)
    return np.kron(first, dct(*sizes[1:])) if sizes[1:] else first


def haar(size: int) -> Array:
    rows = np.ones((1, 1))
    while len(rows) < size:
        rows = np.vstack([np.kron(rows, [1, 1]), np.kron(np.eye(len(rows)), [1, -1])]) / 2**0.5
    return rows.T


def ecg(k: int) -> Array:
    return load_mat(REAL / "foetal_ecg.mat")["data"][0, 0][:, 200 * k :][:, :250].T


def adult(k: int, length: int = 256) -> Array:
    piece = load_mat(REAL / "adult_ecg.mat")["ecg"][550 * k :][:length].astype(float)
    return piece - piece.mean(axis=0)


def spikes(k: int) -> Array:
    from matplotlib.cbook import get_sample_data

    piece = np.fromfile(get_sample_data("membrane.dat", False), "f4")[3000 + 600 * k :][:256, None]
    return piece.astype(float) - piece.mean()


def meg(k: int) -> Array:
    return load_mat(REAL / "meg_auditory.mat")["evoked"][15 * k : 15 * k + 8, 100:356].T.astype(
        float
    )


def photo(k: int) -> Array:
    from sklearn.datasets import load_sample_image

    image = load_sample_image("flower.jpg" if k % 2 else "china.jpg")
    return image[150 + 20 * k :, 200 + 25 * k :][:16, :16].reshape(256, 3) - 128.0


def terrain(k: int) -> Array:
    from matplotlib.cbook import get_sample_data

    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"][
        :256, 30 * k : 30 * k + 12 : 2
    ]
    return heights - heights.mean()


def speech(k: int) -> Array:
    """One of the frames of 64 samples that are louder than the median."""
    frames = load_mat(REAL / "speech.mat")["speech"].T.reshape(-1, 64).astype(float)
    loudness = np.linalg.norm(frames, axis=1)
    return frames[loudness > np.median(loudness)][37 * k % 700, :, None]


def eeg(k: int) -> Array:
    from matplotlib.cbook import get_sample_data

    channels = np.fromfile(get_sample_data("eeg.dat", False)).reshape(-1, 4)
    piece = channels[130 * (k // 4) :][:256, k % 4, None]
    return piece - piece.mean()


def pulse(k: int) -> Array:
    """A made-up pulse wave: a systolic and a diastolic peak in each beat, and a drift."""
    rng = np.random.default_rng(k)
    time = np.arange(256)[:, None]
    period = rng.uniform(60, 100)
    beats = period * (np.arange(-1, 6) + rng.random()) + rng.normal(0, 2, 7)
    wave = np.exp(-0.5 * ((time - beats) / (0.1 * period)) ** 2)
    wave += 0.45 * np.exp(-0.5 * ((time - beats - 0.3 * period) / (0.15 * period)) ** 2)
    piece = wave @ rng.normal(1, 0.05, (7, 1)) + 0.1 * np.sin(time / 70 + k)
    return piece - piece.mean() + rng.normal(0, 0.002, piece.shape)


def gaussian_rows(rng: np.random.Generator, N: int, M: int) -> Array:
    return rng.standard_normal((N, M))


def binary_rows(rng: np.random.Generator, N: int, M: int) -> Array:
    """Twelve ones in each column."""
    return 1.0 * (rng.standard_normal((N, M)).argsort(axis=0) < 12)


def random_samples(rng: np.random.Generator, N: int, M: int) -> Array:
    return np.eye(M)[np.sort(rng.permutation(M)[:N])]


def regular_samples(rng: np.random.Generator, N: int, M: int) -> Array:
    return np.eye(M)[:: M // N]


class Kind(NamedTuple):
    """A signal, its basis, and the N x M matrix A that measures it."""

    source: Callable[[int], Array]
    basis: Array
    N: int
    sensing: Callable[[np.random.Generator, int, int], Array]


KINDS = {
    ECG: Kind(ecg, dct(250), 125, binary_rows),
    "Foetal ECG, 83 of 250, binary": Kind(ecg, dct(250), 83, binary_rows),
    "Foetal ECG, no basis, 125 of 250": Kind(ecg, np.eye(250), 125, binary_rows),
    "Adult ECG, 64 of 256, binary": Kind(adult, dct(256), 64, binary_rows),
    "Adult ECG, no basis, 102 of 256": Kind(adult, np.eye(256), 102, binary_rows),
    "Adult ECG, no basis, half missing": Kind(adult, np.eye(256), 128, random_samples),
    "Adult ECG, half missing": Kind(adult, dct(256), 128, random_samples),
    "Adult ECG, every second sample": Kind(adult, dct(256), 128, regular_samples),
    "Speech, 24 of 64": Kind(speech, dct(64), 24, gaussian_rows),
    "Speech, no basis, half missing": Kind(speech, np.eye(64), 32, random_samples),
    "One EEG channel, 64 of 256": Kind(eeg, dct(256), 64, gaussian_rows),
    "Made-up pulse wave, 51 of 256, binary": Kind(pulse, dct(256), 51, binary_rows),
    "Nerve spikes, 77 of 256": Kind(spikes, dct(256), 77, gaussian_rows),
    "Nerve spikes, no basis, 77 of 256": Kind(spikes, np.eye(256), 77, gaussian_rows),
    "MEG, 102 of 256": Kind(meg, dct(256), 102, gaussian_rows),
    "Photographs, 2-D DCT, 102 of 256": Kind(photo, dct(16, 16), 102, gaussian_rows),
    "Terrain, 64 of 256, binary": Kind(terrain, dct(256), 64, binary_rows),
    "Terrain, Haar, 102 of 256": Kind(terrain, haar(256), 102, gaussian_rows),
}


def available() -> list[str]:
    """The kinds whose signals are at hand."""
    missing: list[object] = []
    if not REAL.is_dir():
        missing += [ecg, adult, meg, speech]
    if not find_spec("matplotlib"):
        missing += [spikes, terrain, eeg]
    if not find_spec("sklearn"):
        missing.append(photo)
    return [name for name, kind in KINDS.items() if kind.source not in missing]


def problem(name: str, number: int) -> tuple[Array, Array, Array]:
    """Phi, Y and the true X. The bases are orthonormal, so the error in X is that in the signal."""
    kind = KINDS[name]
    x = kind.source(number)
    A = kind.sensing(np.random.default_rng([14, number]), kind.N, len(x))
    return A @ kind.basis, A @ x, kind.basis.T @ x


def stationary_estimate(name: str, Phi: Array, Y: Array) -> Array:
    """X under a stationary Gaussian prior on the signal, with a Matern spectrum.

    Its corner, its slope and the noise level are those of highest marginal likelihood on a grid.
    """
    kind = KINDS[name]
    N, M = Phi.shape
    shape = (16, 16) if kind.source is photo else (M,)
    frequency = np.hypot.reduce(np.indices(shape), initial=0).ravel() / shape[0]
    to_X = kind.basis.T @ dct(*shape)
    W = Phi @ to_X
    best_cost = np.inf
    for corner, slope in product(np.geomspace(0.003, 0.5, 10), (0.5, 1, 1.5, 2, 3, 5)):
        spectrum = (1 + (frequency / corner) ** 2) ** -slope
        powers, directions = np.linalg.eigh((W * spectrum) @ W.T)
        rotated = directions.T @ Y
        for noise in powers.mean() * np.geomspace(1e-7, 0.3, 8):
            variances = powers[:, None] + noise
            cost = N * np.log(np.sum(rotated**2 / variances)) + np.log(variances).sum()
            if cost < best_cost:
                best_cost = cost
                coefficients = spectrum[:, None] * (W.T @ (directions @ (rotated / variances)))
    return to_X @ coefficients
