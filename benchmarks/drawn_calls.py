"""Seeded calls of the five solvers, on dictionaries with structure, under every preset."""

from typing import Any, NamedTuple

import numpy as np
import signals
from drawn import dft, gaussian, log_uniform, with_noise
from numpy import ndarray as Array
from scipy.signal import get_window


class DrawnCall(NamedTuple):
    """`options` spell the preset out, since the oracle in the tests has none."""

    title: str
    func: str
    Phi: Array
    Y: Array
    preset: dict[str, str]
    options: dict[str, Any]


def _noise(prune_gamma: float, lambda_: float, learn: int, enhance: int) -> dict[str, float]:
    return {
        "prune_gamma": prune_gamma,
        "lambda_": lambda_,
        "learn_lambda": learn,
        "enhance_lambda": enhance,
    }


# The function, its preset, the options that it amounts to, and the SNR that it is meant for.
_CALLS: list[tuple[str, dict[str, str], dict[str, Any], float]] = [
    ("TMSBL", {"noise": "no"}, _noise(1e-4, 1e-15, 0, 0) | {"matrix_reg": 0}, np.inf),
    ("TMSBL", {"noise": "small"}, _noise(1e-3, 1e-3, 1, 0) | {"matrix_reg": 0}, 30),
    ("TMSBL", {"noise": "mild"}, _noise(1e-3, 1e-3, 1, 1) | {"matrix_reg": 2}, 15),
    ("TMSBL", {"noise": "large"}, _noise(1e-2, 1e-2, 1, 1) | {"matrix_reg": 4}, 5),
    ("TSBL", {"SNR": "inf"}, _noise(1e-4, 1e-10, 0, 0), np.inf),
    ("TSBL", {"SNR": "high"}, _noise(1e-3, 1e-3, 1, 0), 25),
    ("TSBL", {"SNR": "low"}, _noise(1e-2, 1e-2, 1, 1), 10),
    ("MSBL", {}, {"lambda_": 1e-14, "learn_lambda": 0}, np.inf),
    ("MSBL", {}, {"lambda_": 1e-3, "learn_lambda": 0}, 20),
    ("MSBL", {}, {"lambda_": 1e-2, "learn_lambda": 1}, 15),
    ("MFOCUSS", {}, {"lambda_": 1e-28}, np.inf),
    ("MFOCUSS", {}, {"lambda_": 1e-4}, 20),
    ("tMFOCUSS", {}, {"lambda_": 1e-20}, np.inf),
    ("tMFOCUSS", {}, {"lambda_": 1e-5}, 25),
]
_KINDS = ("line", "line", "plane", "ring", "DFT rows", "DCT rows", "Gaussian", "+-1")
_CHANGES = (
    "as it is",
    "a taper",
    "weak rows",
    "weak rows",
    "scaled rows",
    "scaled columns",
    "repeated rows",
    "repeated columns",
    "zero rows",
    "zero columns",
    "rows that are weak in half of the columns",
)


def _dictionary(rng: np.random.Generator, kind: str, N: int, M: int) -> Array:
    """With unit columns. A plane has the square number of sensors that is next below N."""
    if kind == "line":
        Phi = np.exp(1j * np.pi * np.outer(range(N), np.linspace(-1, 1, M, endpoint=False)))
    elif kind == "plane":
        side = int(N**0.5)
        sensors = np.mgrid[:side, :side].reshape(2, -1).T
        Phi = np.exp(1j * np.pi * sensors @ rng.uniform(-0.7, 0.7, (2, M)))
    elif kind == "ring":
        angles = np.subtract.outer(np.arange(N) / N, np.arange(M) / M)
        Phi = np.exp(0.5j * N * np.cos(2 * np.pi * angles))
    elif kind == "Gaussian":
        Phi = gaussian(rng, (N, M), rng.random() < 0.5)
    elif kind == "+-1":
        Phi = rng.choice([-1.0, 1.0], (N, M))
    else:
        Phi = (dft(M) if kind == "DFT rows" else signals.dct(M))[rng.permutation(M)[:N]]
    return Phi / np.linalg.norm(Phi, axis=0)


def _change(rng: np.random.Generator, Phi: Array, change: str) -> None:
    N, M = Phi.shape
    rows = rng.permutation(N)[: rng.integers(2, 4)]
    columns = rng.permutation(M)[: rng.integers(2, 6)]
    weakness = 10 ** -rng.uniform(1, 13)
    if change == "a taper":
        Phi *= get_window(str(rng.choice(["hann", "hamming", "blackman"])), N)[:, None]
    elif change == "weak rows":
        Phi[rows] *= weakness
    elif change == "scaled rows":
        Phi *= 10 ** rng.uniform(-3, 0, (N, 1))
    elif change == "scaled columns":
        Phi *= 10 ** rng.uniform(-2, 1, M)
    elif change == "repeated rows":
        Phi[rows] = Phi[rows[0]]
    elif change == "repeated columns":
        Phi[:, columns] = Phi[:, columns[:1]]
    elif change == "zero rows":
        Phi[rows] = 0
    elif change == "zero columns":
        Phi[:, columns] = 0
    elif change == "rows that are weak in half of the columns":
        Phi[rows, : M // 2] *= weakness


def call(seed: int, number: int, most_sensors: int = 48) -> DrawnCall:
    """The calls take turns, so that any run of 14 numbers has them all."""
    rng = np.random.default_rng([seed, 4, number])
    func, preset, options, snr = _CALLS[number % len(_CALLS)]
    kind = str(rng.choice(_KINDS))
    change = str(rng.choice(_CHANGES))
    N = int(rng.integers(12, most_sensors + 1))
    M = log_uniform(rng, 2 * N, 8 * N)
    L = int(rng.choice([1, 2, 3] if func in ("TSBL", "tMFOCUSS") else [1, 2, 4, 6, 12, 60]))
    Phi = _dictionary(rng, kind, N, M)
    _change(rng, Phi, change)

    K = int(rng.integers(min(L, 3), 7))
    X = gaussian(rng, (K, L), np.iscomplexobj(Phi)) / L**0.5
    Y = with_noise(rng, Phi[:, rng.permutation(np.flatnonzero(Phi.any(axis=0)))[:K]] @ X, snr)
    if "matrix_reg" in options:
        options = options | {"matrix_reg": options["matrix_reg"] * np.eye(L)}
    said = " ".join(f"{name}={value}" for name, value in (preset or options).items())
    title = f"{func} {said}; {kind}, {change}, {len(Phi)}x{M}, L = {L}, K = {K}"
    return DrawnCall(title, func, Phi, Y, preset, options)
