"""The solvers' speed: python benchmarks/speed.py [SECTION ...]

Every figure is a ratio of two things measured in turn in this run, warm, on one thread
unless it says otherwise.
"""

import argparse
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any
from unittest import mock

import baseline
import lags
import numpy as np
import peers
from threadpoolctl import threadpool_limits
from timing import geometric_mean, in_turn, peak_bytes, print_versions, python, table

import tsbl_port
from tsbl_port import TMSBL, TSBL, make_problem, recover
from tsbl_port.core.solvers import loops
from tsbl_port.toolbox.signatures import SIGNATURES

Rows = Iterator[list[str]]

# Function, options, (N, M, L, K), the generator's options, and the number of problems.
SOLVES = [
    ("TMSBL", {"noise": "no"}, (25, 125, 4, 12), {}, 20),
    ("TMSBL", {"noise": "small"}, (25, 125, 4, 12), {"snr": 25}, 20),
    ("TMSBL", {"noise": "mild"}, (25, 125, 4, 7), {"snr": 10}, 20),
    ("TMSBL", {"noise": "small"}, (60, 256, 5, 15), {"snr": 20}, 8),
    ("TMSBL", {"noise": "mild"}, (100, 2000, 5, 10), {"snr": 15}, 3),
    ("TMSBL", {"noise": "small"}, (25, 125, 4, 12), {"snr": 25, "complex_data": True}, 10),
    ("TMSBL", {"noise": "mild"}, (250, 500, 8, 20), {"snr": 15}, 1),
    ("MSBL", {"lambda": 1e-3, "learn_lambda": 0}, (25, 125, 4, 12), {"snr": 25}, 10),
    ("MFOCUSS", {"lambda": 1e-5}, (25, 125, 4, 12), {"snr": 25}, 10),
    ("tMFOCUSS", {"lambda": 1e-5}, (25, 125, 4, 12), {"snr": 25}, 10),
]


def solves() -> Rows:
    for name, options, (N, M, L, K), kind, count in SOLVES:
        settings, times, same = SIGNATURES[name].settings(options, N, M, L), [], 0
        for seed in range(count):
            p = make_problem(N, M, L, K, seed=seed, **kind)
            port = partial(getattr(tsbl_port, name), p.Phi, p.Y, threads=1, **options)
            plain = partial(baseline.solve, name, p.Phi, p.Y, settings)
            careful = partial(plain, baseline.by_cholesky)
            same += port().count == plain()[1] == careful()[1]
            times.append(in_turn(port, careful, plain, rounds=2))
        port_time, careful_time, plain_time = map(geometric_mean, zip(*times, strict=True))
        noise = f"{kind['snr']} dB" if kind else "no noise"
        yield [
            f"{name} {options.get('noise', '')}{', complex' * ('complex_data' in kind)}".strip(),
            f"{N}x{M}, L = {L}, K = {K}, {noise}",
            f"{port_time * 1e3:.2f} ms",
            f"{careful_time / port_time:.1f}x",
            f"{plain_time / port_time:.0f}x",
            f"{same} of {count}",
        ]


def iteration_times(*solvers: Callable[..., Any], steps: int = 40, rounds: int = 5) -> list[float]:
    """The time of one iteration with nothing pruned, without the cost of the call."""
    runs = [
        partial(solver, prune_gamma=1e-30, epsilon=0, max_iters=count)
        for solver in solvers
        for count in (1, 1 + steps)
    ]
    times = in_turn(*runs, rounds=rounds)
    return [(long - short) / steps for short, long in zip(times[::2], times[1::2], strict=True)]


# N, M, L, whether complex, and who brings such problems.
SIZES = [
    (25, 125, 4, False, "the paper"),
    (22, 8196, 5, False, "portable EEG"),
    (16, 181, 256, True, "array snapshots"),
    (64, 15000, 100, False, "EEG"),
    (64, 2000, 2000, False, "a long recording"),
    (203, 1240, 18, False, "MEG"),
    (306, 7500, 100, False, "MEG"),
    (250, 500, 8, False, "compressed ECG"),
    (128, 512, 8, True, "radar"),
]


def unit_problem(N: int, M: int, L: int, is_complex: bool = False) -> tuple[Any, Any]:
    p = make_problem(N, M, L, min(10, N // 3), snr=20, complex_data=is_complex)
    return p.Phi, p.Y / (3 * p.Y.std())


def efficiency() -> Rows:
    square = np.random.default_rng(0).standard_normal((1000, 1000))
    for N, M, L, is_complex, source in SIZES:
        data, flops = unit_problem(N, M, L, is_complex), 2 * N * N * M * (4 if is_complex else 1)
        settings = SIGNATURES["TMSBL"].settings({}, N, M, L)

        def plain(way: Any, data: Any = data, settings: Any = settings, **options: Any) -> None:
            baseline.solve("TMSBL", *data, settings._replace(**options), way)

        def multiply(max_iters: int, **_: Any) -> None:
            for _repeat in range(1 + (max_iters > 1)):
                square @ square

        solve = partial(TMSBL, *data, threads=1)
        step, share = iteration_times(solve, multiply, steps=30, rounds=9)
        rivals = partial(plain, baseline.by_cholesky), partial(plain, baseline.by_svd)
        slow = iteration_times(*rivals, steps=3 if flops > 1e7 else 30, rounds=2)
        peak = 2e9 / (30 * share)  # timed in turn with the solver
        size = f"{N}x{M:,}, {L}{', complex' * is_complex}"
        rates = [f"{peak / 1e9:.0f} Gflop/s", f"{flops / step / peak:.0%}"]
        rates += [f"{each / step:.1f}x" for each in slow]
        yield [size, source, f"{step * 1e6:,.0f} us", *rates]


def threads() -> Rows:
    for N, M, L in [(64, 15000, 100), (306, 7500, 100), (22, 8196, 5)]:
        runs = [partial(TMSBL, *unit_problem(N, M, L), threads=count) for count in (1, 2)]
        one, two = iteration_times(*runs)
        same = np.array_equal(*(run(max_iters=20).X for run in runs))
        yield [f"{N}x{M:,}, {L}", f"{one / two:.2f}x", "yes" if same else "NO"]


def stacks() -> Rows:
    """Two threads over a stack, against a loop of single calls.

    The last column is what the machine gives at that time: the gain on two long solves at once.
    """
    long = partial(TMSBL, *unit_problem(25, 125, 4), prune_gamma=0, epsilon=0, max_iters=30000)

    def long_twice() -> None:
        with ThreadPoolExecutor(2) as pool:
            pool.submit(long)
            pool.submit(long)

    def row(name: str, slow: Callable[[], Any], fast: Callable[[], Any]) -> list[str]:
        same = "yes" if np.array_equal(slow(), fast().X) else "NO"
        one, two, alone, together = in_turn(slow, fast, long, long_twice, rounds=7)
        return [name, f"{one / two:.2f}x", same, f"{2 * alone / together:.2f}x"]

    for name, solve, count in [
        ("TMSBL", partial(TMSBL, noise="small"), 400),
        ("recover", recover, 60),
    ]:
        pages = [make_problem(25, 125, 4, 12, snr=25, seed=seed) for seed in range(count)]
        Phi = np.stack([page.Phi for page in pages], axis=2)
        Y = np.stack([page.Y for page in pages], axis=2)

        def loop(solve: Any = solve, pages: Any = pages) -> Any:
            return np.stack([solve(page.Phi, page.Y).X for page in pages], axis=2)

        yield row(f"{name}, {count} pages of 25x125", loop, partial(solve, Phi, Y, threads=2))
    p = make_problem(25, 125, 240, 8, snr=20)
    windowed = partial(recover, p.Phi, p.Y, window=4)
    yield row("recover, 60 windows", lambda: windowed(threads=1).X, partial(windowed, threads=2))


def overheads() -> Rows:
    p = make_problem(25, 125, 4, 12, snr=25)
    for rule in (1, 0):
        pair = [partial(f, p.Phi, p.Y, enhance_lambda=rule) for f in (TSBL, TMSBL)]
        split, whole = iteration_times(*pair)
        yield [f"A TSBL iteration over TMSBL's, enhance_lambda {rule}", f"{split / whole:.1f}x"]
    long = unit_problem(64, 2000, 100)
    split, whole = iteration_times(*(partial(f, *long, threads=1) for f in (TSBL, TMSBL)))
    yield ["The same at 64x2,000, L = 100, with the defaults", f"{split / whole:.1f}x"]
    solved = loops.solve_tmsbl(
        p.Phi, p.Y, SIGNATURES["TMSBL"].settings({"noise": "small"}, 25, 125, 4)
    )
    solve = partial(TMSBL, p.Phi, p.Y, "noise", "small")
    (whole,) = in_turn(solve)
    with mock.patch("tsbl_port.toolbox.solve.solver_named", lambda _: lambda *_: solved):
        (front,) = in_turn(solve)
    yield ["Options, checks and outputs, of a 25x125 solve", f"{front / whole:.0%}"]


def startup() -> Rows:
    script = "import tsbl_port as t; p = t.make_problem(); t.TMSBL(p.Phi, p.Y, 'noise', 'no')"

    others = "; D = p.Phi, p.Y; t.TSBL(*D); t.MSBL(*D, 1e-3, 0)"
    others += "; t.MFOCUSS(*D, 1e-5); t.tMFOCUSS(*D, 1e-5)"

    def with_empty_cache(more: str = "") -> None:
        with tempfile.TemporaryDirectory() as cache:
            python(script + more, env=os.environ | {"NUMBA_CACHE_DIR": cache})

    floor, cached, cold, every = in_turn(
        lambda: python("import numba, scipy.linalg"),
        lambda: python(script),
        with_empty_cache,
        partial(with_empty_cache, others),
    )
    yield ["`import numba, scipy.linalg`", f"{floor:.2f} s", "1x"]
    yield ["Import and solve once, cached", f"{cached:.2f} s", f"{cached / floor:.1f}x"]
    yield ["The same with an empty cache", f"{cold:.1f} s", f"{cold / floor:.1f}x"]
    yield ["All five solvers, with an empty cache", f"{every:.1f} s", f"{every / floor:.1f}x"]


def growth() -> Rows:
    for axis, size in [("M", 2000), ("M", 20000), ("L", 2000), ("L", 20000)]:
        problems = [make_problem(snr=20, **{axis: count}) for count in (size, 10 * size)]
        unit = [(p.Phi, p.Y / (3 * p.Y.std())) for p in problems]
        runs = [partial(TMSBL, *data, threads=1) for data in unit]
        small, large = iteration_times(*runs, steps=30 if axis == "M" else 5 * size)
        less, more = (peak_bytes(partial(run, max_iters=2)) for run in runs)
        yield [
            f"{axis} from {size:,} to {10 * size:,}",
            f"{large / small:.1f}x",
            f"{more / less:.1f}x",
        ]


RIVALS = ["Faster than Cholesky", "Faster than SVD"]
SECTIONS: dict[str, tuple[Callable[[], Rows], list[str]]] = {
    "solves": (solves, ["Call", "Problem", "Time", *RIVALS, "Same iteration count"]),
    "efficiency": (
        efficiency,
        ["NxM, L", "Typical of", "An iteration", "dgemm", "Share", *RIVALS],
    ),
    "threads": (threads, ["NxM, L", "Two threads over one", "Bit-identical"]),
    "stacks": (stacks, ["Call", "Faster than a loop", "Bit-identical", "Two cores give"]),
    "lags": (lags.compare, ["Phi", "Lags", "A call", "Faster", "Same count", "X differs by"]),
    "overheads": (overheads, ["Measure", "Ratio"]),
    "startup": (startup, ["A new process", "Time", "Ratio"]),
    "growth": (growth, ["Tenfold", "Time an iteration", "Peak memory"]),
    "peers": (peers.compare, ["Problem", "Solver", "It was told", "Time", "Failures"]),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    print_versions()
    warnings.simplefilter("ignore", tsbl_port.TsblWarning)
    with threadpool_limits(1):
        for section in parser.parse_args().sections or SECTIONS:
            measure, header = SECTIONS[section]
            table(section, header, measure())
