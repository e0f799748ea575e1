"""Real signals under compressed sensing: those that matplotlib and scikit-learn ship as samples,
and the recordings in ../shared/real where that folder is present.
"""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.fft import idct

from tsbl_port import load_mat
from tsbl_port.common.types import Array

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
    return load_mat(REAL / "foetal_ecg.mat")["data"][0, 0][:, 250 * k : 250 * (k + 1)].T


def adult(k: int, length: int = 256) -> Array:
    piece = load_mat(REAL / "adult_ecg.mat")["ecg"][1000 * k :][:length].astype(float)
    return piece - piece.mean(axis=0)


def spikes(k: int) -> Array:
    from matplotlib.cbook import get_sample_data

    piece = np.fromfile(get_sample_data("membrane.dat", False), "f4")[3000 + 1200 * k :][:256, None]
    return piece.astype(float) - piece.mean()


def meg(k: int) -> Array:
    return load_mat(REAL / "meg_auditory.mat")["evoked"][30 * k : 30 * k + 8, 100:356].T.astype(
        float
    )


def photo(k: int) -> Array:
    from sklearn.datasets import load_sample_image

    image = load_sample_image("flower.jpg" if k % 2 else "china.jpg")
    return image[150 + 20 * k :, 200 + 25 * k :][:16, :16].reshape(256, 3) - 128.0


def terrain(k: int) -> Array:
    from matplotlib.cbook import get_sample_data

    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"][
        :256, 60 * k : 60 * k + 12 : 2
    ]
    return heights - heights.mean()


# The signal, its basis, the rows of A, whether A is binary or Gaussian, and whether it is at hand.
KINDS: dict[str, tuple[Callable[[int], Array], Array, int, bool, object]] = {
    ECG: (ecg, dct(250), 125, True, REAL.is_dir()),
    "Foetal ECG, 83 of 250, binary": (ecg, dct(250), 83, True, REAL.is_dir()),
    "Foetal ECG, no basis, 125 of 250": (ecg, np.eye(250), 125, True, REAL.is_dir()),
    "Adult ECG, 64 of 256, binary": (adult, dct(256), 64, True, REAL.is_dir()),
    "Adult ECG, no basis, 102 of 256": (adult, np.eye(256), 102, True, REAL.is_dir()),
    "Nerve spikes, 77 of 256": (spikes, dct(256), 77, False, find_spec("matplotlib")),
    "Nerve spikes, no basis, 77 of 256": (spikes, np.eye(256), 77, False, find_spec("matplotlib")),
    "MEG, 102 of 256": (meg, dct(256), 102, False, REAL.is_dir()),
    "Photographs, 2-D DCT, 102 of 256": (photo, dct(16, 16), 102, False, find_spec("sklearn")),
    "Terrain, 64 of 256, binary": (terrain, dct(256), 64, True, find_spec("matplotlib")),
    "Terrain, Haar, 102 of 256": (terrain, haar(256), 102, False, find_spec("matplotlib")),
}


def available() -> list[str]:
    return [kind for kind, parts in KINDS.items() if parts[-1]]


def problem(kind: str, number: int) -> tuple[Array, Array, Array]:
    """Phi, Y and the true X. The bases are orthonormal, so the error in X is that in the signal."""
    source, basis, N, is_binary, _ = KINDS[kind]
    rng, x = np.random.default_rng([14, number]), source(number)
    A = rng.standard_normal((N, len(x)))
    A = 1.0 * (A.argsort(axis=0) < 12) if is_binary else A
    return A @ basis, A @ x, basis.T @ x
