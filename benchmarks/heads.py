"""Simulated EEG and arrays, with sources off the grid. The EEG needs MNE."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy.optimize import linprog
from scipy.signal import butter, filtfilt

RATE = 250.0


def steering(degrees: Any, N: int = 16) -> Array:
    return np.exp(1j * np.pi * np.outer(np.arange(N), np.sin(np.radians(degrees))))


def gaussian(rng: np.random.Generator, *shape: int) -> Array:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2**0.5


@cache
def head(montage: str = "biosemi64", is_wrong: bool = False) -> tuple[Any, Any]:
    """Info and a sphere. A wrong head has half the skull conductivity, and electrodes 2 mm off."""
    import mne

    mne.set_log_level("ERROR")
    layout = mne.channels.make_standard_montage(montage)
    info = mne.create_info(layout.ch_names, RATE, "eeg").set_montage(layout)
    info = (
        mne.EvokedArray(np.zeros((len(layout.ch_names), 1)), info)
        .set_eeg_reference(projection=True)
        .info
    )
    sphere = mne.make_sphere_model(
        "auto", "auto", info, sigmas=(0.33, 1.0, 0.004 / (1 + is_wrong), 0.33)
    )
    if is_wrong:
        moves = np.random.default_rng(0).standard_normal((info["nchan"], 3))
        for channel, move in zip(info["chs"], moves, strict=True):
            channel["loc"][:3] += 0.002 * move / np.linalg.norm(move)
    return info, sphere


@cache
def forward(montage: str = "biosemi64", spacing: float = 10.0) -> Any:
    import mne

    info, sphere = head(montage)
    grid = mne.setup_volume_source_space(pos=spacing, sphere=sphere, exclude=20.0)
    return mne.make_forward_solution(info, None, grid, sphere)


class Trial(NamedTuple):
    Phi: Array  # average referenced, as Y is
    Y: Array
    noise_cov: Array
    positions: Array
    powers: Array


def trial(
    seed: Any,
    snr: float,
    correlation: float = 0.0,
    is_wrong: bool = False,
    cutoff: float | None = None,
    montage: str = "biosemi64",
) -> Trial:
    """Two to four dipoles at least 3 cm apart, 30 samples, and spatially coloured noise."""
    import mne

    rng, (info, sphere) = np.random.default_rng(seed), head(montage, is_wrong)
    K, N, places = rng.integers(2, 5), info["nchan"], list[Array]()
    while len(places) < K:
        offset = rng.uniform(-0.07, 0.07, 3)
        is_inside = 0.03 < np.linalg.norm(offset) < 0.07 and offset[2] > -0.01
        if is_inside and all(np.linalg.norm(sphere["r0"] + offset - p) > 0.03 for p in places):
            places.append(sphere["r0"] + offset)
    axes = rng.standard_normal((K, 3))
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    dipoles = mne.Dipole(np.arange(K), np.array(places), np.ones(K), axes, np.ones(K))
    gains = mne.make_forward_dipole(dipoles, sphere, info)[0]["sol"]["data"].astype(float)
    waves = filtfilt(*butter(4, 20, fs=RATE), rng.standard_normal((K + 1, 400)))
    kept = slice(185, 215)
    waves /= np.sqrt(np.mean(waves[:, kept] ** 2, axis=1, keepdims=True))
    waves = 1e-8 * (np.sqrt(1 - correlation) * waves[1:] + np.sqrt(correlation) * waves[:1])
    sensors = np.array([channel["loc"][:3] for channel in head(montage)[0]["chs"]])
    colour = 0.7 * np.exp(
        -np.linalg.norm(sensors[:, None] - sensors, axis=2) / 0.04
    ) + 0.3 * np.eye(N)
    reference = np.eye(N) - 1 / N
    root = reference @ np.linalg.cholesky(colour)
    signal, noise = reference @ gains @ waves, root @ rng.standard_normal((N, 400))
    level = np.linalg.norm(signal[:, kept]) / np.linalg.norm(noise[:, kept]) * 10 ** (-snr / 20)
    Y = signal + level * noise
    Y = filtfilt(*butter(4, cutoff, fs=RATE), Y) if cutoff else Y
    Phi, powers = reference @ forward(montage)["sol"]["data"], np.sum(waves[:, kept] ** 2, axis=1)
    return Trial(Phi, Y[:, kept], level**2 * root @ root.T, np.array(places), powers)


def movers_distance(truth: Trial, positions: Array, powers: Array) -> float:
    """The earth mover's distance between true and found power, in mm. Finding nothing costs 80."""
    if not len(powers):
        return 80.0
    cost = np.linalg.norm(truth.positions[:, None] - positions, axis=2)
    K, found = cost.shape
    sums = np.vstack([np.kron(np.eye(K), np.ones(found)), np.kron(np.ones(K), np.eye(found))])
    shares = np.r_[truth.powers / truth.powers.sum(), powers / powers.sum()]
    return 1e3 * float(linprog(cost.ravel(), A_eq=sums[:-1], b_eq=shares[:-1]).fun)


def grid_distance(truth: Trial, X: Array, montage: str = "biosemi64") -> float:
    """The same for an estimate with three rows for each grid point."""
    powers = np.sum(X.reshape(len(X) // 3, -1) ** 2, axis=1)
    return movers_distance(truth, forward(montage)["source_rr"][powers > 0], powers[powers > 0])
