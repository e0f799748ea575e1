"""What recording and explaining a study costs: python benchmarks/explaining.py [--toolbox DIR]

The studies are like the paper's figures 3 and 6. By default they run on the tests' stand-ins.
"""

import argparse
import contextlib
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import in_turn, print_versions, table

TESTS = Path(__file__).resolve().parents[1] / "tests"
PROBLEM = """
randn('state', 1); rand('state', 1);
for trial = 1:{trials}
    Phi = randn(25, 125); Phi = Phi ./ sqrt(sum(Phi .^ 2));
    S = filter(1, [1 -0.9], randn(4, {K}))'; S = S ./ sqrt(sum(S .^ 2, 2));
    X = zeros(125, 4); X(randperm(125, {K}), :) = S;
    Y = Phi * X; Y = Y + {noise} * std(Y(:)) * randn(size(Y));
    {calls}
end
"""
STUDIES = {
    "Without noise: TSBL, TMSBL, MSBL and MFOCUSS": PROBLEM.format(
        trials=10,
        K=12,
        noise=0,
        calls="""[X, ind, gamma, count] = TSBL(Phi, Y, 'SNR', 'inf');
        X = TMSBL(Phi, Y, 'noise', 'no'); X = MSBL(Phi, Y, 1e-14, 0);
        X = MFOCUSS(Phi, Y, 1e-28);""",
    ),
    "At 10 dB: TMSBL, and MSBL learning lambda": PROBLEM.format(
        trials=40,
        K=7,
        noise=0.32,
        calls="X = TMSBL(Phi, Y); [X, ind, gamma, count] = MSBL(Phi, Y, 1e-2, 1);",
    ),
}


def measure(title: str, toolbox: str) -> list[str]:
    Path("study.m").write_text(STUDIES[title])
    totals = []

    def in_octave() -> None:
        command = ["octave", "-qH", "--norc", "--path", toolbox, "study.m"]
        subprocess.run(command, capture_output=True, check=True)

    def recorded() -> None:
        flags = ["--toolbox", toolbox, "--record", tempfile.mkdtemp(dir=".")]
        command = [sys.executable, "-m", "tsbl_port", "script", "study.m", *flags]
        totals.append(subprocess.run(command, capture_output=True, text=True).stdout)

    plain, ours = in_turn(in_octave, recorded, rounds=1)
    return [title, f"{plain:.1f} s", f"{ours / plain:.2f}x", totals[-1].splitlines()[-1]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--toolbox", type=os.path.abspath, default=TESTS / "validation" / "toolbox")
    copy = str(parser.parse_args().toolbox)
    print_versions()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_known_versions = runpy.run_path(str(TESTS / "stand_ins.py"))["write_known_versions"]
        os.environ["TSBL_KNOWN_VERSIONS"] = str(write_known_versions(Path(folder, "known.json")))
        header = ["Study", "Octave alone", "Recorded and explained", "Result"]
        table("tsbl script --record", header, (measure(title, copy) for title in STUDIES))
