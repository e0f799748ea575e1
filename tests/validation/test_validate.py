import json
import shutil
import subprocess

import numpy as np
import pytest
from helpers import ROOT, STAND_IN, not_on_windows

from tsbl_port import load_mat, save_mat
from tsbl_port.validation.replay import Replay, replay, total_line


def altered(name, position=0, change=lambda value: value, to="case.mat", **fields):
    case = load_mat(ROOT / "matlab_ref" / f"{name}.mat")
    del case["expect"]
    case["outputs"][0, position] = change(case["outputs"][0, position].copy())
    save_mat(to, case | fields)
    return to


def nudged(share):
    def change(value):
        value.flat[-1] += share * np.abs(value).max()
        return value

    return change


@pytest.mark.parametrize(
    ("name", "position", "change", "verdict"),
    [
        ("TMSBL_defaults", 0, nudged(5e-9), "identical"),
        ("TMSBL_defaults", 0, nudged(2e-8), "same solution"),
        ("TMSBL_defaults", 0, nudged(2e-5), "differs"),
        ("TMSBL_defaults", 0, nudged(np.nan), "differs"),
        ("TMSBL_defaults", 0, np.transpose, "differs"),
        ("TMSBL_defaults", 1, lambda rows: rows - 1, "differs"),
        ("TMSBL_defaults", 1, lambda rows: rows[1:], "differs"),
        ("TMSBL_defaults", 2, nudged(2e-8), "same solution"),
        ("TMSBL_defaults", 3, lambda count: count + 1, "same solution"),
        ("TMSBL_defaults", 4, nudged(2e-8), "same solution"),
        ("TMSBL_tiny_Y", 0, nudged(2e-5), "differs"),
        *[("perfSupp_first_largest", position, nudged(1e-6), "differs") for position in range(3)],
        ("perfSupp_first_largest", 3, np.flipud, "differs"),
    ],
)
def test_each_output_changed_alone_is_caught(here, name, position, change, verdict):
    graded = replay(altered(name, position, change))
    assert (graded.verdict, graded.passed) == (verdict, verdict == "identical")


def test_own_cases_by_default(tsbl):
    status, printed = tsbl("validate")
    assert status == 0 and "110 of 110 calls passed: 108 identical, 2 same solution" in printed


def test_same_solution_is_explained_and_needs_an_expectation(here, tsbl):
    status, printed = tsbl("validate", altered("MSBL_tall", 3, lambda count: count + 1))
    assert status == 1 and "7 / 8" in printed and "same solution: the same rows" in printed
    assert (
        tsbl("validate", altered("MSBL_tall", 3, lambda n: n + 1, expect="same solution"))[0] == 0
    )


@pytest.mark.parametrize(
    "fields", [{"func": "save_mat"}, {"inputs": 1}, {"outputs": ["text"]}, {"expect": "fine"}]
)
def test_malformed_case_is_unreadable(here, fields):
    assert replay(altered("MSBL_tall", **fields)).verdict == "unreadable"


def test_no_case_is_a_failure(here, tsbl):
    assert tsbl("validate", ".") == (1, "tsbl validate: error: no case was found in .\n")


def test_json_is_strict_and_alone_on_the_output(here, tsbl):
    altered("MSBL_tall", 0, nudged(np.nan))
    (here / "empty.mat").touch()
    status, printed = tsbl("validate", ".", "--json")
    report = json.loads(printed, parse_constant=pytest.fail)
    assert status == 1 and not report["passed"]
    assert [case["verdict"] for case in report["cases"]] == ["differs", "unreadable"]


@not_on_windows("file names with angle brackets")
def test_report_is_self_contained_and_names_stay_text(here, tsbl):
    altered("TMSBL_defaults", 0, nudged(0.5), "<img src=x>.mat", recorded_with="<script>")
    altered("MSBL_tall")
    for _ in range(2):
        assert tsbl("validate", ".", "--report", "page.html")[0] == 1
    page = (here / "page.html").read_text()
    assert page.count("<svg") == 1 and "&lt;img src=x&gt;" in page and "1 of 2 calls" in page
    assert not any(word in page for word in ("<img", "<script", "http"))
    (here / "page.html").write_text("mine")
    assert tsbl("validate", "case.mat", "--report", "page.html")[0] == 1
    assert (here / "page.html").read_text() == "mine"


def test_recorder_returns_the_outputs_and_saves_a_case(data, here, octave, tsbl):
    shutil.copy(STAND_IN / "MSBL.m", here)
    assert tsbl("recorder")[0] == 0
    printed = octave("""
        load data.mat; mkdir cases;
        [X, ind] = tsbl_record('cases/a "$x".mat', @MSBL, Phi, Y, 1e-3, 0, 'epsilon', 1e-6);
        [X0, ind0] = MSBL(Phi, Y, 1e-3, 0, 'epsilon', 1e-6);
        assert(isequal(X, X0) && isequal(ind, ind0));
        for k = 1:2, [a, b, c, d] = tsbl_record('cases/b', @MSBL, Phi, Y, 1e-3, 0); end
        try, tsbl_record('data.mat', @MSBL, Phi, Y, 1e-3, 0); catch e, disp(e.identifier); end
        try, tsbl_record('c.mat', @sin, 1); catch e, disp(e.identifier); end
    """)
    assert printed.split() == ["tsbl_record:exists", "tsbl_record:func"]
    assert sorted(path.name for path in (here / "cases").iterdir()) == [
        'a "$x".mat',
        "b.mat",
        "b_2.mat",
    ]
    status, printed = tsbl("validate", "cases")
    assert status == 0 and "3 identical" in printed


def test_recorder_keeps_expect_and_survives_a_full_disk(data, here, octave, tsbl, monkeypatch):
    shutil.copy(STAND_IN / "MSBL.m", here)
    tsbl("recorder")
    monkeypatch.setenv("TMPDIR", "/dev/shm")  # another file system
    code = "load data.mat; X = tsbl_record('a', @MSBL, Phi, Y, 1e-3, 0);"
    octave(code)
    save_mat("a.mat", load_mat("a.mat") | {"expect": "same solution"})
    octave(code)
    assert load_mat("a.mat")["expect"] == "same solution"
    good, files = (here / "a.mat").read_bytes(), sorted(here.iterdir())
    limited = ["sh", "-c", "trap '' XFSZ; ulimit -f 8; exec octave -qH --norc script.m"]
    done = subprocess.run(limited, capture_output=True, text=True)
    assert done.returncode == 1 and "could not be written" in done.stderr
    assert (here / "a.mat").read_bytes() == good and sorted(here.iterdir()) == files


def test_a_cause_needs_evidence(here, tsbl):
    altered("MSBL_tall", 0, nudged(0.1))
    (case,) = json.loads(tsbl("validate", "case.mat", "--json")[1])["cases"]
    assert case["cause"] == "unexplained"
    assert tsbl("validate")[1].count("cause: stops at another iteration") == 2


def test_the_last_line_counts_in_the_singular_and_the_plural():
    one = [Replay("a.mat", "differs")]
    assert total_line(one) == "0 of 1 calls passed: 1 differs"
    assert total_line(2 * one) == "0 of 2 calls passed: 2 differ"
