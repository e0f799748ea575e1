"""The block model: python benchmarks/blocks.py [accuracy] [speed] [growth]

scorecard.py has the drawn problems. The EEG needs MNE.
"""

import math
import sys
import warnings
from collections.abc import Iterator
from functools import partial

import drawn
import heads
import numpy as np
from numpy import ndarray as Array
from scipy.linalg import blas, block_diag, lapack
from threadpoolctl import threadpool_limits
from timing import in_turn, peak_bytes, print_versions, table

from tsbl_port import TMSBL, recover


def in_numpy(D: Array, Y: Array, h: int, learns_B: bool) -> Array:
    """Return X by the same algorithm in careful NumPy, for real data and blocks of one size.

    It takes a Cholesky factor, and uses symmetric and triangular products.
    """
    (N, L), total = Y.shape, D.shape[1] // h
    unit = np.sqrt(np.mean(Y**2) / 0.1)
    blocks = np.ascontiguousarray(D.T).reshape(total, h, N)
    norms = np.sqrt(np.einsum("ijn,ijn->i", blocks, blocks) / h)[:, None, None]
    blocks, Y = blocks / norms, Y / unit
    lags = np.abs(np.subtract.outer(np.arange(h), np.arange(h)))
    active, A, gamma, B, lam = (
        np.arange(total),
        blocks,
        np.full(total, 0.1 * N / (total * h)),
        np.eye(h),
        1e-2,
    )
    found, last_cost, is_selecting, previous = None, np.inf, True, np.empty(0)
    best, searches = (-np.inf, [], None, None, None), 0
    for _ in range(2000):
        if not gamma.all():
            active, A, gamma = (values[gamma > 0] for values in (active, A, gamma))
        m, g = len(gamma), gamma[:, None, None]
        W = np.sqrt(g) * (np.linalg.cholesky(B).T @ A if learns_B else A)
        C = blas.dsyrk(1.0, W.reshape(-1, N).T, lower=True)
        C.flat[:: N + 1] += lam
        F = lapack.dtrtri(lapack.dpotrf(C, lower=True, overwrite_a=True)[0], lower=True)[0]
        G = blas.dtrmm(1.0, F, A.reshape(-1, N).T, lower=True).T
        FY = F @ Y
        z, G = (G @ FY).reshape(m, h, L), G.reshape(m, h, N)
        H, Z = G @ G.transpose(0, 2, 1), z @ z.transpose(0, 2, 1) / L
        mu = g * (B @ z if learns_B else z)
        cost = np.vdot(FY, FY) / L - 2 * np.log(F.diagonal()).sum()
        if is_selecting and last_cost - cost < 0.1:
            score = -L / 2 * cost - math.log(math.comb(total, m)) - 2 * m
            if found is None or score > found[0]:
                found = score, active, gamma.copy(), B, lam
            if m == 1 or np.array_equal(active, best[1]) or score < found[0] - 10:
                is_new = found[0] > best[0] + 1 and not np.array_equal(found[1], best[1])
                best, found, searches = max(best, found, key=lambda f: f[0]), None, searches + 1
                _, active, gamma, B, lam = best
                if is_selecting := is_new and searches < 4:
                    gamma = np.full(total, 0.1 * gamma.sum() / total)
                    gamma[active], active = best[2], np.arange(total)
                A = blocks[active]
            else:
                left = (1 + 1e-12) * np.eye(h) - g * H @ B
                fits = gamma * np.einsum("jk,ikj->i", B, np.linalg.solve(left, Z))
                gains = L / 2 * (np.abs(fits) + np.linalg.slogdet(left)[1])
                weak = np.sum(gains < math.log(max((total - m + 1) / m, 1)) + 2)
                gamma[np.argsort(gains)[: max(1, weak // 4)]] = 0
            last_cost, previous = np.inf, np.empty(0)
            continue
        if not is_selecting and previous.shape == mu.shape and np.abs(mu - previous).max() < 1e-6:
            break
        last_cost, previous = cost, mu
        H, Z = H.reshape(m, -1), Z.reshape(m, -1)
        signal, precision = Z @ B.ravel(), H @ B.ravel()
        if learns_B:
            E = m * B + B @ (gamma @ (Z - H)).reshape(h, h) @ B
            new_B = np.clip(E.diagonal(1).mean() / E.diagonal().mean(), -0.99, 0.99) ** lags
            new = Z @ (B @ np.linalg.solve(new_B, B)).ravel(), H @ new_B.ravel()
            if gamma @ np.sqrt(new[0] * new[1]) < gamma @ np.sqrt(signal * precision):
                B, (signal, precision) = new_B, new
        gamma = gamma * np.sqrt(signal / precision)
        gamma[(gamma < 1e-2 * gamma.max()) & (gamma * precision < 1e-2)] = 0
        lam = max(lam * np.linalg.norm(F.T @ FY) / np.linalg.norm(F) / np.sqrt(L), 1e-10)
    X = np.zeros((total, h, L))
    X[active] = mu * unit / norms[active]
    return X.reshape(-1, L)


def error(estimate: Array, X: Array) -> float:
    return float(np.sum((estimate - X) ** 2) / np.sum(X**2))


def without_noise(seed: int) -> list[float]:
    Phi, X = drawn.in_blocks(np.random.default_rng([12, seed]), 64, 64, 4, 10, 0.95)
    return [error(recover(Phi, Phi @ X, **options).X, X) for options in ({"blocks": 4}, {})]


def dipoles(seed: int) -> list[float]:
    t = heads.trial([13, seed], snr=10)
    ours = recover(t.Phi, t.Y, blocks=3, correlation="identity", noise_cov=t.noise_cov).X
    powers, directions = np.linalg.eigh(t.noise_cov)
    W = (directions[:, 1:] / np.sqrt(powers[1:])).T
    theirs = TMSBL(W @ t.Phi, W @ t.Y, noise="mild", normalize=1).X
    return [heads.grid_distance(t, X) for X in (ours, theirs)]


def changing_dictionary(seed: int, N: int = 12, M: int = 100, L: int = 8) -> list[float]:
    """Six rows with a correlation of 0.9, at 25 dB."""
    rng = np.random.default_rng([14, seed])
    X = drawn.in_blocks(rng, 1, M, L, 6, 0.9)[1].reshape(M, L)
    Phis = rng.standard_normal((L, N, M))
    Y = drawn.with_noise(rng, np.einsum("lnm,ml->ln", Phis, X), 25)
    D = block_diag(*Phis).reshape(L * N, L, M).transpose(0, 2, 1).reshape(L * N, M * L)
    apart = np.column_stack([recover(Phi, y).X for Phi, y in zip(Phis, Y, strict=True)])
    return [error(recover(D, Y.ravel(), blocks=L).X.reshape(M, L), X), error(apart, X)]


def accuracy(trials: int = 30) -> Iterator[list[str]]:
    for title, rival, trial in (
        ("64x256, ten correlated blocks of 4, no noise: error", "auto", without_noise),
        ("EEG dipoles at 10 dB: distance in mm", "TMSBL", dipoles),
        ("12x100, another Phi for each of 8 columns: error", "auto by column", changing_dictionary),
    ):
        ours, theirs = np.array([trial(seed) for seed in range(trials)]).T
        figures = (f"{f(ours):.2g}" for f in (np.median, np.mean, np.max))
        yield [title, *figures, f"{rival}: {np.median(theirs):.2g}"]


def problem(N: int, count: int, h: int, K: int, L: int, seed: int = 0) -> tuple[Array, Array]:
    rng = np.random.default_rng([15, seed])
    Phi, X = drawn.in_blocks(rng, N, count, h, K, 0.9)
    X = X if L == 1 else (X != 0) * rng.standard_normal((len(X), L))
    return Phi, drawn.with_noise(rng, Phi @ X, 15)


def speed() -> Iterator[list[str]]:
    for N, count, h, K, L, rule in ((80, 27, 6, 5, 1, "ar1"), (64, 5000, 3, 4, 10, "identity")):
        times, gaps = [], []
        for seed in range(5):
            D, Y = problem(N, count, h, K, L, seed)
            ours = partial(recover, D, Y, blocks=h, correlation=rule)
            theirs = partial(in_numpy, D, Y, h, rule == "ar1")
            gaps.append(error(ours().X, theirs()))
            times.append(in_turn(ours, theirs))
        own, other = np.mean(times, axis=0)
        title = f"{N}x{count * h}, blocks of {h}, L = {L}"
        yield [title, f"{1e3 * own:.1f} ms", f"{other / own:.1f}x", f"{max(gaps):.0e}"]


def growth() -> Iterator[list[str]]:
    for count in (1250, 5000, 20_000):
        D, Y = problem(64, count, 3, 4, 10)
        steps = partial(recover, D, Y, blocks=3, max_iters=10, prune_gamma=0)
        (seconds,) = in_turn(steps)
        yield [str(count), f"{1e6 * seconds / count:.0f} µs", f"{peak_bytes(steps) / count:.0f} B"]


if __name__ == "__main__":
    parts = sys.argv[1:] or ["accuracy", "speed", "growth"]
    warnings.simplefilter("ignore")
    print_versions()
    with threadpool_limits(1):
        if "accuracy" in parts:
            table("Accuracy", ["Problem", "Median", "Mean", "Largest", "Rival"], accuracy())
        if "speed" in parts:
            table("Whole calls", ["Problem", "Time", "Over NumPy", "Difference"], speed())
        if "growth" in parts:
            table("Ten iterations, for each block", ["Blocks", "Time", "Memory"], growth())
