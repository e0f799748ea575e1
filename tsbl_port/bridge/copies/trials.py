"""Seeded problems, each built so that one part of a solver shows in a few cheap iterations."""

import math
from typing import Any

import numpy as np

from ..call import Call
from .edits import Edit, edited

_AFFORDABLE_FLOPS, _AFFORDABLE_ROWS = 1e8, 2000  # in an iteration of the original
_SHRUNK = (16, 501), (32, 1001), (11,)  # N, M and L, on each side of the original's rules
_MARGIN = 1e-4  # of a gauge, around its threshold

Shape = tuple[int, int, int]


def affordable(call: Call) -> Shape:
    """The call's N, M and L or, where a step would be slow, the least that the same rules meet."""
    (N, M), L = call.Phi.shape, call.Y.shape[1]
    flops = (N * L) ** 2 * M * L if call.func == "TSBL" else N * M * (N + L)
    if flops <= _AFFORDABLE_FLOPS and M <= _AFFORDABLE_ROWS:
        return N, M, L
    N, M, L = (
        min(size, steps[-1] if size >= steps[-1] - 1 else steps[0])
        for size, steps in zip((N, M, L), _SHRUNK, strict=True)
    )
    return (min(N, 16), min(M, 100), min(L, 4)) if call.func == "TSBL" else (N, M, L)


def _posed(call: Call, Phi: Any, Y: Any, **options: Any) -> Call:
    """The call's own options on other data. A matrix among them is cut to size."""
    L = Y.shape[1]
    cut = {k: v[:L, :L] if np.ndim(v) == 2 else v for k, v in call.options.items()}
    if call.func == "MSBL" and cut["learn_lambda"]:  # below this the original loses its rule
        cut["lambda"] = max(cut["lambda"], 1e-12)
    return Call(call.func, Phi, Y, cut | options)


def _unit(call: Call) -> float:
    """A size for Phi's columns at which the ridge shows, and keeps each step well conditioned."""
    lam = call.settings().lam
    return 10 * math.sqrt(max(math.sqrt(lam) if "FOCUSS" in call.func else lam, 1e-8))


def _with_full_rank(call: Call, shape: Shape) -> Shape:
    """Where nothing regularises a learned B, it needs more sensors than columns."""
    (N, M, L), settings = shape, call.settings()
    if call.func in ("TMSBL", "tMFOCUSS") and not np.any(settings.matrix_reg) and L + 4 > N:
        N, M = max(N, min(L, 11) + 4), M + (M >= N) * (min(L, 11) + 4)
        return N, M, min(L, N - 4)
    return N, M, L


def steps(call: Call, shape: Shape, count: int) -> Call:
    """A few iterations on strong rows, none of which is pruned."""
    (N, M, L), random = _with_full_rank(call, shape), np.random.default_rng(1)
    Phi = random.standard_normal((N, M)) * _unit(call) / math.sqrt(N)
    X = random.uniform(2, 4, (M, L)) * random.choice([-1, 1], (M, L))
    Y = Phi @ X + random.standard_normal((N, L)) * _unit(call) / 3
    unpruned = {"prune_gamma": 0} if {"noise", "SNR"}.isdisjoint(call.options) else {}
    return _posed(call, Phi, Y, max_iters=count, **unpruned)


def gauge(call: Call, shape: Shape, edit: Edit, threshold: float) -> Call:
    """After one step, row 1 is just under the threshold and row 2 just over it."""
    (N, M, L), random = _with_full_rank(call, shape), np.random.default_rng(2)
    N, M = max(N, 3), max(M, 3)
    K, size = min(N, M, L + 4), 1e4 * max(1.0, _unit(call))
    Phi, X = np.zeros((N, M)), np.zeros((M, L))
    Phi[range(K), range(K)], X[:K] = size, random.standard_normal((K, L))
    power = 2 - call.but(**{k: edit[k] for k in edit.keys() & {"p"}}).settings().p
    wanted = max(threshold, 1e-12) * np.array([1 - _MARGIN, 1 + _MARGIN])
    for _ in range(30):
        trial = _posed(call, Phi, Phi[:, :K] @ X[:K], max_iters=1)
        ratio = wanted / edited(trial, edit).on_port()["gamma_est"][:2, 0]
        if np.abs(ratio - 1).max() < _MARGIN / 10:
            break
        X[:2] *= ratio[:, None] ** (1 / max(power, 0.2) if "FOCUSS" in call.func else 0.5)
    return trial.but(max_iters=2)


def runs(call: Call) -> list[Call]:
    """Longer runs, through the pruning: a wide problem with little noise, and a noisy tall one."""
    found, L = [], min(2, call.Y.shape[1])
    for N, M, noise, count in ((6, 8, 0.01, 30), (8, 5, 0.3, 15)):
        random = np.random.default_rng(N)
        Phi = random.standard_normal((N, M)) * _unit(call) / math.sqrt(N)
        Y = Phi[:, :3] @ random.standard_normal((3, L))
        Y += random.standard_normal((N, L)) * noise * _unit(call) / math.sqrt(N)
        if call.func == "MSBL" and call.options["learn_lambda"] and M > N:
            count = 3  # before the original loses its denominator
        found.append(_posed(call, Phi, Y, max_iters=count, epsilon=0))
    return found


def slow(func: str, y: float) -> Call:
    """One unknown. At y = 1 it creeps to zero for ever; above, it settles at a steady rate."""
    own = {"p": 1} if "FOCUSS" in func else {"learn_lambda": 0}
    return Call(func, np.eye(2, 1), y * np.eye(2, 1), {"lambda": 1, **own, "prune_gamma": 0})


def complex_steps(call: Call) -> Call:
    """Three iterations on data that are complex where the call's are."""
    trial, random = steps(call, (6, 9, min(2, call.Y.shape[1])), 3), np.random.default_rng(3)
    Phi, Y = (
        A * np.exp(1j * random.uniform(0, 6, A.shape)) if np.iscomplexobj(like) else A
        for A, like in ((trial.Phi, call.Phi), (trial.Y, call.Y))
    )
    return trial._replace(Phi=Phi, Y=Y)


def scorings(arguments: list[Any]) -> list[list[Any]]:
    """Calls of perfSupp with the call's criterion: some hits, none, ties, and a large X."""
    X, _, criterion, level = arguments
    random, (M, L) = np.random.default_rng(4), X.shape
    found = []
    for rows, truth, count in ((12, 5, 4), (12, 2, 7), (12, 1, 1), (min(M, 2000), 9, 6)):
        trial = random.standard_normal((rows, min(L, 20)))
        trial = trial * np.exp(6j * random.random(trial.shape)) if np.iscomplexobj(X) else trial
        trial[rows // 2 :] *= 1e-3 * (rows != 12 or count == 4)
        energies = np.sort((np.abs(trial) ** 2).sum(axis=1))
        count = min(count, rows)
        is_count = criterion.lower() == "firstlargest"
        level = float(count) if is_count else max(0.99 * energies[-count], 1e-9)
        true_index = 1.0 + random.permutation(rows)[None, :truth]
        found.append([trial, true_index if count != 1 else [[12.0]], criterion, level])
    return found
