import re

import pytest
from helpers import ROOT, STAND_IN
from stand_ins import edited_toolbox

from tsbl_port import MSBL, TMSBL, save_mat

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
