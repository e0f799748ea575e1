import csv
import os
import shutil

import numpy as np
import pytest
from helpers import not_on_windows, write_problems

from tsbl_port import load_mat, make_problem, run_batch, save_mat

NAMES = ["a.mat", "sub/B.MAT", "sub/deep/c.mat"]


@pytest.fixture
def inputs(here):
    write_problems("in", NAMES)
    return here / "in"


def statuses(*arguments, **flags):
    return [outcome.status for outcome in run_batch(*arguments, **{"jobs": 1} | flags)]


def files(folder):
    return sorted(
        path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()
    )


def summary():
    with open("out/summary.csv", newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize("given", ["in", "in/**/*.[mM]*", ["in", "in/a.mat"], "in/*"])
def test_subfolders_are_mirrored(inputs, here, given):
    assert statuses(given, "out") == ["done"] * 3
    assert files(here / "out") == [*NAMES, "summary.csv"]


def test_results_do_not_depend_on_jobs(here):
    write_problems("in", names := [f"{k}.mat" for k in range(30)])
    assert statuses("in", "one") == statuses("in", "three", jobs=3) == ["done"] * 30
    for name in names:
        assert np.array_equal(load_mat(f"one/{name}")["X"], load_mat(f"three/{name}")["X"])


def test_broken_files_are_reported_and_the_rest_go_on(inputs, tsbl):
    (inputs / "empty.mat").touch()
    save_mat(inputs / "nan.mat", {"Phi": np.eye(2), "Y": [np.nan, 1]})
    status, printed = tsbl("run", "in", "gone.mat", "none*.mat", "-o", "out")
    assert status == 1 and "3 done, 4 failed" in printed
    for line in (
        "in/empty.mat: the file is empty",
        "in/nan.mat: Y contains NaN",
        "gone.mat: No such",
    ):
        assert line in printed.replace(os.sep, "/")
    rows = {row["input"].replace(os.sep, "/"): row for row in summary()}
    assert rows["in/nan.mat"]["status"] == "failed" and rows["in/a.mat"]["rows_found"] == "2"
    assert 0 < float(rows["in/a.mat"]["residual"]) < 0.1


@not_on_windows("file names with quotes or line breaks")
def test_names_stay_text_in_the_summary(here):
    write_problems(".", names := ["=1+1.mat", '@a,"b"\n.mat', "é.mat"])
    run_batch(names, "out", jobs=1)
    assert [row["input"] for row in summary()] == ["'=1+1.mat", '\'@a,"b"\n.mat', "é.mat"]


def test_only_stale_results_are_redone(inputs):
    first = run_batch("in", "out")
    assert [o[2:5] for o in run_batch("in", "out")] == [o[2:5] for o in first]
    save_mat(inputs / "a.mat", load_mat(inputs / "a.mat"), version="7.3")
    assert statuses("in", "out") == ["skipped"] * 3
    changed, before = load_mat(inputs / NAMES[1]), os.stat(inputs / NAMES[1])
    changed["Y"][0, 0] += 0.1
    save_mat(inputs / NAMES[1], changed)
    os.utime(inputs / NAMES[1], ns=(before.st_atime_ns, before.st_mtime_ns))
    assert statuses("in", "out") == ["skipped", "done", "skipped"]
    assert statuses("in", "out", force=True) == ["done"] * 3
    assert statuses("in", "out", options={"noise": "small"}) == ["done"] * 3
    assert statuses("in", "out", options={"NOISE": "Small"}) == ["skipped"] * 3
    assert statuses("in", "out", options={"noise": "small"}, window=2) == ["done"] * 3


def test_one_dictionary_for_all(here):
    p = make_problem(K=3, snr=30)
    os.mkdir("in")
    save_mat("in/lead.mat", {"G": p.Phi, "B0": np.eye(4) + 1})
    for name in "ab":
        save_mat(f"in/{name}.mat", {"eeg": p.Y, "fs": 250})
    flags = {"phi_file": "in/lead.mat", "options": {"fix_B": "@B0"}}
    outcomes = run_batch("in", "out", **flags)
    assert [(o.status, o.rows_found) for o in outcomes] == [("done", 3)] * 2
    assert "Y = eeg" in outcomes[0].message
    save_mat("in/lead.mat", {"G": -p.Phi, "B0": np.eye(4) + 1})
    assert statuses("in", "out", **flags) == ["done"] * 2


def test_own_results_are_never_inputs(inputs):
    assert statuses("in", "in/out") == ["done"] * 3
    assert statuses("in", "in/out") == ["skipped"] * 3
    assert sorted(statuses("in", "elsewhere")) == ["done"] * 3 + ["ignored"] * 3


@pytest.mark.parametrize("edit", ["foreign", "extended", "later format"])
def test_files_that_are_not_as_written_are_kept(inputs, here, edit):
    run_batch("in", "out")
    result = load_mat("out/a.mat")
    later = {"tsbl_info": result["tsbl_info"] | {"format_version": 2}}
    save_mat(
        "out/a.mat",
        {"foreign": {"X": 1}, "extended": result | {"mine": 1}}.get(edit, result | later),
    )
    before = (here / "out/a.mat").read_bytes()
    assert statuses("in", "out", force=True) == ["failed", "done", "done"]
    assert (here / "out/a.mat").read_bytes() == before


def test_foreign_summary_is_kept(inputs, here):
    os.mkdir("out")
    (here / "out/summary.csv").write_text("my notes")
    with pytest.raises(FileExistsError):
        run_batch("in", "out")
    assert files(here / "out") == ["summary.csv"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["in", "-o", "in"], "would overwrite the input"),
        (["in/a.mat", "-o", "in/../in/a.mat", "--force"], "would overwrite the input"),
        (["in", "twin", "-o", "out"], "would both be written"),
        (["in", "-o", "out.mat"], "Give a folder"),
        (["in", "-o", "out", "--set", "nois=no"], "Did you mean 'noise'"),
        (["in", "-o", "out", "--func", "MFOCUSS"], "--set lambda=VALUE"),
        (["in", "-o", "out", "--func", "os.system"], "func must be one of"),
        (["in", "-o", "out", "--phi", "a;b"], "not a variable name"),
    ],
)
def test_refused_up_front(inputs, here, tsbl, arguments, words):
    shutil.copytree("in", "twin")
    before = files(here)
    status, printed = tsbl("run", *arguments)
    assert status == 2 and words in printed and files(here) == before


@pytest.mark.parametrize("window", [None, 2])
def test_damaged_result_is_redone(inputs, here, window):
    run_batch("in", "out", window=window)
    (here / "out/a.mat").write_bytes((here / "out/a.mat").read_bytes()[:300])
    assert statuses("in", "out", window=window) == ["done", "skipped", "skipped"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs links and named pipes")
def test_a_link_and_its_target_both_get_a_result_and_a_pipe_blocks_nothing(here):
    write_problems("in", ["subject.mat"])
    os.symlink("subject.mat", "in/latest.mat")
    os.mkfifo("in/p.mat")
    outcomes = run_batch(["in", "in/./subject.mat"], "out")
    assert [outcome.status for outcome in outcomes] == ["done", "failed", "done"]
    assert sorted(os.listdir("out")) == ["latest.mat", "subject.mat", "summary.csv"]
