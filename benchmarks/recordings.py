"""`locate` on real recordings with known truth, beside MUSIC. They are no part of the project."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy import ndarray as Array
from scipy.signal import stft

from tsbl_port import load_mat, locate


def music(Phi: Array, Y: Array, grid: Array) -> float:
    """The peak for one source, between the grid points by a parabola."""
    lead = np.linalg.svd(Y.reshape(len(Y), -1))[0][:, 0]
    power = np.abs(lead.conj() @ Phi) ** 2 / np.sum(np.abs(Phi) ** 2, axis=0)
    k = int(np.clip(power.argmax(), 1, len(grid) - 2))
    a, b, c = power[k - 1 : k + 2]
    return float(grid[k] + (grid[1] - grid[0]) * (a - c) / (2 * (a - 2 * b + c)))


def warned(*arguments: Any, **options: Any) -> tuple[Any, str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return locate(*arguments, **options), " ".join(str(w.message) for w in caught)


def ultrasound(folder: Path) -> Iterator[list[str]]:
    data = load_mat(folder / "ultrasound_wall.mat")
    Phi, shots, grid, truth = (
        data["Phi"],
        data["shots"].T,
        data["grid_mm"][:, 0],
        data["true_mm"][:, 0],
    )
    found = [warned(Phi, y, grid)[0] for y in shots]
    errors = np.abs([f.positions[0, 0] for f in found] - truth)
    sizes = np.abs([f.waveforms[0, 0] for f in found]) / 15
    good = (errors < 2) & (abs(np.log2(sizes)) < 1) & (np.array(list(map(len, found))) <= 3)
    theirs = np.median(np.abs([music(Phi, y, grid) for y in shots] - truth))
    note = f"{good.mean():.0%} have at most 3 sources, the first within 2 mm and a factor of 2"
    yield [
        "Ultrasound, 32 shots: median error",
        f"{np.median(errors):.2f} mm",
        f"{theirs:.2f} mm",
        note,
    ]
    covered = []
    for i, j in ((k, k + gap) for k in range(12) for gap in (14, 20)):
        both = warned(Phi, shots[i] + shots[j], grid)[0]
        nearest = np.abs(both.positions - truth[[i, j]]).argmin(axis=0)
        misses = np.abs(both.positions[nearest, 0] - truth[[i, j]])
        covered += list(zip(misses, misses < 1.96 * both.position_std[nearest, 0], strict=True))
    note = f"95% intervals cover {np.mean(covered, axis=0)[1]:.0%}"
    yield ["Sums of two shots", f"{np.median(covered, axis=0)[0]:.2f} mm", "", note]


def infrasound(folder: Path, length: int = 200) -> Iterator[list[str]]:
    data, grid = load_mat(folder / "infrasound.mat"), np.arange(360.0)
    frequencies, _, Z = stft(data["pressure"].astype(float), data["fs"].item(), nperseg=length)
    band, truth = (frequencies >= 0.5) & (frequencies <= 2), data["bearing_deg"].item()
    delays = data["east_north_km"] @ [np.sin(np.radians(grid)), np.cos(np.radians(grid))]
    Phi = np.exp(2j * np.pi * delays[:, :, None] * frequencies[band] / data["speed_km_s"].item())
    Y = Z[:, band].transpose(0, 2, 1)
    bins = [warned(Phi[:, :, k], Y[:, :, k], grid) for k in range(band.sum())]
    ours = max(abs(f.positions[0, 0] - truth) if len(f) else 180 for f, _ in bins)
    rest = [0, 2, 3, 4, 5]
    theirs = max(abs(music(Phi[rest, :, k], Y[rest, :, k], grid) - truth) for k in range(len(bins)))
    note = f"{sum('sensor 2 ' in said for _, said in bins)} name the reversed sensor; MUSIC is told"
    yield [f"Infrasound, {len(bins)} bins: worst error", f"{ours:.1f}°", f"{theirs:.1f}°", note]
    found, said = warned(Phi, Y, grid)
    note = f"{len(found)} found; sensor 2 is {'' if 'sensor 2 ' in said else 'not '}named"
    yield ["All bins at once", f"{abs(found.positions[0, 0] - truth):.1f}°", "", note]


def meg(folder: Path) -> Iterator[list[str]]:
    data = load_mat(folder / "meg_auditory.mat")
    Phi, grid, C = data["Phi"].astype(float), 1e3 * data["pos"], data["noise_cov"]
    found = warned(Phi, data["Y"], grid, noise_cov=C)[0]
    gaps = [np.linalg.norm(found.positions - p, axis=1).min() for p in ([44, 16, 76], [-55, 8, 62])]
    yield [
        "MEG, from two reference fits",
        "{:.0f} and {:.0f} mm".format(*gaps),
        "",
        f"{len(found)} found",
    ]
    powers, axes = np.linalg.eigh(C)
    root, outcomes = axes * np.sqrt(np.abs(powers)), []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        k = rng.choice(np.argsort(-np.linalg.norm(Phi, axis=0))[:600])
        signal = np.outer(Phi[:, k], np.sin(np.arange(L := (20, 60, 150)[seed % 3]) / 4))
        noise = root @ rng.standard_normal((len(C), L))
        Y = signal / np.linalg.norm(signal) + noise / np.linalg.norm(noise) * (1, 0.3)[seed % 2]
        one, said = warned(Phi, Y, grid, noise_cov=np.diag(np.diag(C)))
        gap = np.linalg.norm(one.positions[0] - grid[k]) if len(one) else np.inf
        outcomes.append((gap, len(one), "not as told" in said))
    gap, count, _ = np.max(outcomes, axis=0)
    note = f"at most {count:.0f} found; {sum(o[2] for o in outcomes)} of 12 warn of a doubt"
    yield ["A dipole in that noise, told its diagonal: worst error", f"{gap:.0f} mm", "", note]


def rows(folder: Path) -> Iterator[list[str]]:
    for section in (ultrasound, infrasound, meg):
        yield from section(folder)
