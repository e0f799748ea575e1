"""The speed of MATLAB's random numbers: python benchmarks/random_numbers.py [RELEASE]

RELEASE is a folder that holds an earlier release's tsbl_port. With it, small draws in Octave are
timed against that release too.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from timing import in_turn, print_versions, table

from tsbl_port import MatlabRandom

GENERATORS = [("rand", word) for word in ("", "twister", "state", "seed")]
GENERATORS += [("randn", word) for word in ("", "state", "seed")]
SMALL_DRAWS = {
    "randn": 1,
    "randn(4, 1)": 1,
    "rand(1, 25)": 1,
    "[rand, randn(1, 4)]": 2,
    "randi(10)": 1,
    "randperm(125)": 1,
    "randperm(125, 4)": 1,
    "randperm(8, 4)": 1,
}  # each with its count of calls
# Each loop runs for a quarter of a second, and prints the seconds that one pass took.
LOOP = """started = tic; passes = 0;
while toc(started) < 0.25, for k = 1:50, x = {}; end; passes = passes + 50; end
printf('%g\\n', toc(started) / passes);
"""


def against_numpy(function: str, word: str) -> list[str]:
    ours, numpys = (getattr(rng, function) for rng in (MatlabRandom(), np.random.RandomState()))
    if word:
        ours(word, 0)
    scalars = [lambda draw=draw: [draw() for _ in range(10_000)] for draw in (ours, numpys)]
    large = [partial(draw, 1000, 2000) for draw in (ours, numpys)]
    times = (in_turn(*tasks, rounds=9) for tasks in (scalars, large))
    return [f"`{function}`", word or "default", *(f"{a / b:.1f}x" for a, b in times)]


def in_octave(package: Path) -> np.ndarray:
    """Return the seconds per call for each of the small draws."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "draws.m").write_text("rand;\n" + "".join(map(LOOP.format, SMALL_DRAWS)))
        printed = subprocess.check_output(
            [sys.executable, "-m", "tsbl_port", "script", "draws.m", "--matlab-random"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(package)},
            stderr=subprocess.DEVNULL,
        )
    return np.array(printed.split(), float) / list(SMALL_DRAWS.values())


if __name__ == "__main__":
    print_versions()
    header = ["Function", "Generator", "One number", "2,000,000 numbers"]
    table("Time relative to `RandomState`", header, (against_numpy(*g) for g in GENERATORS))
    packages = [Path(__file__).resolve().parent.parent, *(Path(p).resolve() for p in sys.argv[1:2])]
    rounds = [[in_octave(package) for package in packages] for _ in range(5)]
    now, *before = np.min(rounds, axis=0)
    rows = (
        [f"`{call}`", f"{1e6 * now[k]:.0f} µs", *(f"{old[k] / now[k]:.1f}x" for old in before)]
        for k, call in enumerate(SMALL_DRAWS)
    )
    header = ["Draw", "Time per call", *["Faster than the release"] * len(before)]
    table("In Octave, with --matlab-random", header, rows)
