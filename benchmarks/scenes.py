"""Simulated scenes in which Phi is wrong: pins under ultrasound, and talkers in a room.

The rooms need pyroomacoustics, of the peers extra, and ../shared/real/speech.mat.
"""

from typing import Any, NamedTuple

import numpy as np
from heads import gaussian
from numpy import ndarray as Array
from scipy.optimize import linear_sum_assignment
from scipy.signal import stft
from signals import REAL

from tsbl_port import load_mat

RATE = 16000
FRAME = 512
SOUND = 343.0


class Scene(NamedTuple):
    """A call of `locate`, the true positions, and how near to them counts as right."""

    Phi: Array
    Y: Array
    grid: Array
    truth: Array
    tolerance: Any  # a distance, or one for each axis
    microphones: Array | None = None  # for pyroomacoustics, with the bins of the STFT below
    bins: Array | None = None


def matched(positions: Array, scene: Scene) -> tuple[Array, Array, Array]:
    """Found and true sources in pairs, and their distances over the scene's tolerance."""
    distances = np.linalg.norm((positions[:, None] - scene.truth) / scene.tolerance, axis=2)
    found, true = linear_sum_assignment(distances)
    return found, true, distances[found, true]


def is_right(positions: Array, scene: Scene) -> bool:
    return len(positions) == len(scene.truth) and bool(np.all(matched(positions, scene)[2] < 1))


def pins(seed: Any, speed_error: float = 0.0) -> Scene:
    """Two pins before 32 elements that each transmit in turn, in mm.

    Phi is a point source's phase. It lacks the elements' directivity and gains, the spreading,
    and `speed_error`. What the pins scatter onto each other is noise to it.
    """
    rng = np.random.default_rng(seed)
    wavelength = rng.uniform(0.6, 1.2)
    pitch = wavelength * rng.uniform(0.7, 1.1)
    elements = pitch * (np.arange(32) - 15.5)
    aperture = 32 * pitch
    width = pitch * rng.uniform(0.8, 1.3)  # as they act; neighbours couple

    def paths(points: Array) -> tuple[Array, Array]:
        across = elements[:, None] - points[:, 0]
        distances = np.hypot(across, points[:, 1])
        return distances, across / distances

    steps = np.mgrid[-0.5:0.501:0.0125, 0.5:1.601:0.025].reshape(2, -1).T
    grid = aperture * steps
    truth = aperture * np.c_[rng.uniform([-0.4, 0.1], [-0.1, 0.4]), rng.uniform(0.7, 1.3, 2)]
    distances, sines = paths(truth)
    fields = np.exp(2j * np.pi * distances / wavelength / (1 + speed_error)) / np.sqrt(distances)
    fields *= np.sinc(width * sines / wavelength) * np.sqrt(1 - sines**2)
    fields *= 1 + 0.05 * gaussian(rng, 32, 1)
    fields /= np.linalg.norm(fields, axis=0)
    Y = fields @ (np.diag([1, rng.uniform(0.6, 1)]) + 0.03 * gaussian(rng, 2, 2)) @ fields.T
    Y += 0.002 * gaussian(rng, 32, 32)
    Phi = np.exp(2j * np.pi * paths(grid)[0] / wavelength)
    return Scene(Phi, Y, grid, truth, aperture * np.array([0.04, 0.12]))


def recording(
    rng: np.random.Generator,
    size: Array,
    microphones: Array,
    talkers: Array,
    reverberation: float,
    sounds: Array | None = None,
) -> Array:
    """The STFT (N x frames x bins) of talkers in a shoebox, or in a free field for 0 s.

    They speak equally loudly, unless their `sounds` (K x samples) are given.
    """
    import pyroomacoustics as pra

    absorption, order = pra.inverse_sabine(reverberation, size) if reverberation else (1.0, 0)
    room = pra.ShoeBox(size, RATE, materials=pra.Material(absorption), max_order=min(order, 12))
    if sounds is None:
        speech = load_mat(REAL / "speech.mat")["speech"].astype(float).T[rng.permutation(3)]
        sounds = speech / speech.std(axis=1, keepdims=True)
    for place, sound in zip(talkers, sounds, strict=False):
        room.add_source(place, signal=sound)
    room.add_microphone_array(microphones.T)
    room.simulate()
    signals = room.mic_array.signals[:, : sounds.shape[1]]
    if reverberation:
        signals = signals * rng.normal(1, 0.1, (len(signals), 1))
    signals = signals + 0.02 * signals.std() * rng.standard_normal(signals.shape)
    return stft(signals, nperseg=FRAME)[2].transpose(0, 2, 1)


def near_field(
    seed: Any, reverberation: float, talkers: int = 1, frequencies: int = 20, step: float = 0.06
) -> Scene:
    """32 microphones along a wall and round a corner, and a grid in their plane, in metres."""
    rng = np.random.default_rng(seed)
    size = np.array([*rng.uniform([5, 4.5], [7, 6]), 2.8])
    along = np.c_[np.linspace(1.2, 3.5, 24), np.full(24, 0.6)]
    beside = np.c_[np.full(8, 0.6), np.linspace(1.0, 1.7, 8)]
    microphones = np.c_[np.vstack([along, beside]), np.full(32, 1.4)]
    truth = np.c_[rng.uniform([1.4, 2.8], [2.2, 3.6]), rng.uniform(1.3, 2.3, 2)]
    truth = rng.permutation(truth)[:talkers]
    Z = recording(rng, size, microphones, np.c_[truth, np.full(talkers, 1.4)], reverberation)
    bins = np.linspace(10, 69, frequencies).astype(int)
    grid = np.mgrid[1:4.001:step, 1:3.001:step].reshape(2, -1).T
    distances = np.linalg.norm(microphones[:, None, :2] - grid, axis=2)[:, :, None]
    speed = SOUND * (rng.uniform(0.99, 1.01) if reverberation else 1)
    Phi = np.exp(-2j * np.pi * distances * bins * RATE / FRAME / speed) / distances
    return Scene(Phi, Z[:, :, bins], grid, truth, 0.2)


def directions(degrees: Array) -> Array:
    return np.c_[np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]


def far_field(offsets: Array, degrees: Array, bins: Array) -> Array:
    """Phi of plane waves at microphones in a plane: N x bearings x bins."""
    leads = (offsets @ directions(degrees).T)[:, :, None] / SOUND
    return np.exp(2j * np.pi * leads * bins * RATE / FRAME)


def bearings(seed: Any, reverberation: float, talkers: int = 1, is_line: bool = False) -> Scene:
    """8 microphones in a ring or a line, and a grid of bearings in degrees."""
    rng = np.random.default_rng(seed)
    size = np.array([*rng.uniform([5, 5], [7, 6]), 2.8])
    centre = np.array([*rng.uniform(2.3, 2.7, 2), 1.2])
    turns = np.arange(8) * np.pi / 4
    offsets = rng.uniform(0.06, 0.15) * np.c_[np.cos(turns), np.sin(turns)]
    grid = np.arange(0.0, 360, 2)
    truth = rng.uniform(20, 160) + np.array([0, rng.uniform(50, 180)])
    if is_line:
        offsets = np.c_[rng.uniform(0.04, 0.08) * (np.arange(8) - 3.5), np.zeros(8)]
        grid = np.arange(0.0, 181)
        truth = rng.permutation(rng.uniform([35, 100], [80, 145]))
    truth = truth[:talkers]
    distances = rng.uniform(0.8, 1.6, (talkers, 1))
    places = centre + np.c_[distances * directions(truth), np.zeros(talkers)]
    Z = recording(rng, size, centre + np.c_[offsets, np.zeros(8)], places, reverberation)
    bins = np.arange(10, 100, 3)
    Phi = far_field(offsets, grid, bins)
    return Scene(Phi, Z[:, :, bins], grid[:, None], truth[:, None], 5.0, offsets, bins)


def peer_bearings(scene: Scene, method: str) -> Array:
    """What pyroomacoustics's SRP or NormMUSIC finds, told the count."""
    import pyroomacoustics as pra

    assert scene.microphones is not None and scene.bins is not None
    spectra = np.zeros((len(scene.Y), FRAME // 2 + 1, scene.Y.shape[1]), complex)
    spectra[:, scene.bins] = scene.Y.transpose(0, 2, 1)
    finder = pra.doa.algorithms[method](
        scene.microphones.T,
        RATE,
        FRAME,
        c=SOUND,
        num_src=len(scene.truth),
        azimuth=np.radians(np.arange(0, scene.grid.max(), 0.25)),
    )
    finder.locate_sources(spectra, freq_bins=scene.bins)
    return np.degrees(finder.azimuth_recon)[:, None]


KINDS: dict[str, Any] = {
    "Two pins, no directivity in Phi": pins,
    "The same, and the speed 2% off": lambda seed: pins(seed, 0.02),
    "Office, 32 microphones, near field": lambda seed: near_field(seed, 0.3),
    "The same, two talkers": lambda seed: near_field(seed, 0.3, 2),
    "Office, 8 in a ring": lambda seed: bearings(seed, 0.3),
    "Office, 8 in a line": lambda seed: bearings(seed, 0.3, is_line=True),
    "Office, 8 in a ring, two talkers": lambda seed: bearings(seed, 0.3, 2),
    "Free field, 32 microphones": lambda seed: near_field(seed, 0),
    "Free field, 8 in a line": lambda seed: bearings(seed, 0, is_line=True),
    "Free field, 8 in a ring, two talkers": lambda seed: bearings(seed, 0, 2),
}
