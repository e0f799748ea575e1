"""Seeded scenes for `locate`, drawn at random: arrays, rooms, and measured loudspeakers."""

from importlib.util import find_spec
from typing import Any

import numpy as np
import scenes
from drawn import gaussian, log_uniform
from numpy import ndarray as Array
from scenes import Scene
from scipy.signal import fftconvolve, resample_poly, stft
from signals import REAL

from tsbl_port import load_mat


def _spread_out(rng: np.random.Generator, K: int, low: float, high: float, gap: float) -> Array:
    """K numbers between low and high, no two of them nearer than the gap."""
    return low + np.sort(rng.uniform(0, high - low - gap * (K - 1), K)) + gap * np.arange(K)


def _amplitudes(rng: np.random.Generator, K: int) -> tuple[Array, int]:
    """Of K sources, and the decibels from the strongest to the weakest."""
    span = int(rng.choice([0, 5, 10, 15])) if K > 1 else 0
    return 10 ** (-rng.permutation(np.linspace(0, span, K)) / 20), span


def array(seed: Any, most_sensors: int = 64) -> tuple[str, Scene]:
    """A line or a ring. A wrong one has errors in its sensors' gains, phases and places."""
    rng = np.random.default_rng(seed)
    N = log_uniform(rng, 4, most_sensors)
    K = log_uniform(rng, 0.7, min(20, N // 2))
    F = log_uniform(rng, 0.7, 16)
    L = log_uniform(rng, max(5, 2 * K), 200)
    snr = int(rng.choice([10, 20, 30, 40]))
    error = rng.choice([0, 0, 0.05, 0.15])
    is_ring = rng.random() < 0.5
    if is_ring:  # places are in the shortest wavelength, and neighbours half of it apart
        turns = 2 * np.pi * np.arange(N) / N
        places = N / (4 * np.pi) * np.c_[np.cos(turns), np.sin(turns)]
        grid = np.arange(0.0, 360)
        tolerance = min(5, 100 / N)
        truth = _spread_out(rng, K, 10, 350 - 180 / N, 360 / N)
    else:
        places = np.c_[np.zeros(N), (np.arange(N) - (N - 1) / 2) / 2]
        grid = np.arange(-90, 90.1, 0.5)
        tolerance = min(5, 50 / N)
        truth = np.degrees(np.arcsin(_spread_out(rng, K, -0.85, 0.85, 2 / N)))
    frequencies = np.linspace(1, 0.6, F)

    def steering(places: Array, degrees: Array) -> Array:
        leads = places @ [np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]
        return np.exp(2j * np.pi * leads[:, :, None] * frequencies)

    fields = steering(places + 0.1 * error * rng.standard_normal(places.shape), truth)
    fields *= 1 + error * gaussian(rng, (N, 1, F), True)
    amplitudes, span = _amplitudes(rng, K)
    waveforms = amplitudes[:, None, None] * gaussian(rng, (K, L, F), True)
    Y = np.einsum("nkf,klf->nlf", fields, waveforms)
    Y += 10 ** (-snr / 20) * gaussian(rng, Y.shape, True)
    title = f"{'ring' if is_ring else 'line'} of {N}, K = {K} over {span} dB, F = {F}, L = {L}"
    title += f", {snr} dB, {error:.0%} errors"
    return title, Scene(steering(places, grid), Y, grid[:, None], truth[:, None], tolerance)


def small_array(seed: Any) -> tuple[str, Scene]:
    """One or two independent sounds on a ring of 4 to 6 microphones, a few cm wide, in noise."""
    rng = np.random.default_rng(seed)
    N = int(rng.choice([4, 4, 5, 6]))
    radius = rng.uniform(0.025, 0.05)
    offsets = radius * scenes.directions(np.arange(N) * 360 / N)
    truth = rng.uniform(20, 150) + np.array([0, rng.uniform(40, 120)])[: rng.choice([1, 2, 2, 2])]
    bins = np.linspace(32, 118, rng.choice([8, 16, 32])).astype(int)  # 1 to 3.7 kHz
    L = log_uniform(rng, 30, 300)
    snr = int(rng.choice([-3, 0, 5]))
    waveforms = gaussian(rng, (len(truth), L, len(bins)), True)
    Y = np.einsum("nkf,klf->nlf", scenes.far_field(offsets, truth, bins), waveforms)
    Y += 10 ** (-snr / 20) * gaussian(rng, Y.shape, True)
    grid = np.arange(0.0, 360, 2)
    title = f"ring of {N}, {200 * radius:.0f} cm wide, K = {len(truth)}, F = {len(bins)}, L = {L}"
    scene = Scene(scenes.far_field(offsets, grid, bins), Y, grid[:, None], truth[:, None], 10.0)
    return f"{title}, {snr} dB", scene


def _sounds(rng: np.random.Generator, K: int, rate: int) -> tuple[Array, str]:
    """K x samples at uneven levels: noise, or speech, and a description."""
    is_speech = rng.random() < 0.5
    sounds = rng.standard_normal((K, 2 * rate))
    if is_speech:
        speech = load_mat(REAL / "speech.mat")["speech"].astype(float).T[rng.permutation(3)[:K]]
        sounds = resample_poly(speech, rate // 100, 160, axis=1)
        sounds = np.array([np.roll(sound, rng.integers(rate)) for sound in sounds])
    amplitudes, span = _amplitudes(rng, K)
    sounds *= (amplitudes / sounds.std(axis=1))[:, None]
    return sounds, f"K = {K} over {span} dB, {'speech' if is_speech else 'noise'}"


def loudspeakers(seed: Any) -> tuple[str, Scene]:
    """One to three measured loudspeakers, on 10 or all 16 microphones of a rigid sphere."""
    rng = np.random.default_rng(seed)
    data = load_mat(REAL / "loudspeakers.mat")
    chosen = rng.permutation(3)[: rng.choice([1, 2, 2, 3])]
    sounds, title = _sounds(rng, len(chosen), int(data["fs"].item()))
    sensors = np.sort(rng.permutation(16)[: rng.choice([10, 16, 16])])
    responses = data["responses"][sensors][:, :, chosen].transpose(0, 2, 1)
    heard = fftconvolve(responses, sounds[None], axes=2).sum(axis=1)
    heard += 10 ** (-rng.choice([20, 40]) / 20) * heard.std() * rng.standard_normal(heard.shape)
    kept = np.sort(rng.permutation(12)[: rng.choice([4, 12, 12])])
    Y = stft(heard, nperseg=1024)[2][:, data["bins"].ravel().astype(int)[kept]].transpose(0, 2, 1)
    grid, truth = data["grid_deg"].reshape(-1, 1), data["true_deg"].reshape(-1, 1)[chosen]
    title = f"loudspeakers on {len(sensors)}, {title}, F = {len(kept)}"
    return title, Scene(data["Phi"][sensors][:, :, kept], Y, grid, truth, 8.0)


def room(seed: Any) -> tuple[str, Scene]:
    """One to three sounds around a ring of microphones in a simulated room."""
    rng = np.random.default_rng(seed)
    N = int(rng.choice([6, 8, 12, 16]))
    sounds, title = _sounds(rng, int(rng.choice([1, 2, 2, 3])), scenes.RATE)
    reverberation = rng.choice([0.2, 0.3, 0.5])
    size = np.array([*rng.uniform([5, 5], [7, 6]), 2.8])
    centre = np.array([*rng.uniform(2.3, 2.7, 2), 1.2])
    offsets = rng.uniform(0.08, 0.2) * scenes.directions(np.arange(N) * 360 / N)
    truth = _spread_out(rng, len(sounds), 15, 335, 40)
    talkers = rng.uniform(0.9, 1.8, (len(truth), 1)) * scenes.directions(truth)
    microphones, talkers = (centre + np.pad(xy, [(0, 0), (0, 1)]) for xy in (offsets, talkers))
    Z = scenes.recording(rng, size, microphones, talkers, reverberation, sounds)
    bins = np.linspace(20, 100, rng.choice([8, 16])).astype(int)
    grid = np.arange(0.0, 360, 2)
    Phi = scenes.far_field(offsets, grid, bins)
    title = f"room of {reverberation} s, ring of {N}, {title}, F = {len(bins)}"
    return title, Scene(Phi, Z[:, :, bins], grid[:, None], truth[:, None], 6.0)


def has_recordings() -> bool:
    return REAL.is_dir() and find_spec("pyroomacoustics") is not None


def scene(seed: int, number: int) -> tuple[str, Scene]:
    """Half are arrays. So are the others, if the recordings or pyroomacoustics are not at hand."""
    kinds = (array, loudspeakers, array, room) if has_recordings() else (array,)
    return kinds[number % len(kinds)]([seed, 3, number])
