"""How whole calls of TMSBL gain from cores: python benchmarks/cores.py [SECTION ...]

`two` and `busy` are measured. `many` estimates 8 and 16 cores from the times of the parts on one
thread, so it leaves out the traffic between caches, memory bandwidth and lower clock rates.
"""

import argparse
import contextlib
import heapq
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import baseline
import numpy as np
from threadpoolctl import threadpool_limits
from timing import in_turn, print_versions, table

from tsbl_port import TMSBL, TsblWarning, make_problem
from tsbl_port.core.kernels.state import State
from tsbl_port.core.solvers import iteration
from tsbl_port.toolbox.signatures import SIGNATURES
from tsbl_port.utils.resources import all_cores

Rows = Iterator[list[str]]

# N, M, and whether complex.
SHAPES = [
    (192, 384, False),
    (250, 500, False),
    (250, 500, True),
    (512, 1024, False),
    (512, 1024, True),
    (1000, 2000, False),
    (1000, 4000, False),
    (100, 2000, False),
    (64, 15000, False),
]
L = 8


def calls() -> Iterator[tuple[str, Any]]:
    """Yield a name and a call for each shape, with N / 10 sources at 15 dB."""
    for N, M, is_complex in SHAPES:
        p = make_problem(N, M, L, N // 10, snr=15, complex_data=is_complex)
        yield f"{N}x{M:,}{', complex' * is_complex}", partial(TMSBL, p.Phi, p.Y, threads=1)


def twice_at_once(task: Callable[[], object]) -> None:
    with ThreadPoolExecutor(1) as pool:
        pool.submit(task)
        task()


def two() -> Rows:
    for name, call in calls():
        shared = partial(call, threads=2)
        same = call().X.tobytes() == shared().X.tobytes()
        one, both, pair = in_turn(call, shared, partial(twice_at_once, call), at_least=0.2)
        gains = [f"{one / both:.2f}x", f"{2 * one / pair:.2f}x", f"{pair / 2 / both:.0%}"]
        yield [name, f"{one * 1e3:,.0f} ms", *gains, "yes" if same else "NO"]


def numpy() -> Rows:
    """The port on all cores, against NumPy on one BLAS thread or all, whichever is faster."""
    for name, call in calls():
        Phi, Y = call.args
        settings = SIGNATURES["TMSBL"].settings({}, *Phi.shape, L)
        rival = partial(baseline.solve, "TMSBL", Phi, Y, settings, baseline.by_cholesky)
        (ours,) = in_turn(partial(call, threads=all_cores()), rounds=2, at_least=0.1)
        theirs = []
        for count in (1, all_cores()):
            with threadpool_limits(count):
                theirs += in_turn(rival, rounds=2)
        time.sleep(0.3)  # until BLAS's threads have stopped spinning
        yield [name, f"{min(theirs) / ours:.1f}x"]


def _total_times(tasks: list[Callable[[], object]], seconds: float = 2.0) -> Any:
    """Let the tasks take turns. A best time would hide the calls that the scheduler held up."""
    totals = np.zeros(len(tasks))
    while totals.sum() < seconds:
        totals += in_turn(*tasks, rounds=1, at_least=1e-9)
    return totals


def busy() -> Rows:
    """The mean time over that of one thread, with more threads than there are free cores."""
    cores = all_cores()
    for name, call in calls():
        if call.args[0].size > 10**6:
            continue
        tasks = [partial(call, threads=count) for count in (1, cores, 4 * cores)]
        tasks[1]()
        one, crowded = _total_times(tasks[::2])
        row = [name, f"{crowded / one:.2f}"]
        for count in (1, cores):
            spin = [sys.executable, "-c", "while True: pass"]
            others = [subprocess.Popen(spin) for _ in range(count)]
            try:
                one, every = _total_times(tasks[:2])
            finally:
                for other in others:
                    other.kill()
                    other.wait()
            row.append(f"{every / one:.2f}")
        yield row


def _log_the_parts() -> Any:
    """Have the kernels log the time before and after each part. Call it before they compile.

    Row 0 of the log counts its entries. Each later row has a time in ticks of the CPU's counter,
    and the count of parts that were left to claim, or to finish.
    """
    from llvmlite import ir
    from numba import types

    from tsbl_port.core.jit import words
    from tsbl_port.core.jit.primitives import primitive
    from tsbl_port.core.jit.views import declared
    from tsbl_port.core.kernels import panels

    log = np.zeros((2**22, 2), np.int64)
    word = ir.IntType(64)

    def logged_add(counter: Any, amount: int) -> int:
        raise NotImplementedError("it exists only in compiled code")

    @primitive(logged_add, lambda counter, amount: types.int64)
    def _logged_add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def place(offset: Any) -> Any:
            return builder.inttoptr(builder.add(offset, word(log.ctypes.data)), word.as_pointer())

        left = words._fetch_add(context, builder, signature, arguments)
        row = builder.add(builder.atomic_rmw("add", place(word(0)), word(1), "monotonic"), word(1))
        offset = builder.mul(row, word(16))
        clock = declared(builder, "llvm.readcyclecounter", ir.FunctionType(word, []))
        builder.store(builder.call(clock, []), place(offset))
        builder.store(left, place(builder.add(offset, word(8))))
        return left

    panels.fetch_add = logged_add
    return log


def _jobs(intervals: Any, counts: Any) -> Iterator[Any]:
    """Yield the times of each job's parts. A job ends with a claim that finds none left."""
    start = 0
    for end in np.flatnonzero(counts == 0):
        yield intervals[start:end:2]
        start = end + 1


def _finish_time(parts: Any, threads: int) -> float:
    """The time that the threads need, if the first that is free takes the next part."""
    free_at = [0.0] * threads
    for part in parts:
        heapq.heapreplace(free_at, free_at[0] + part)
    return max(free_at)


def _best_intervals(call: Callable[[], object], log: Any, tick: float) -> tuple[Any, Any]:
    """The least time of each logged interval over some calls, then that of the rest; the counts."""
    runs = []
    for _ in range(3):
        log[0, 0] = 0
        (seconds,) = in_turn(call, rounds=1, at_least=1e-9)
        ticks, counts = log[1 : log[0, 0] + 1].T
        intervals = tick * np.diff(ticks)
        runs.append([*intervals, seconds - intervals.sum()])
    return np.min(runs, axis=0), counts


def many() -> Rows:
    """Each call is cut as for that many cores, but no helper is started."""
    log = _log_the_parts()
    tick = _seconds_per_tick(log)
    iteration._helpers = lambda w: contextlib.nullcontext()
    for name, call in calls():
        alone = _best_intervals(call, log, tick)[0].sum()
        gains = []
        for cores in (8, 16):
            intervals, counts = _best_intervals(partial(call, threads=cores), log, tick)
            jobs = list(_jobs(intervals, counts))
            serial = intervals.sum() - sum(parts.sum() for parts in jobs)
            threads = State(*call.args, False, threads=cores).threads
            shared = sum(_finish_time(parts, threads) for parts in jobs)
            gains.append(f"{alone / (serial + shared):.1f}x")
        yield [name, f"{serial / intervals.sum():.1%}", *gains]


def _seconds_per_tick(log: Any) -> float:
    p = make_problem()
    marks = []
    for _ in range(3):  # the first may have to compile
        log[0, 0] = 0
        TMSBL(p.Phi, p.Y, max_iters=1)
        marks.append((time.perf_counter(), log[log[0, 0], 0]))
        time.sleep(0.5)
    return (marks[2][0] - marks[1][0]) / (marks[2][1] - marks[1][1])


SECTIONS: dict[str, tuple[Callable[[], Rows], list[str]]] = {
    "two": (two, ["NxM", "One thread", "Two threads", "Two solves", "Share", "Bit-identical"]),
    "numpy": (numpy, ["NxM", "Faster than Cholesky"]),
    "busy": (busy, ["NxM", "Four threads a core", "One busy process", "One on each core"]),
    "many": (many, ["NxM", "Not shared", "8 cores", "16 cores"]),
}


def _run_with_an_empty_cache(section: str) -> None:
    """The logging kernels must neither come from the user's cache nor get into it."""
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, __file__, section, "--cache-is-empty"]
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--cache-is-empty", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if not options.cache_is_empty:
        print_versions()
    warnings.simplefilter("ignore", TsblWarning)
    with threadpool_limits(1):
        for section in options.sections or SECTIONS:
            measure, header = SECTIONS[section]
            if measure is many and not options.cache_is_empty:
                _run_with_an_empty_cache(section)
            else:
                table(section, header, measure())
