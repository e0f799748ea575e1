"""What `tsbl script` costs and saves: python benchmarks/bridge.py [TOOLBOX]

Without a folder that holds the original, the rival is the tests' stand-in for it.
"""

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

if __name__ == "__main__":
    stand_in = Path(__file__).parent.parent / "tests" / "validation" / "toolbox"
    toolbox = Path(sys.argv[1]).resolve() if sys.argv[1:] else stand_in
    problems = [make_problem(K=7, snr=10, seed=seed) for seed in range(50)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "trials.m").write_text(SCRIPT)
        data = {name: [{"v": getattr(p, name)} for p in problems] for name in ("Phi", "Y")}
        save_mat(Path(folder, "data.mat"), data)

        def seconds(*command: str) -> float:
            printed = subprocess.check_output([*command, "trials.m"], cwd=folder, text=True)
            return float(re.findall(r"seconds (\S+)", printed)[-1])

        original = seconds("octave", "--quiet", "--no-history", "--path", str(toolbox))
        os.environ["OCTAVE_PATH"] = str(toolbox)  # so that each call is a checked one
        bridged = min(seconds(sys.executable, "-m", "tsbl_port", "script") for _ in range(3))
    direct = sum(in_turn(partial(TMSBL, p.Phi, p.Y))[0] for p in problems) / len(problems)
    print_versions()
    rows = [
        ["In Octave, on the toolbox", f"{original * 1e3:.1f} ms", "1x"],
        ["In Octave, under `tsbl script`", f"{bridged * 1e3:.1f} ms", f"{original / bridged:.0f}x"],
        ["Of that, the bridge", f"{(bridged - direct) * 1e3:.1f} ms", ""],
    ]
    table("TMSBL at 25x125, L = 4, K = 7, 10 dB", ["A call", "Time", "Faster"], rows)
