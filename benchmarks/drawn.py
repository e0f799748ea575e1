"""Seeded problems for `recover`, drawn at random from all that users bring."""

from typing import NamedTuple

import numpy as np
import signals
from numpy import ndarray as Array
from scipy.linalg import toeplitz
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, lfilter


class Drawn(NamedTuple):
    """Y = Phi X + V, and a description from which a reader can tell what kind it is."""

    title: str
    Phi: Array
    Y: Array
    X: Array


def log_uniform(rng: np.random.Generator, low: float, high: float) -> int:
    return round(np.exp(rng.uniform(np.log(low), np.log(high))))


def gaussian(rng: np.random.Generator, shape: tuple[int, ...], is_complex: bool) -> Array:
    real = rng.standard_normal(shape)
    return (real + 1j * rng.standard_normal(shape)) / 2**0.5 if is_complex else real


def with_noise(rng: np.random.Generator, clean: Array, snr: float) -> Array:
    noise = gaussian(rng, clean.shape, np.iscomplexobj(clean))
    return clean + noise * np.linalg.norm(clean) / np.linalg.norm(noise) * 10 ** (-snr / 20)


def dft(M: int) -> Array:
    """The orthonormal basis of complex tones."""
    return np.fft.ifft(np.eye(M), norm="ortho", axis=0)


def _sparse_dictionary(rng: np.random.Generator, kind: str, N: int, M: int) -> Array:
    if kind == "Gaussian":
        return rng.standard_normal((N, M))
    if kind == "+-1":
        return rng.choice([-1.0, 1.0], (N, M))
    basis = signals.dct(M) if kind == "DCT rows" else dft(M)
    return basis[np.sort(rng.permutation(M)[:N])]


def sparse(seed: int, number: int, most_rows: int = 400) -> Drawn:
    """K rows of AR(1) noise, within 10 dB of each other."""
    rng = np.random.default_rng([seed, 1, number])
    N = log_uniform(rng, 16, most_rows)
    M = round(N * rng.uniform(2, 6))
    L = log_uniform(rng, 0.7, 24)
    K = int(rng.integers(1, N // 5 + 1))
    snr = rng.choice([10, 15, 20, 30, 40, np.inf])
    kind = rng.choice(["Gaussian", "+-1", "DCT rows", "DFT rows"])
    beta = rng.choice([0, 0.5, 0.9])
    Phi = _sparse_dictionary(rng, kind, N, M)
    rows = gaussian(rng, (K, L + 50), np.iscomplexobj(Phi))
    rows = lfilter([1], [1, -beta], rows)[:, 50:]
    norms = 10 ** (-rng.uniform(0, rng.choice([0, 10]), K) / 20)
    X = np.zeros((M, L), rows.dtype)
    X[rng.permutation(M)[:K]] = rows * (norms / np.linalg.norm(rows, axis=1))[:, None]
    title = f"{kind}, {N}x{M}, L = {L}, K = {K}, beta = {beta}, {snr:g} dB"
    return Drawn(title, Phi, with_noise(rng, Phi @ X, snr), X)


def _tones(rng: np.random.Generator, M: int, L: int) -> Array:
    count = rng.integers(1, 6)
    phases = np.outer(np.arange(M), rng.uniform(0.005, 0.2, count))
    return np.exp(2j * np.pi * phases) @ gaussian(rng, (count, L), True)


def _bursts(rng: np.random.Generator, M: int, L: int) -> Array:
    """A resonance that is struck again and again, half of the time at the first sample."""
    period = rng.uniform(M / 6, M / 1.5)
    first = rng.choice([0, rng.uniform(0, period)])
    since = np.arange(M)[:, None] - np.arange(first, M, period)
    rate = 2j * np.pi * rng.uniform(0.03, 0.3) - 1 / rng.uniform(3, 20)
    ringing = np.where(since >= 0, np.exp(rate * np.maximum(since, 0)), 0)
    return ringing @ gaussian(rng, (since.shape[1], L), True)


def _band_pass_noise(rng: np.random.Generator, M: int, L: int) -> Array:
    low = rng.uniform(0.02, 0.3)
    numerator, denominator = butter(3, [low, low + rng.uniform(0.03, 0.15)], "bandpass")
    return lfilter(numerator, denominator, gaussian(rng, (M + 200, L), True), axis=0)[200:]


_MADE_UP = {"tones": _tones, "bursts": _bursts, "band-pass noise": _band_pass_noise}
_RECORDED = {
    "foetal ECG": signals.ecg,
    "adult ECG": signals.adult,
    "speech": signals.speech,
    "MEG": signals.meg,
    "nerve spikes": signals.spikes,
    "EEG": signals.eeg,
    "terrain": signals.terrain,
}
_SENSING = {
    "Gaussian": signals.gaussian_rows,
    "binary": signals.binary_rows,
    "gappy": signals.random_samples,
}


def _signal(rng: np.random.Generator, may_be_recorded: bool) -> tuple[str, Array]:
    """A name and M x L samples. A recording that is not at hand gives way to a made-up signal."""
    at_hand = {signals.KINDS[name].source for name in signals.available()}
    name = rng.choice(list(_RECORDED))
    piece = int(rng.integers(12))
    if rng.random() < 0.3 and may_be_recorded and _RECORDED[name] in at_hand:
        return f"{name} {piece}", _RECORDED[name](piece)
    name = rng.choice(list(_MADE_UP))
    x = _MADE_UP[name](rng, log_uniform(rng, 64, 400), rng.choice([1, 1, 2, 4]))
    x = x if rng.random() < 0.3 else x.real
    return name, with_noise(rng, x, rng.choice([20, 30, 40]))


def compressible(seed: int, number: int, may_be_recorded: bool = True) -> Drawn:
    """A signal of which a third to a half as many numbers are measured, in a basis or in none."""
    rng = np.random.default_rng([seed, 2, number])
    name, x = _signal(rng, may_be_recorded)
    M, L = x.shape
    N = round(M * rng.uniform(0.3, 0.55))
    sensing = rng.choice(list(_SENSING))
    A = _SENSING[sensing](rng, N, M)
    basis_name = rng.choice(["DFT" if np.iscomplexobj(x) else "DCT", "no basis"], p=[0.75, 0.25])
    basis = {"DFT": dft, "DCT": signals.dct, "no basis": np.eye}[basis_name](M)
    field = "complex" if np.iscomplexobj(x) else "real"
    title = f"{name}, {field}, {sensing}, {basis_name}, {N}x{M}, L = {L}"
    return Drawn(title, A @ basis, A @ x, basis.conj().T @ x)


def with_offset(seed: int, number: int, may_be_recorded: bool = True) -> tuple[Drawn, Drawn]:
    """A compressible problem with a mean of zero, and with up to 10,000 deviations added."""
    rng = np.random.default_rng([seed, 4, number])
    name, x = _signal(rng, may_be_recorded)
    x = x - x.mean(axis=0)
    M, L = x.shape
    sensing = rng.choice(list(_SENSING))
    A = _SENSING[sensing](rng, round(M * rng.uniform(0.3, 0.7)), M)
    basis_name = rng.choice(["DFT" if np.iscomplexobj(x) else "DCT", "no basis"], p=[0.3, 0.7])
    basis = {"DFT": dft, "DCT": signals.dct, "no basis": np.eye}[basis_name](M)
    size = log_uniform(rng, 1, 1e4)
    raw = x + size * x.std() * rng.uniform(0.5, 1.5, L)
    title = f"{name}, {sensing}, {basis_name}, {len(A)}x{M}, L = {L}, offset {size}"
    centred, shifted = (Drawn(title, A @ basis, A @ z, basis.conj().T @ z) for z in (x, raw))
    return centred, shifted


SMOOTH_OFFSETS = (1, 3, 10, 100)  # in standard deviations of the signal


def _smooth_signal(rng: np.random.Generator, M: int, L: int) -> tuple[str, Array]:
    """A name and M x L samples, in which neighbouring samples are alike."""
    name = rng.choice(["slow waves", "low-pass noise", "random walk", "AR(1)", "steps", "peaks"])
    time = np.linspace(0, 1, M)[:, None]
    white = rng.standard_normal((M, L))
    count = rng.integers(2, 6)
    if name == "slow waves":
        phases = 2 * np.pi * (time * rng.uniform(0.5, 6, count) + rng.random(count))
        return name, np.sin(phases) @ rng.standard_normal((count, L))
    if name == "low-pass noise":
        return name, gaussian_filter1d(white, M / rng.uniform(10, 40), axis=0)
    if name == "steps":
        return name, white[np.arange(M) // (M // rng.integers(4, 10))]
    if name == "peaks":
        distances = (time - rng.random(count)) / rng.uniform(0.02, 0.1, count)
        return name, np.exp(-0.5 * distances**2) @ rng.uniform(0.3, 1, (count, L))
    return name, lfilter([1], [1, -1 if name == "random walk" else -0.9], white, axis=0)


def smooth_with_offset(seed: int, number: int) -> tuple[Drawn, Drawn]:
    """A smooth signal in no basis, with a mean of zero and with one of SMOOTH_OFFSETS added.

    Both have the same noise, whose level is relative to the signal without its offset.
    """
    rng = np.random.default_rng([seed, 7, number])
    M = log_uniform(rng, 32, 200)
    L = rng.choice([1, 1, 2, 4])
    name, x = _smooth_signal(rng, M, L)
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    N = max(13, round(M * rng.uniform(0.2, 0.55)))
    sensing = rng.choice(["Gaussian", "binary", "gappy"], p=[0.5, 0.3, 0.2])
    A = 1.0 * (rng.random((N, M)) < 0.4) if sensing == "binary" else _SENSING[sensing](rng, N, M)
    snr = rng.choice([10, 20, 30, 40, np.inf])
    Y = with_noise(rng, A @ x, snr)
    size = SMOOTH_OFFSETS[number % len(SMOOTH_OFFSETS)]
    offset = size * rng.uniform(0.8, 1.25, L) * np.ones((M, 1))
    title = f"{name}, {sensing}, {N}x{M}, L = {L}, {snr:g} dB, offset {size}"
    return Drawn(title, A, Y, x), Drawn(title, A, Y + A @ offset, x + offset)


def crowded(seed: int, number: int) -> Drawn:
    """A sparse X with N / 3 to 0.8 N rows, as in the paper. Half have a binary Phi and X > 0."""
    rng = np.random.default_rng([seed, 5, number])
    N = log_uniform(rng, 20, 80)
    M = round(N * rng.uniform(2, 5))
    L = log_uniform(rng, 3, 24)
    K = round(N * rng.uniform(1 / 3, 0.8))
    snr = rng.choice([15, 25, 40])
    beta = rng.choice([0, 0.5, 0.9])
    is_positive = rng.random() < 0.5
    Phi = signals.binary_rows(rng, N, M) if is_positive else rng.standard_normal((N, M))
    rows = lfilter([1], [1, -beta], rng.standard_normal((K, L + 50)))[:, 50:]
    X = np.zeros((M, L))
    X[rng.permutation(M)[:K]] = np.abs(rows) if is_positive else rows
    title = f"{'positive' if is_positive else 'Gaussian'}, {N}x{M}, L = {L}, K = {K}"
    return Drawn(f"{title}, beta = {beta}, {snr} dB", Phi, with_noise(rng, Phi @ X, snr), X)


def in_blocks(
    rng: np.random.Generator, N: int, count: int, size: int, K: int, beta: float
) -> tuple[Array, Array]:
    """Return a Gaussian Phi with `count` blocks, and an X with K blocks that follow an AR(1)."""
    Phi = rng.standard_normal((N, count * size))
    root = np.linalg.cholesky(toeplitz(beta ** np.arange(size)))
    X = np.zeros((count, size))
    X[rng.permutation(count)[:K]] = rng.standard_normal((K, size)) @ root.T
    return Phi / np.linalg.norm(Phi, axis=0), X.reshape(-1, 1)


def block_sparse(seed: int, number: int) -> tuple[Drawn, int]:
    """Return a problem with blocks of 2 to 8 and N/5 to N/2 non-zeros, and the blocks' size."""
    rng = np.random.default_rng([seed, 11, number])
    N, size = int(rng.integers(32, 129)), int(rng.integers(2, 9))
    count = round(N * rng.uniform(2, 4) / size)
    K = max(1, round(N * rng.uniform(0.2, 0.5) / size))
    beta, snr = rng.uniform(0, 0.98), rng.uniform(12, 45)
    Phi, X = in_blocks(rng, N, count, size, K, beta)
    title = f"{N}x{count * size}, {K} blocks of {size}, correlation {beta:.2f}, {snr:.0f} dB"
    return Drawn(title, Phi, with_noise(rng, Phi @ X, snr), X), size
