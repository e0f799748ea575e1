"""Whole calls of TMSBL on structured dictionaries, with the sums over lags and without."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy import ndarray as Array
from timing import in_turn

from tsbl_port import TMSBL
from tsbl_port.core.kernels.lags import find_lags
from tsbl_port.core.solvers import iteration


def line(sensors: int, directions: int) -> Array:
    """Steering vectors at half a wavelength's spacing."""
    sines = np.sin(np.radians(np.linspace(-90, 90, directions)))
    return np.exp(1j * np.pi * np.outer(range(sensors), sines))


def square(side: int, directions: int) -> Array:
    """Of side x side sensors, for directions x directions pairs of sines."""
    one_way = np.exp(1j * np.pi * np.outer(range(side), np.linspace(-0.9, 0.9, directions)))
    return np.kron(one_way, one_way)


def dft_rows(N: int, M: int, rng: np.random.Generator) -> Array:
    return np.exp(-2j * np.pi * (np.outer(rng.choice(M, N, replace=False), range(M)) % M) / M)


def without_lags(Phi: Array, Y: Array) -> object:
    iteration.find_lags = lambda _: None
    try:
        return TMSBL(Phi, Y, threads=1)
    finally:
        iteration.find_lags = find_lags


def compare() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)

    def normal(*shape: int) -> Array:
        return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)

    for name, Phi, L, K in [
        ("An 8x8 array, 3,721 directions", square(8, 61), 50, 5),
        ("256 random rows of a DFT of 2,048", dft_rows(256, 2048, rng), 12, 20),
        ("A line of 64, 1,801 directions", line(64, 1801), 100, 5),
        ("A line of 16, 181 directions", line(16, 181), 50, 3),
        ("Gaussian, 25x125", normal(25, 125), 4, 5),
        ("Gaussian, 64x1,801", normal(64, 1801), 100, 5),
    ]:
        N, M = Phi.shape
        Phi = Phi / np.linalg.norm(Phi, axis=0)
        Y = Phi[:, rng.choice(M, K, replace=False)] @ normal(K, L)
        Y += 0.1 * Y.std() * normal(N, L)
        runs = partial(TMSBL, Phi, Y, threads=1), partial(without_lags, Phi, Y)
        new, old = (run() for run in runs)
        fast, slow = in_turn(*runs)
        found = find_lags(Phi)
        yield [
            f"{name}, L = {L}",
            f"{len(found.rows):,}" if found else "none",
            f"{fast * 1e3:,.0f} ms",
            f"{slow / fast:.2f}x",
            "yes" if new.count == old.count else "NO",
            f"{np.abs(new.X - old.X).max() / np.abs(old.X).max():.0e}",
        ]
