"""The package beside scikit-learn and MNE, on the same problems, where those are installed."""

import importlib.util
import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from numpy import ndarray as Array
from timing import geometric_mean

from tsbl_port import TMSBL, Problem, make_problem, recover, support_failed

TRIALS = 50
_ALPHAS = (0.003, 0.01, 0.03, 0.1, 0.3)


def _lasso(p: Problem, share: float) -> Array:
    from sklearn.linear_model import MultiTaskLasso

    largest = np.linalg.norm(p.Phi.T @ p.Y, axis=1).max() / len(p.Y)
    return MultiTaskLasso(share * largest, fit_intercept=False).fit(p.Phi, p.Y).coef_.T


def _gamma_map(p: Problem) -> Array:
    from mne.inverse_sparse._gamma_map import _gamma_map_opt

    rows, active = _gamma_map_opt(p.Y, p.Phi, p.noise_variance, verbose="error")
    X = np.zeros_like(p.X)
    X[active] = rows
    return X


def _solvers(
    preset: str, tuning: list[Problem]
) -> Iterator[tuple[str, str, Callable[[Problem], Array]]]:
    yield "TMSBL", f"the preset `{preset}`", lambda p: TMSBL(p.Phi, p.Y, noise=preset).X
    yield "`recover`", "nothing", lambda p: recover(p.Phi, p.Y).X
    if importlib.util.find_spec("sklearn"):
        best = min(_ALPHAS, key=lambda a: sum(support_failed(_lasso(p, a), p.X) for p in tuning))
        told = f"alpha = {best} of its maximum, the best of {len(_ALPHAS)} on other problems"
        yield "scikit-learn MultiTaskLasso", told, lambda p: _lasso(p, best)
    if importlib.util.find_spec("mne"):
        yield "MNE gamma-MAP", "the true noise variance", _gamma_map


def compare() -> Iterator[list[str]]:
    warnings.simplefilter("ignore")  # the peers' convergence warnings
    for preset, K, snr in [("small", 12, 25), ("mild", 7, 10)]:
        problems = [make_problem(K=K, snr=snr, seed=seed) for seed in range(2 * TRIALS)]
        solvers = list(_solvers(preset, problems[TRIALS:]))
        times, failures = np.zeros((2, len(solvers), TRIALS))
        for trial, p in enumerate(problems[:TRIALS]):
            for position, (_, _, solve) in enumerate(solvers):
                failures[position, trial] = support_failed(solve(p), p.X)  # and warms up
                start = time.perf_counter()
                solve(p)
                times[position, trial] = time.perf_counter() - start
        for (name, told, _), spent, failed in zip(solvers, times, failures, strict=True):
            ratio = geometric_mean(spent / times[0])
            yield [f"K = {K}, {snr} dB", name, told, f"{ratio:.1f}x", f"{failed.mean():.0%}"]
