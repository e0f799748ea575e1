"""recover's auto against TMSBL with its best preset: python benchmarks/accuracy.py [--trials N]

docs/recover.md says which of these problems the constants were tuned on.
"""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from itertools import chain, product
from multiprocessing import Pool
from typing import Any

import heads
import numpy as np
import signals
from numpy import ndarray as Array
from threadpoolctl import threadpool_limits
from timing import geometric_mean, in_turn, peak_megabytes, print_versions, table

from tsbl_port import TMSBL, load_mat, make_problem, mse, recover, support_failed

PRESETS = ("no", "small", "mild", "large")
COHERENT = {"dictionary": "coherent"}

# 25 x 125, L = 4, beta = 0.9 and no noise, unless set.
SCENARIOS: list[dict[str, Any]] = [
    {"K": 15, "beta": 0.5},
    {"K": 11, "L": 2},
    {"K": 13, "M": 375, "beta": 0.99},
    {"K": 18, "L": 10, "spread": 15},
    {"snr": 35, "K": 13, "L": 3, "beta": 0.95},
    {"snr": 30, "K": 10, "L": 6, "M": 250, "spread": 10},
    {"snr": 30, "K": 5, "L": 8, "beta": 0},
    {"snr": 25, "K": 15, "L": 12, "beta": 0.99},
    {"snr": 22, "K": 6, "L": 2, "M": 250, "beta": 0.5},
    {"snr": 20, "K": 11, "beta": 0.7},
    {"snr": 20, "K": 8, "L": 20, "beta": 0.5, "spread": 15},
    {"snr": 18, "K": 7, "M": 375},
    {"snr": 15, "K": 8, "L": 3, "beta": 0},
    {"snr": 15, "K": 6, "L": 5, "beta": 0.99},
    {"snr": 12, "K": 5, "L": 6, "beta": 0.6, "spread": 12},
    {"snr": 10, "K": 9, "L": 15},
    {"snr": 8, "K": 5, "L": 3, "M": 250, "beta": 0.3},
    {"snr": 5, "K": 5, "L": 8, "beta": 0.7},
    {"snr": 5, "K": 6, "L": 3, "beta": 0.5},
    {"snr": 15, "K": 12, "N": 40, "M": 240, "L": 5},
    {"snr": 25, "K": 8, **COHERENT, "coherence": 0.85},
    {"snr": 12, "K": 5, "L": 8, "beta": 0.5, **COHERENT, "coherence": 0.95},
    {"snr": 20, "K": 3, "L": 3, **COHERENT, "coherence": 0.99},
    {"snr": 15, "K": 9, "complex_data": True},
]


def run_scenario(trials: int, position: int) -> tuple[Array, float]:
    """The mean error and failure rate of each preset and then of auto, and auto's coverage."""
    warnings.simplefilter("ignore")
    scores, covered = [], []
    with threadpool_limits(1):
        for trial in range(trials):
            p = make_problem(**SCENARIOS[position], seed=[912, position, trial])
            result = recover(p.Phi, p.Y)
            estimates = [*(TMSBL(p.Phi, p.Y, noise=noise).X for noise in PRESETS), result.X]
            scores.append([(mse(X, p.X), support_failed(X, p.X)) for X in estimates])
            if p.noise_variance and np.array_equal(result.support, p.support):
                radius = np.sqrt(-np.log(0.05)) if np.iscomplexobj(p.X) else 1.96
                covered.append(np.mean((abs(result.X - p.X) <= radius * result.X_std)[p.support]))
    return np.mean(scores, axis=0), float(np.mean(covered)) if covered else np.nan


def accuracy(trials: int) -> None:
    with Pool() as pool:
        results = pool.map(partial(run_scenario, trials), range(len(SCENARIOS)), chunksize=1)
    scores, coverage = (np.array(part) for part in zip(*results, strict=True))
    best, auto = scores[:, :-1].min(axis=1), scores[:, -1]
    ratios = auto[:, 0] / best[:, 0]
    rows = (
        [
            ", ".join(
                f"{name} {value}" for name, value in scenario.items() if name != "dictionary"
            ),
            f"{best[k, 0]:.1e} (`{PRESETS[scores[k, :-1, 0].argmin()]}`)",
            f"{ratios[k]:.2f}",
            f"{auto[k, 1]:.1%} / {best[k, 1]:.1%}",
            "" if np.isnan(coverage[k]) else f"{coverage[k]:.0%}",
        ]
        for k, scenario in enumerate(SCENARIOS)
    )
    header = ["Scenario", "Best preset's MSE", "MSE ratio", "Failures: auto / best", "Coverage"]
    table(f"{trials} trials a scenario", header, rows)
    totals = [
        [
            "MSE, geometric mean of the ratios, each floored at 0.1",
            f"{geometric_mean(np.maximum(ratios, 0.1)):.2f}x",
        ],
        ["MSE in the worst scenario", f"{ratios.max():.2f}x"],
        ["Support failures, in total", f"{auto[:, 1].sum() / best[:, 1].sum():.2f}x"],
        ["Coverage of 95% intervals", f"{np.nanmin(coverage):.0%} to {np.nanmax(coverage):.0%}"],
    ]
    table("Against the best preset for each scenario", ["Measure", "auto"], totals)


def real_trial(case: tuple[str, int, bool]) -> list[float]:
    """Each preset's error; auto's error, coverage and dense weight; and the stationary error."""
    warnings.simplefilter("ignore")
    kind, number, is_shuffled = case
    Phi, Y, X = signals.problem(kind, number)
    with threadpool_limits(1):
        stationary = np.nan if is_shuffled else mse(signals.stationary_estimate(kind, Phi, Y), X)
    order = np.random.default_rng(number).permutation(len(X)) if is_shuffled else slice(None)
    Phi, X = Phi[:, order], X[order]
    with threadpool_limits(1):
        result = recover(Phi, Y)
        estimates = [*(TMSBL(Phi, Y, noise=noise, normalize=1).X for noise in PRESETS), result.X]
    covered = np.mean(abs(result.X - X) <= 1.96 * result.X_std)
    return [*(mse(estimate, X) for estimate in estimates), covered, result.dense_weight, stationary]


def real_signals(trials: int = 12) -> None:
    kinds = signals.available()
    with Pool() as pool:
        cases = product(kinds, range(trials), (False, True))
        scores = np.reshape(pool.map(real_trial, cases), (len(kinds), trials, 2, -1)).mean(axis=1)
    ratios = scores[..., 4] / scores[..., :4].min(axis=2)
    ratios = np.column_stack([ratios[:, 0], scores[:, 0, 4] / scores[:, 0, 7], ratios[:, 1]])
    rows = [
        [
            kind,
            f"{own[0, 4]:.4f}",
            *(f"{r:.2f}x" for r in ratio),
            f"{own[0, 6]:.2f}",
            f"{own[0, 5]:.0%}",
        ]
        for kind, own, ratio in zip(kinds, scores, ratios, strict=True)
    ]
    rows.append(["Geometric mean", "", *(f"{geometric_mean(r):.2f}x" for r in ratios.T), "", ""])
    header = [
        "Signal", "MSE", "Over the best preset's", "Over the stationary prior's",
        "Shuffled, over the best preset's", "Dense weight", "Coverage",
    ]  # fmt: skip
    table(f"Real signals, {trials} pieces of each", header, rows)


def filtering(trials: int = 40) -> Iterator[list[str]]:
    for snr in (5, 20):
        errors = []
        for cutoff in (None, 30):
            drawn = [heads.trial([14, k], snr, cutoff=cutoff) for k in range(trials)]
            found = (recover(t.Phi, t.Y, noise_cov=t.noise_cov).X for t in drawn)
            errors.append(np.mean(list(map(heads.grid_distance, drawn, found))))
        change = f"{errors[1] / errors[0] - 1:+.0%}"
        yield [
            f"EEG at {snr} dB, with a 30 Hz filter",
            f"{errors[0]:.1f} mm to {errors[1]:.1f} mm, {change}",
        ]


def large_costs() -> Iterator[list[str]]:
    rng, p = np.random.default_rng(0), make_problem(306, 7500, 100, 10, snr=10)
    snapshots = heads.steering([-20.3, 5.6, 32.2]) @ heads.gaussian(rng, 3, 64)
    problems = {
        "306x7500, L = 100": (p.Phi, p.Y),
        "16x181, 64 complex snapshots": (
            heads.steering(np.arange(-90, 91)),
            snapshots + 0.3 * heads.gaussian(rng, 16, 64),
        ),
    }
    if signals.REAL.is_dir():
        problems["`meg_auditory.mat`"] = tuple(
            load_mat(signals.REAL / "meg_auditory.mat", ["Phi", "Y"]).values()
        )
        problems["foetal ECG, 125x250, L = 8"] = signals.problem(signals.ECG, 0)[:2]
        x, A = signals.adult(0, 2560), 1.0 * (rng.random((1024, 2560)).argsort(axis=0) < 12)
        Phi = A @ signals.dct(2560)
        auto, one = in_turn(partial(recover, Phi, A @ x), partial(np.matmul, Phi, Phi.T), rounds=2)
        yield ["Time at adult ECG, 1024x2560, L = 2", f"{auto:.0f} s, {auto / one:.0f} products"]
    for name, data in problems.items():
        auto, plain = in_turn(
            partial(recover, *data, threads=1), partial(TMSBL, *data, normalize=1, threads=1)
        )
        yield [f"Time at {name}", f"{auto:.2g} s, {auto / plain:.1f} calls of TMSBL"]


def costs() -> Iterator[list[str]]:
    for preset, K, snr in [("no", 12, None), ("small", 12, 25), ("mild", 7, 10)]:
        problems = [make_problem(K=K, snr=snr, seed=seed) for seed in range(20)]
        times = [
            in_turn(partial(recover, p.Phi, p.Y), partial(TMSBL, p.Phi, p.Y, noise=preset))
            for p in problems
        ]
        calls = geometric_mean(auto / plain for auto, plain in times)
        yield [
            f"Time at 25x125, K = {K}, {f'{snr} dB' if snr else 'no noise'}",
            f"{calls:.0f} calls of TMSBL `{preset}`",
        ]
    products, right = [], 0
    for seed in range(5):
        p = make_problem(100, 100_000, 5, 10, snr=20, seed=seed)
        right += np.array_equal(recover(p.Phi, p.Y).support, p.support)
        auto, product = in_turn(partial(recover, p.Phi, p.Y), partial(np.matmul, p.Phi, p.Phi.T))
        products.append(auto / product)
    memory = peak_megabytes(
        "import tsbl_port as t\n"
        "p = t.make_problem(100, 100_000, 5, 10, snr=20); t.recover(p.Phi, p.Y)"
    )
    time = geometric_mean(products)
    measured = f"{right} of 5 supports right, {time:.0f} `Phi @ Phi.T` products, {memory:.0f} MB"
    yield ["100x100,000, L = 5, K = 10, 20 dB", measured]
    Phi, rng = make_problem().Phi, np.random.default_rng(2011)
    for L in (4, 20):
        sizes = np.array([len(recover(Phi, rng.normal(size=(25, L))).support) for _ in range(200)])
        yield [
            f"Pure noise, L = {L}",
            f"no row in {np.mean(sizes == 0):.0%}, at most two in {np.mean(sizes <= 2):.0%}",
        ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=300, help="0 measures the costs alone")
    count = parser.parse_args().trials
    print_versions()
    warnings.simplefilter("ignore")
    if count:
        accuracy(count)
        real_signals()
    with threadpool_limits(1):
        table(
            "Costs",
            ["Measure", "auto"],
            chain(costs(), large_costs(), filtering() if find_spec("mne") else ()),
        )
