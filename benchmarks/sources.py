"""`locate` against its rivals.

python benchmarks/sources.py [real] [scenes] [speed] [arrays] [crowded] [wideband] [eeg]
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from typing import Any

import heads
import numpy as np
import recordings
import scenes
from numpy import ndarray as Array
from threadpoolctl import threadpool_limits
from timing import in_turn, print_versions, table

from tsbl_port import locate, locate_dipoles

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


def crowded_trial(N: int, K: int, seed: Any) -> list[float]:
    """Whether K is right, and the mean square errors of locate and root-MUSIC."""
    rng, grid = np.random.default_rng(seed), np.arange(-90, 91)
    sines = np.linspace(-1, 1, K + 2)[1:-1] + rng.uniform(-0.25, 0.25, K) / (K + 1)
    angles = np.degrees(np.arcsin(sines))
    Y = heads.steering(angles, N) @ heads.gaussian(rng, K, 500) + 0.1 * heads.gaussian(rng, N, 500)
    found = np.sort(locate(heads.steering(grid, N), Y, grid).positions[:, 0])
    if len(found) != K:
        return [0, np.nan, np.nan]
    return [1, np.mean((found - angles) ** 2), np.mean((root_music(Y, K) - angles) ** 2)]


def crowded(seed: int, trials: int) -> Iterator[list[str]]:
    for N, K in ((2, 1), (4, 3), (6, 4), (8, 6)):
        with Pool() as pool:
            scores = pool.map(partial(crowded_trial, N, K), [[seed, k] for k in range(trials)])
        right, ours, music = np.nanmean(scores, axis=0)
        yield [f"{K} on {N}", f"{right:.0%}", f"{(ours / music) ** 0.5:.2f}x"]


def wideband_trial(F: int, L: int, snr: float, top: float, seed: Any) -> list[float]:
    """Whether K is right, the mean square error, the bound, and the time."""
    rng, grid, bands = np.random.default_rng(seed), np.arange(-90, 91), np.linspace(0.3, top, F)

    def steering(degrees: Array) -> Array:
        return np.exp(
            1j * np.pi * np.c_[:8][:, :, None] * np.outer(np.sin(np.radians(degrees)), bands)
        )

    angles = np.array([-30, 0, 30]) + rng.uniform(-8, 8, 3)
    A, waves = steering(angles), heads.gaussian(rng, 3, L, F)
    variances = 10 ** (-snr / 10) * rng.uniform(0.4, 1.6, F)
    Y = np.einsum("nkf,klf->nlf", A, waves) + variances**0.5 * heads.gaussian(rng, 8, L, F)
    slopes, information = (steering(angles + 1e-6) - A) / 1e-6, np.zeros((3, 3))
    for a, D, x, variance in zip(A.T, slopes.T, waves.T, variances, strict=True):
        D = D.T - a.T @ np.linalg.lstsq(a.T, D.T)[0]
        information += 2 / variance * ((D.conj().T @ D) * (x.conj().T @ x)).real
    start = time.perf_counter()
    found = np.sort(locate(steering(grid), Y, grid).positions[:, 0])
    seconds, bound = time.perf_counter() - start, np.trace(np.linalg.inv(information)) / 3
    return (
        [1, np.mean((found - angles) ** 2), bound, seconds]
        if len(found) == 3
        else [0, *[np.nan] * 3]
    )


def wideband(seed: int, trials: int) -> Iterator[list[str]]:
    for case in ((8, 20, 10, 1), (8, 20, 10, 3), (64, 20, 10, 3), (16, 50, 0, 2), (32, 1, 10, 2)):
        with Pool() as pool:
            scores = pool.map(partial(wideband_trial, *case), [[seed, k] for k in range(trials)])
        right, ours, bound, seconds = np.nanmean(scores, axis=0)
        name = "{} frequencies, L = {}, {} dB, up to {} half wavelengths".format(*case)
        yield [name, f"{right:.0%}", f"{(ours / bound) ** 0.5:.2f}x", f"{seconds:.2f} s"]


def scene_trial(name: str, seed: Any) -> list[float]:
    """Whether count and places are right, the coverage, the echoes, and whether two peers are."""
    scene = scenes.KINDS[name](seed)
    found = locate(scene.Phi, scene.Y, scene.grid)
    is_own = found.echo_of < 0
    positions = found.positions[is_own]
    ours, true, _ = scenes.matched(positions, scene)
    misses = np.abs(positions[ours] - scene.truth[true])
    covered = np.mean(misses < 1.96 * found.position_std[is_own][ours]) if len(ours) else np.nan
    peers = [np.nan, np.nan]
    if scene.microphones is not None:
        peers = [
            scenes.is_right(scenes.peer_bearings(scene, m), scene) for m in ("SRP", "NormMUSIC")
        ]
    return [scenes.is_right(positions, scene), covered, np.sum(~is_own), *peers]


def wrong_dictionaries(seed: int, trials: int) -> Iterator[list[str]]:
    for name in scenes.KINDS:
        with Pool() as pool:
            scores = pool.map(partial(scene_trial, name), [[seed, k] for k in range(trials)], 1)
        right, covered, echoes, *peers = np.nanmean(scores, axis=0)
        theirs = ["" if np.isnan(share) else f"{share:.0%}" for share in peers]
        yield [name, f"{right:.0%}", f"{covered:.0%}", f"{echoes:.1f}", *theirs]


def speed(seed: int) -> Iterator[list[str]]:
    scene = scenes.near_field(seed, 0.3, frequencies=60, step=0.043)
    call = partial(locate, scene.Phi, scene.Y, scene.grid)
    counting, told = in_turn(call, partial(call, n_sources=1), rounds=2)
    tracemalloc.start()
    call()
    memory = 1 + tracemalloc.get_traced_memory()[1] / scene.Phi.nbytes
    tracemalloc.stop()
    size = "x".join(map(str, scene.Phi.shape))
    yield [size, f"{counting:.1f} s", f"{counting / told:.1f}x", f"{memory:.1f}x"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*")
    parser.add_argument("--seed", type=int, default=15)
    parser.add_argument("--real", type=Path, default=Path(__file__).parents[2] / "shared" / "real")
    options = parser.parse_args()
    tables = {
        "real": ("Case|locate|MUSIC, told K|Notes", recordings.rows(options.real)),
        "scenes": (
            "Scene|Count and places right|95% coverage|Echoes|SRP, told K|NormMUSIC, told K",
            wrong_dictionaries(options.seed, 30),
        ),
        "speed": ("Phi|Time|Over being told K|Peak memory over Phi's", speed(options.seed)),
        "arrays": (
            "Case|K right|RMS error|Over the bound|Over root-MUSIC|95% coverage",
            arrays(options.seed, 200),
        ),
        "crowded": ("Sources on sensors|K right|Over root-MUSIC", crowded(options.seed, 100)),
        "wideband": ("Case|K right|Over the bound|Time", wideband(options.seed, 60)),
        "eeg": (
            "Case, in mm|locate|RAP-MUSIC|gamma-MAP|Over RAP-MUSIC|K right|Time over gamma-MAP's",
            eeg(options.seed, 60),
        ),
    }
    print_versions()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name in options.sections or tables:
            if name not in ("real", "scenes", "speed") or options.real.is_dir():
                table(name, tables[name][0].split("|"), tables[name][1])
