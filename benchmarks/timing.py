"""Timing and printing that the benchmarks share."""

import platform
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version

import numpy as np


def in_turn(*tasks: Callable[[], object], rounds: int = 3, at_least: float = 0.01) -> list[float]:
    """The best time of each task, in seconds. The tasks take turns, so they share any drift."""
    best = [np.inf] * len(tasks)
    for _ in range(rounds):
        for position, task in enumerate(tasks):
            spent = 0.0
            while spent < at_least:
                start = time.perf_counter()
                task()
                elapsed = time.perf_counter() - start
                best[position], spent = min(best[position], elapsed), spent + elapsed
    return best


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def python(code: str, **options: object) -> str:
    """Run code in a new interpreter, and return what it printed."""
    command = [sys.executable, "-c", code]
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def peak_bytes(task: Callable[[], object]) -> int:
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a new interpreter that runs the code (Linux)."""
    report = "\nprint(next(s for s in open('/proc/self/status') if 'VmHWM' in s).split()[1])"
    return int(python(code + report).split()[-1]) / 1024


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table, a row at a time."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def print_versions() -> None:
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    print(f"{platform.machine()}, Python {platform.python_version()}, {packages}")
