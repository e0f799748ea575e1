"""This checkout against an earlier one, in turn: python benchmarks/releases.py FOLDER [ROW ...]

Make the folder with: mkdir FOLDER && git archive COMMIT | tar -x -C FOLDER
Each measurement is a new process that imports one of the two.
"""

import argparse
import contextlib
import os
import re
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits
from timing import in_turn, print_versions, python, table

import tsbl_port as t

HERE = Path(__file__).resolve().parent
MEG = HERE.parents[1] / "shared" / "real" / "meg_auditory.mat"
FIRST_CALL = "import tsbl_port as t; p = t.make_problem(); t.TMSBL(p.Phi, p.Y, 'noise', 'no')"
OTHER_CALLS = "; D = p.Phi, p.Y; t.TSBL(*D); t.MSBL(*D, 1e-3, 0); t.MFOCUSS(*D, 1e-5)"
OTHER_CALLS += "; t.tMFOCUSS(*D, 1e-5)"
LOOP = """
load data.mat; TMSBL(Phi, Y); best = Inf;
for round = 1:40
    started = tic;
    for k = 1:40, [X, ind, gamma, count, B] = TMSBL(Phi, Y); end
    best = min(best, toc(started) / 40);
end
fprintf('seconds %g\\n', best);
"""


def iteration(N: int, M: int, L: int, is_complex: bool) -> float:
    """Microseconds, with nothing pruned."""
    p = t.make_problem(N, M, L, min(10, N // 3), snr=20, complex_data=is_complex)
    solve = partial(t.TMSBL, p.Phi, p.Y / (3 * p.Y.std()), threads=1, prune_gamma=1e-30, epsilon=0)
    short, long = in_turn(partial(solve, max_iters=1), partial(solve, max_iters=31), rounds=30)
    return 1e6 * (long - short) / 30


def small_call(pages: int = 0) -> float:
    """Microseconds of a whole call on a small problem, or of a page in a stack of so many."""
    p = t.make_problem(K=7, snr=10)
    Y = np.dstack([p.Y] * pages) if pages else p.Y
    (seconds,) = in_turn(partial(t.TMSBL, p.Phi, Y, max_iters=20, threads=1), rounds=100)
    return 1e6 * seconds / max(pages, 1)


def regular_line() -> float:
    """Microseconds of a short call that looks for lags, and finds them."""
    Phi = np.exp(1j * np.pi * np.outer(range(32), np.linspace(-1, 1, 720))) / 32**0.5
    (seconds,) = in_turn(partial(t.TMSBL, Phi, Phi[:, [9, 300]], max_iters=30), rounds=100)
    return 1e6 * seconds


def small_recover() -> float:
    """Microseconds of a method that spends little beside the checks and the scaling."""
    p = t.make_problem(K=7, snr=10)
    (seconds,) = in_turn(partial(t.recover, p.Phi, p.Y, "mfocuss", max_iters=20), rounds=100)
    return 1e6 * seconds


def bridge() -> float:
    """Milliseconds of a call from Octave, less its solve. No copy of the toolbox is on the path."""
    p = t.make_problem(K=7, snr=10)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        t.save_mat("data.mat", {"Phi": p.Phi, "Y": p.Y})
        Path("loop.m").write_text(LOOP)
        command = [sys.executable, "-m", "tsbl_port", "script", "loop.m"]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    (solve,) = in_turn(partial(t.TMSBL, p.Phi, p.Y), rounds=300)
    return 1e3 * (float(re.findall(r"seconds (\S+)", printed)[0]) - solve)


def batch(files: int = 300) -> float:
    """Milliseconds of a file, less its solve."""
    from batches import write_inputs

    p = t.make_problem(K=7, snr=10)
    result = t.TMSBL(p.Phi, p.Y)
    with (
        tempfile.TemporaryDirectory() as root,
        mock.patch("tsbl_port.TMSBL", lambda *_: result),
    ):
        source = Path(root, "in")
        write_inputs(source, files)
        (seconds,) = in_turn(lambda: t.run_batch(source, tempfile.mkdtemp(dir=root), jobs=1))
    return 1e3 * seconds / files


def first_call(code: str) -> float:
    """With an empty cache, over the bare imports."""

    def cold() -> None:
        with tempfile.TemporaryDirectory() as cache:
            python(code, cwd=cache, env=os.environ | {"NUMBA_CACHE_DIR": cache})

    floor, seconds = in_turn(partial(python, "import numba, scipy.linalg"), cold, rounds=2)
    return seconds / floor


def recover_meg() -> float:
    """In calls of TMSBL."""
    data = t.load_mat(MEG, ["Phi", "Y"]).values()
    auto, plain = in_turn(
        partial(t.recover, *data, threads=1), partial(t.TMSBL, *data, normalize=1, threads=1)
    )
    return auto / plain


ROWS = {
    "call": ("20 iterations at 25x125, in us", small_call),
    "page": ("The same as a page of a stack, in us", partial(small_call, 50)),
    "lags": ("30 iterations on a regular line, 32x720, in us", regular_line),
    "recover": ("`recover` by 20 iterations of M-FOCUSS, in us", small_recover),
    "wide": ("An iteration at 22x8196, L = 5, in us", partial(iteration, 22, 8196, 5, False)),
    "complex": ("At 16x181, L = 256, complex, in us", partial(iteration, 16, 181, 256, True)),
    "bridge": ("A call through the bridge, less its solve, in ms", bridge),
    "batch": ("A file in a batch, less its solve, in ms", batch),
    "first": ("The first TMSBL call, over the bare imports", partial(first_call, FIRST_CALL)),
    "five": ("The first calls of all five", partial(first_call, FIRST_CALL + OTHER_CALLS)),
    "meg": ("`recover` on `meg_auditory.mat`, in calls of TMSBL", recover_meg),
}


def measured_in(checkout: Path, row: str) -> float:
    code = f"import releases as r\nwith r.threadpool_limits(1): print(r.ROWS[{row!r}][1]())"
    path = os.pathsep.join([str(checkout), str(HERE)])
    return float(python(code, cwd=checkout, env=os.environ | {"PYTHONPATH": path}))


def compared(earlier: Path, row: str, rounds: int) -> list[str]:
    pairs = [(measured_in(earlier, row), measured_in(HERE.parent, row)) for _ in range(rounds)]
    # A busy host only lengthens a time, but it can move a difference or a ratio either way.
    typical = statistics.median if row in ("bridge", "first", "five", "meg") else min
    theirs, ours = map(typical, zip(*pairs, strict=True))
    return [ROWS[row][0], f"{theirs:.3g}", f"{ours:.3g}", f"{theirs / ours:.2f}x"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    rows = options.rows or [row for row in ROWS if row != "meg" or MEG.exists()]
    print_versions()
    with threadpool_limits(1):
        results = (compared(options.folder.resolve(), row, options.rounds) for row in rows)
        table("Against an earlier checkout", ["Measure", "Earlier", "This", "Gain"], results)
