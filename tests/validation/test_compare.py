import json
import re
import shutil

import numpy as np
import pytest
from helpers import ROOT, STAND_IN, cell
from stand_ins import edited_toolbox

from tsbl_port import MSBL, TMSBL, TSBL, make_problem, save_mat

CALL = ("compare", "data.mat", "--func", "MSBL", "--set", "lambda=1e-3")


@pytest.fixture
def live(data, here, octave, tsbl):
    """Compares with a copy of the stand-in, in a folder with an awkward name, after an edit."""

    def compare(*flags, edit=("", "")):
        folder = here / "my 'tool'; büx$(x)"
        folder.mkdir()
        (folder / "MSBL.m").write_text((STAND_IN / "MSBL.m").read_text().replace(*edit))
        return tsbl(*CALL, "learn_lambda=0", "--toolbox", folder, *flags)

    return compare


def test_faithful_copy(live):
    status, printed = live("--set", "normalize=1")
    assert status == 0 and "verdict: identical" in printed and "version 0.1" in printed
    assert len(re.findall(r"iterations, [\d.e-]+ s", printed)) == 2


def test_edited_code_is_located_and_named(live, data):
    status, printed = live(edit=("'prune_gamma', 1e-3", "'prune_gamma', 1e-2"))
    first = next(
        k
        for k in range(1, 99)
        if len(MSBL(data.Phi, data.Y, 1e-3, 0, max_iters=k, prune_gamma=1e-2).support) < 125
    )
    assert f"first part at iteration {first} " in printed and "cause: edited code: line " in printed
    assert status == 0 and "verdict: same solution" in printed


def test_edited_iteration_limit(live):
    assert "only that limit differs" in live(edit=("2000", "20"))[1]


def test_a_known_version_is_compared_under_its_own_defaults(data, here, octave, tsbl):
    folder = edited_toolbox(here / "lib", ("= 2000", "= 20"))
    status, printed = tsbl(*CALL, "learn_lambda=0", "--toolbox", folder)
    assert status == 0 and "runs with max_iters=20" in printed and "verdict: identical" in printed


def test_error_of_the_original_is_shown_beside_our_result(live):
    status, printed = live("--set", "print=0")
    assert status == 1 and "the stand-in has no option print" in printed
    assert re.search(r"port: +\d+ rows", printed)


def test_time_out(live):
    status, printed = live("--timeout", "1", edit=("count = 0;", "pause(600);"))
    assert status == 1 and "timed out after 1 s" in printed


def test_missing_function_or_engine(data, tsbl, monkeypatch):
    assert "holds no" in tsbl("compare", "data.mat", "--toolbox", STAND_IN, "--engine", "none")[1]
    assert "holds no TMSBL.m" in tsbl("compare", "data.mat", "--toolbox", STAND_IN)[1]
    monkeypatch.setenv("PATH", "")
    status, printed = tsbl(*CALL, "learn_lambda=0", "--toolbox", STAND_IN, "--engine", "matlab")
    assert status == 1 and "matlab is not on the PATH" in printed


def test_recorded_case_as_the_input(tsbl):
    status, printed = tsbl("compare", ROOT / "matlab_ref" / "MSBL_tall.mat")
    assert status == 0 and "verdict: identical" in printed and printed.startswith("MSBL(")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "status", "words"),
    [
        (["X0"], 0, "not compared: gamma_ind, gamma_est, count, B_est"),
        (["X0", "ind"], 0, "gamma_ind (0.0e+00)"),
        (["all"], 0, "B_est (0.0e+00)"),
        (["r"], 0, "verdict: same solution"),
        (["off"], 1, "verdict: differs"),
        (["Y"], 1, "X (inf)"),
        (["X"], 1, "no variable 'X'"),
    ],
)
def test_stored_result(data, tsbl, names, status, words):
    r = TMSBL(data.Phi, data.Y)
    stored = {"X0": r.X, "ind": 1.0 * r.gamma_ind, "all": r, "r": {"X": r.X, "count": 1}}
    save_mat("data.mat", {"Phi": data.Phi, "Y": data.Y, "off": 1.01 * r.X, **stored})
    outcome = tsbl("compare", "data.mat", *(word for name in names for word in ("--stored", name)))
    assert outcome[0] == status and words in outcome[1]


def test_matlabs_workspace(shared, tsbl):
    status, printed = tsbl(
        "compare", shared("real/matlab_workspace.mat"), "--y", "T", "--stored", "X_tsbl"
    )
    assert status == 0 and "verdict: identical" in printed


STORED = "--stored", "../old/{stem}.mat:X"


@pytest.fixture
def folder(here):
    """Three inputs in data/, and their results with noise=small in old/."""
    made = [make_problem(15, 40, 3, 3, snr=25, seed=seed) for seed in range(3)]
    for name in ("data", "old"):
        (here / name).mkdir()
    for k, p in enumerate(made):
        save_mat(f"data/{k}.mat", {"Phi": p.Phi, "Y": p.Y})
        save_mat(f"old/{k}.mat", {"X": TMSBL(p.Phi, p.Y, noise="small").X})
    return made


def cases(printed):
    return json.JSONDecoder().raw_decode(printed)[0]["cases"]


@pytest.mark.parametrize(("inputs", "jobs"), [("data", 1), ("data/*.mat", 2), (".", 1)])
def test_a_folder_passes_only_if_every_file_does(folder, here, tsbl, inputs, jobs):
    call = "compare", inputs, "--set", "noise=small", *STORED, "--jobs", jobs
    status, printed = tsbl(*call, "--report", "page.html")
    assert status == 0 and "3 of 3" in printed and "2.mat" in (here / "page.html").read_text()
    p = folder[1]
    save_mat("old/1.mat", {"X": (1 + 1e-6) * TMSBL(p.Phi, p.Y, noise="small").X})
    status, printed = tsbl(*call, "--json")
    assert status == 1 and [case["passed"] for case in cases(printed)] == [True, False, True]
    (here / "old/1.mat").unlink()
    status, printed = tsbl(*call, "--json")
    assert status == 1 and cases(printed)[1]["verdict"] == "unreadable"


def test_one_file_keeps_its_exit_status(folder, tsbl):
    p = folder[0]
    save_mat("old/0.mat", {"X": (1 + 1e-6) * TMSBL(p.Phi, p.Y, noise="small").X})
    call = "compare", "data/0.mat", "--set", "noise=small", *STORED
    assert tsbl(*call)[0] == 0 and tsbl(*call, "--json")[0] == 0


def test_nothing_to_compare_is_a_failure(folder, here, tsbl):
    (here / "empty").mkdir()
    assert tsbl("compare", "data", "empty", "--set", "noise=small", *STORED, "-j", 1)[0] == 1
    tsbl("run", "data/0.mat", "-o", "empty")
    status, printed = tsbl("compare", "empty", "--stored", "X")
    assert status == 1 and "no input was found" in printed


@pytest.mark.parametrize("inputs", ["data", "data/0.mat"])
def test_the_preset_that_matches_is_named(folder, tsbl, inputs):
    call = "compare", inputs, *STORED, "--jobs", 1
    status, printed = tsbl(*call, "--set", "noise=mild")
    assert status == 1 and "'identical' with --set noise=small" in printed
    p = folder[0]
    save_mat("old/0.mat", {"X": TSBL(p.Phi, p.Y, SNR="high").X})
    assert "with --set SNR=high" in tsbl(*call, "--func", "TSBL")[1]
    save_mat("old/0.mat", {"X": p.X})
    assert "preset" not in tsbl("compare", "data/0.mat", *STORED)[1]


@pytest.mark.parametrize("is_right", [True, False])
@pytest.mark.parametrize(
    "names", ["X", "X ind g n B", "Xs", "all", "outputs", "r", "r.X", "Xs ind"]
)
def test_each_trial_is_a_call(here, tsbl, names, is_right):
    made = [make_problem(15, 40, 3, 3, snr=25, seed=seed) for seed in range(5)]
    Phi, Y = np.dstack([p.Phi for p in made]), np.dstack([p.Y for p in made])
    r = TMSBL(Phi, Y, max_iters=9)
    r.X[:, :, 3] *= 1 if is_right else 1.01
    pages = [r.page(k) for k in range(5)]
    structs = np.array([(p.X, p.count) for p in pages], [("X", object), ("count", object)])[None]
    outputs = r.X, cell(*(1.0 * p.gamma_ind for p in pages)), r.gamma_est, 1.0 * r.count, r.B
    stored = dict(zip(["X", "ind", "g", "n", "B"], outputs, strict=True))
    stored |= {"Xs": cell(*(p.X for p in pages)), "all": r, "outputs": cell(*outputs), "r": structs}
    save_mat("phi.mat", {"Phi": Phi})
    save_mat("in.mat", {"Y": Y, **stored})
    call = "compare", "in.mat", "--phi-file", "phi.mat", "--y", "Y", "--set", "max_iters=9"
    flags = [word for name in names.split() for word in ("--stored", name)]
    status, printed = tsbl(*call, *flags, "--json")
    assert [case["passed"] for case in cases(printed)] == [True, True, True, is_right, True]
    assert status == (not is_right) and cases(printed)[3]["case"] == "in.mat:Y(:,:,4)"


def test_the_last_X_of_a_loop_does_not_serve_for_all_trials(data, tsbl):
    Y = np.dstack([data.Y, data.Y])
    save_mat("in.mat", {"Phi": data.Phi, "Y": Y, "X": TMSBL(data.Phi, data.Y).X})
    status, printed = tsbl("compare", "in.mat", "--stored", "X")
    assert status == 1 and "Y has 2 trials" in printed


@pytest.mark.parametrize(("edit", "passed"), [((), 3), ((("= 2000", "= 2000; Y = 2 * Y"),), 0)])
def test_a_folder_against_a_toolbox(folder, here, octave, tsbl, edit, passed):
    toolbox = edited_toolbox(here / "lib", *edit)
    call = "compare", "data", *CALL[2:], "learn_lambda=0", "--toolbox", toolbox, "--jobs", 2
    status, printed = tsbl(*call)
    assert status == (not passed) and f"{passed} of 3" in printed


def test_a_folder_of_recorded_cases(here, tsbl):
    for name in ("a.mat", "b.mat"):
        shutil.copy(ROOT / "matlab_ref" / "MSBL_tall.mat", name)
    status, printed = tsbl("compare", ".", "--jobs", 1)
    assert status == 0 and "2 of 2" in printed


@pytest.mark.parametrize("trials", [1, 2])
def test_a_stored_field_that_may_be_a_misnamed_output_is_pointed_out(here, tsbl, trials):
    problem = make_problem(K=5, snr=25)
    Y = np.dstack([problem.Y] * trials).squeeze()
    result = TMSBL(problem.Phi, Y)
    for fields, status, is_noted in (
        ({}, 0, False),
        ({"B": 2 * result.B}, 0, True),
        ({"B_est": 2 * result.B}, 1, False),
    ):
        save_mat("a.mat", {"Phi": problem.Phi, "Y": Y, "r": {"X": result.X, **fields}})
        found, printed = tsbl("compare", "a*.mat", "--y", "Y", "--stored", "r")
        assert found == status and ("were not compared: B" in printed) == is_noted, printed
