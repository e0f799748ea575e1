"""Prepares the folder for check_engine.m, and grades the calls that it recorded.

Usage: check_engine.py prepare|grade FOLDER

A hosted MATLAB is licensed only when its own action starts it, so `tsbl script` cannot. These two
steps do what that command does before and after it runs an engine.
"""

import os
import shutil
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from stand_ins import edited_toolbox, write_known_versions

from tsbl_port import load_cases, make_problem, save_mat
from tsbl_port.bridge.folder import write_folder
from tsbl_port.validation.recording import RecordingSession
from tsbl_port.validation.replay import replay

# Only a function's own file is compared with the known versions, so their shared loop may count.
COUNTING = "count = 0;\ndone", "global RUNS\nRUNS = RUNS + 1;\ncount = 0;\ndone"
OTHER_DEFAULT = "MAX_ITERS = 2000;", "MAX_ITERS = 7;"
OTHER_CODE = "count + 1;", "count + 100;"


def prepare(folder: Path) -> None:
    (folder / "calls").mkdir(parents=True)
    write_known_versions(folder / "known.json")
    write_folder(folder / "bridge")
    write_folder(folder / "recorder", recording=True)
    edited_toolbox(folder / "published", COUNTING)
    edited_toolbox(folder / "edited", COUNTING, OTHER_DEFAULT, OTHER_CODE)
    problem = make_problem(15, 40, 3, 3, snr=30)
    save_mat(folder / "data.mat", {"Phi": problem.Phi, "Y": problem.Y})


def grade(folder: Path) -> None:
    os.environ["TSBL_KNOWN_VERSIONS"] = str(folder / "known.json")
    session = RecordingSession(str(folder / "cases"), str(folder / "published"))
    with session.collecting() as calls:
        shutil.copytree(folder / "calls", calls, dirs_exist_ok=True)
    cases = load_cases(folder / "cases")
    assert [case.func for case in cases] == ["TMSBL", "MFOCUSS", "perfSupp"], cases
    assert cases[0].inputs[2:4] == ["noise", "small"], cases[0].inputs[2:]
    for case in cases:
        graded = replay(case.path)
        assert graded.verdict == "identical", graded
    print(f"{len(cases)} recorded calls are identical")


if __name__ == "__main__":
    {"prepare": prepare, "grade": grade}[sys.argv[1]](Path(sys.argv[2]).resolve())
