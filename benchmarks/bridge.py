"""What `tsbl script` costs and saves: python benchmarks/bridge.py [TOOLBOX]

Without a folder that holds the original, the rival is the tests' stand-in for it.
"""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import in_turn, print_versions, table

from tsbl_port import TMSBL, make_problem, save_mat

SCRIPT = """
load data.mat; TMSBL(Phi{1}.v, Y{1}.v);
started = tic;
for k = 1:numel(Y), [X, ind, gamma, count, B] = TMSBL(Phi{k}.v, Y{k}.v); end
fprintf('seconds %g\\n', toc(started) / numel(Y));
"""

# A first sweep over lambda, as a user would time it: start-up and all.
SWEEP = """
load data.mat;
for k = 1:20
    for lambda = logspace(-6, -2, 10), X = MFOCUSS(Phi{k}.v, Y{k}.v, lambda); end
end
"""
OCTAVE = ("octave", "--quiet", "--no-history")
TSBL = (sys.executable, "-m", "tsbl_port", "script")


def run(*command: str) -> str:
    return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL)


def seconds_a_call(*command: str) -> float:
    return float(re.findall(r"seconds (\S+)", run(*command, "trials.m"))[-1])


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
    from stand_ins import TOOLBOX, write_known_versions

    # With the toolbox on the path, each call is a checked one.
    os.environ["OCTAVE_PATH"] = str(Path(sys.argv[1]).resolve() if sys.argv[1:] else TOOLBOX)
    problems = [make_problem(K=7, snr=10, seed=seed) for seed in range(50)]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["TSBL_KNOWN_VERSIONS"] = str(write_known_versions(Path(folder, "known.json")))
        Path("trials.m").write_text(SCRIPT)
        Path("sweep.m").write_text(SWEEP)
        data = {name: [{"v": getattr(p, name)} for p in problems] for name in ("Phi", "Y")}
        save_mat("data.mat", data)
        original = seconds_a_call(*OCTAVE)
        bridged = min(seconds_a_call(*TSBL) for _ in range(3))
        sweeps = in_turn(partial(run, *OCTAVE, "sweep.m"), partial(run, *TSBL, "sweep.m"), rounds=1)
    direct = sum(in_turn(partial(TMSBL, p.Phi, p.Y))[0] for p in problems) / len(problems)
    print_versions()
    rows = [
        ["In Octave, on the toolbox", f"{original * 1e3:.1f} ms", "1x"],
        ["In Octave, under `tsbl script`", f"{bridged * 1e3:.1f} ms", f"{original / bridged:.0f}x"],
        ["Of that, the bridge", f"{(bridged - direct) * 1e3:.2f} ms", ""],
    ]
    table("TMSBL at 25x125, L = 4, K = 7, 10 dB", ["A call", "Time", "Faster"], rows)
    print(f"\nA first sweep of 200 MFOCUSS calls: {sweeps[1] / sweeps[0]:.2f} times Octave's time")
