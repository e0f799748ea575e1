"""`locate` against its rivals: python benchmarks/sources.py [eeg] [arrays]"""

import argparse
import time
import warnings
from collections.abc import Iterator
from functools import partial
from multiprocessing import Pool
from typing import Any

import heads
import numpy as np
from threadpoolctl import threadpool_limits
from timing import print_versions, table

from tsbl_port import locate, locate_dipoles
from tsbl_port.common.types import Array

HEADS: dict[str, dict[str, Any]] = {
    "20 dB": {"snr": 20},
    "5 dB": {"snr": 5},
    "Correlated 0.9, 10 dB": {"snr": 10, "correlation": 0.9},
    "Wrong head, 20 dB": {"snr": 20, "is_wrong": True},
}
ARRAYS: dict[str, dict[str, Any]] = {
    "1 snapshot, 25 dB": {"L": 1, "snr": 25},
    **{f"{L} snapshots, {snr} dB": {"L": L, "snr": snr} for L in (10, 50) for snr in (0, 10, 25)},
    "Coherent, 50 snapshots, 10 dB": {"L": 50, "snr": 10, "is_coherent": True},
    "Two 4° apart, 50 snapshots, 10 dB": {"L": 50, "snr": 10, "gap": 4},
    "5% gain and 3° phase errors, 50 snapshots, 25 dB": {"L": 50, "snr": 25, "has_errors": True},
    "The same with two 4° apart": {"L": 50, "snr": 25, "has_errors": True, "gap": 4},
}


def head_trial(seed: int, kind: dict[str, Any], with_gamma_map: bool, number: int) -> list[float]:
    """The distances of locate, RAP-MUSIC and gamma-MAP; whether K is right; and two times."""
    import mne

    truth, forward, info = heads.trial([seed, number], **kind), heads.forward(), heads.head()[0]
    evoked = mne.EvokedArray(truth.Y, info, nave=1)
    cov = mne.Covariance(truth.noise_cov, info["ch_names"], [], info["projs"], 10**4)

    def distance(dipoles: list[Any]) -> float:
        powers = np.array([np.sum(dipole.amplitude**2) for dipole in dipoles])
        return heads.movers_distance(truth, np.array([dipole.pos[0] for dipole in dipoles]), powers)

    marks = [time.perf_counter()]
    ours = locate_dipoles(evoked, forward, cov)
    marks.append(time.perf_counter())
    sparse = []
    if with_gamma_map:
        sparse = mne.inverse_sparse.gamma_map(
            evoked, forward, cov, 1.0, loose=1.0, return_as_dipoles=True
        )
    marks.append(time.perf_counter())
    music = mne.beamformer.rap_music(evoked, forward, cov, n_dipoles=len(truth.powers))
    return [*map(distance, (ours, music, sparse)), len(ours) == len(truth.powers), *np.diff(marks)]


def eeg(seed: int, trials: int, with_gamma_map: bool = True) -> Iterator[list[str]]:
    heads.forward()
    for name, kind in HEADS.items():
        with Pool() as pool:
            scores = pool.map(partial(head_trial, seed, kind, with_gamma_map), range(trials))
        ours, music, sparse, right, seconds, theirs = np.mean(scores, axis=0)
        yield [
            name,
            *(f"{d:.1f}" for d in (ours, music, sparse)),
            f"{ours / music:.2f}x",
            f"{right:.0%}",
            f"{seconds / theirs:.2f}x",
        ]


def root_music(Y: Array, K: int) -> Array:
    noise = np.linalg.svd(Y)[0][:, K:]
    projector, N = noise @ noise.conj().T, len(Y)
    roots = np.roots([np.trace(projector, k) for k in range(N - 1, -N, -1)])
    inside = roots[np.abs(roots) < 1]
    return np.sort(np.degrees(np.arcsin(np.angle(inside[np.argsort(-np.abs(inside))[:K]]) / np.pi)))


def array_trial(
    seed: Any,
    L: int,
    snr: float,
    is_coherent: bool = False,
    gap: float = 0,
    has_errors: bool = False,
) -> list[float]:
    """Whether K is right; the mean square error of locate, the bound and root-MUSIC; coverage."""
    rng, grid = np.random.default_rng(seed), np.arange(-90, 91)
    angles = np.array([-30, 0, 30]) + rng.uniform(-8, 8, 3)
    angles[2] = angles[1] + gap if gap else angles[2]
    waves = np.exp(2j * np.pi * rng.random((3, 1))) * (
        heads.gaussian(rng, 1 if is_coherent else 3, L) if L > 1 else 1
    )
    A, variance = heads.steering(angles), 10 ** (-snr / 10)
    errors = (1 + 0.05 * rng.standard_normal((16, 1))) * np.exp(
        1j * np.radians(3) * rng.standard_normal((16, 1))
    )
    Y = (errors * A if has_errors else A) @ waves + variance**0.5 * heads.gaussian(rng, 16, L)
    D = (heads.steering(angles + 1e-6) - A) / 1e-6
    D -= A @ np.linalg.lstsq(A, D)[0]
    bound = variance / 2 * np.linalg.inv(((D.conj().T @ D) * (waves @ waves.conj().T).T).real)
    found = locate(heads.steering(grid), Y, grid)
    if len(found) != 3:
        return [0, *[np.nan] * 4]
    order = np.argsort(found.positions[:, 0])
    misses = found.positions[order, 0] - angles
    music = np.mean((root_music(Y, 3) - angles) ** 2) if L > 3 and not is_coherent else 0.0
    return [
        1,
        np.mean(misses**2),
        np.trace(bound) / 3,
        music,
        np.mean(abs(misses) < 1.96 * found.position_std[order, 0]),
    ]


def arrays(seed: int, trials: int) -> Iterator[list[str]]:
    for name, kind in ARRAYS.items():
        with Pool() as pool:
            scores = pool.map(partial(array_trial, **kind), [[seed, k] for k in range(trials)])
        right, ours, bound, music, covered = np.nanmean(scores, axis=0)
        against = f"{(ours / music) ** 0.5:.2f}x" if music else ""
        yield [
            name,
            f"{right:.0%}",
            f"{ours**0.5:.3f}°",
            f"{(ours / bound) ** 0.5:.2f}x",
            against,
            f"{covered:.0%}",
        ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help="eeg, arrays")
    parser.add_argument("--seed", type=int, default=15)
    options = parser.parse_args()
    print_versions()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        if "arrays" in (options.sections or ["arrays"]):
            header = [
                "Case",
                "K right",
                "RMS error",
                "Over the bound",
                "Over root-MUSIC",
                "95% coverage",
            ]
            table("Arrays, 200 trials", header, arrays(options.seed, 200))
        if "eeg" in (options.sections or ["eeg"]):
            header = [
                "Case",
                "locate",
                "RAP-MUSIC",
                "gamma-MAP",
                "Over RAP-MUSIC",
                "K right",
                "Time over gamma-MAP's",
            ]
            table("EEG, 60 trials, in mm", header, eeg(options.seed, 60))
