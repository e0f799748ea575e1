from types import SimpleNamespace

import numpy as np
import pytest
from helpers import cell
from scipy import sparse

from tsbl_port import TMSBL, compare_workspace, save_mat

A = np.arange(12.0).reshape(3, 4) ** 1.5
RUNS = np.array([[(1.0, "a"), (2.0, "b")]], [("error", object), ("name", object)])


def checked(ours, theirs, **options):
    save_mat("w.mat", {"v": theirs})
    return compare_workspace("w.mat", {"v": ours}, **options)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (A * (1 + 5e-9), A),
        (A.tolist(), A),
        ([1, 2, 3], np.array([[1.0, 2, 3]])),
        (range(1, 4), [1, 2, 3]),
        (np.array([[1, 2, 3]]), [1, 2, 3]),
        ([np.array([[1.0]]), np.array([[2.0]])], [1, 2]),
        (A, A[:, None, :]),
        (True, 1),
        ([np.nan, np.inf, 1], [np.nan, np.inf, 1]),
        (None, np.empty((0, 0))),
        (sparse.csr_array(A), A),
        ("mild", "mild"),
        (["ab", "c"], np.array(["ab", "c"])),
        ([A, "x"], cell(A, "x")),
        (np.array([A, -A]), cell(A, -A)),
        ([[1, 2, 3], [4, 5, 6]], cell(1, 2, 3, 4, 5, 6, shape=(2, 3))),
        ([A], cell(A)),
        (A, cell(A)),
        ([], cell()),
        (SimpleNamespace(lambda_=2, deep={"x": A}), {"lambda": 2, "deep": {"x": A}}),
        ([{"error": 1, "name": "a"}, {"error": 2, "name": "b"}], RUNS),
    ],
)
def test_values_that_are_the_same(here, ours, theirs):
    assert checked(ours, theirs).passed


@pytest.mark.parametrize(
    ("ours", "theirs", "words"),
    [
        (A * (1 + 2e-8), A, ""),
        ([1, np.nan], [1, 2], ""),
        ([1, 2], [1, np.inf], ""),
        ([0, 4, 2], [1, 5, 3], "off by one"),
        (99, 100, "off by one"),
        (A.T, A, "4x3 in Python, 3x4 in MATLAB; transposed"),
        (A[:, :3].T, A[:, :3], "transposed"),
        (1j * A.T, -1j * A, "conjugated"),
        (A.ravel().reshape(2, 6), A.ravel().reshape(2, 6, order="F"), "rows for columns"),
        (A.ravel(), A.ravel("F"), "rows for columns"),
        (A.reshape(6, 2), A.reshape(6, 2, order="F"), "rows for columns"),
        ([3.5, 1, 2], [1, 2, 3.5], "another order"),
        (2e-27, 1e-27, "atol"),
        (A, A.astype("f4"), "single precision"),
        ([1, 1], 1, "2 in Python, 1x1 in MATLAB"),
        ([], [1, 2], "in MATLAB"),
        (None, 1, "in MATLAB"),
        ("small", "mild", "'small' in Python, 'mild' in MATLAB"),
        ("1", 1, "'1' in Python"),
        ([A], cell(A, A), "1 entries in Python, a 1x2 cell"),
        ([A, A + 1, A + 1], cell(A, A, A), "in v{2} and 1 more"),
        ([{"error": 1}, {"error": 1}], RUNS, "in v{2}.error: off by one"),
        (3, {"x": 3}, "struct"),
    ],
)
def test_values_that_differ_and_the_slip_that_is_named(here, ours, theirs, words):
    check = checked(ours, theirs)
    assert not check and not check.passed and words in check.failed["v"] and words in repr(check)


def test_a_result_is_compared_with_a_cell_or_a_struct(here, problem):
    result = TMSBL(problem.Phi, problem.Y, max_iters=5)
    assert checked(result, result) and checked(result, {"X": result.X, "count": 5})
    assert not checked(result, {"X": result.X, "count": 6})


def test_what_was_not_compared_is_listed_and_cannot_be_everything(here, capsys):
    theirs = {"k": 3, "time_a": 1, "h": 1, "gone": 2, "r": {"x": 1, "y": 2, "z": 3}, "tiny": 1e-27}
    save_mat("w.mat", theirs)
    ours = {"k": 2, "time_a": 9, "h": print, "r": {"x": 1, "y": 0}, "tiny": 0, "np": np}
    check = compare_workspace("w.mat", ours, atol=1e-20, ignore=["k", "time_*", "r.y"])
    assert check.passed and list(check.differences) == ["r", "tiny"]
    assert list(check.not_compared) == ["k", "time_a", "h", "gone", "r.y", "r.z"]
    assert "not compared (only in MATLAB): gone, r.z" in capsys.readouterr().out
    for nothing in ({}, {"h": print}, {"r": {}}):
        check = compare_workspace("w.mat", nothing)
        assert not check.passed and "nothing was compared" in repr(check)
