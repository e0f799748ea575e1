from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT, cell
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


def test_a_modules_variables_must_include_an_array(here):
    save_mat("w.mat", {"N": 25, "curve": A, "name": "a long text"})
    module = {"__name__": "__main__", "N": 25, "name": "a long text"}
    check = compare_workspace("w.mat", module)
    assert not check and "2 of MATLAB's 3 variables were compared" in repr(check).splitlines()[-1]
    assert compare_workspace("w.mat", module | {"curve": A})
    assert compare_workspace("w.mat", module, ignore="curve")
    assert compare_workspace("w.mat", {"N": 25})
    save_mat("w.mat", {"N": 25, "results": {"curve": A}})
    assert not compare_workspace("w.mat", module)


def test_arrays_of_one_size_are_compared_whatever_the_case_of_their_names(here):
    save_mat("w.mat", {"Curve": A, "K": 3, "W": A, "w": -A, "r": {"Errors": A}})
    ours = {"curve": A, "k": 9, "w": -A, "r": {"errors": A}}
    check = compare_workspace("w.mat", ours)
    assert check and list(check.differences) == ["Curve", "w", "r"]
    assert list(compare_workspace("w.mat", ours | {"curve": 2 * A}).failed) == ["Curve"]
    assert "Curve" in compare_workspace("w.mat", ours | {"curve": A[:2]}).not_compared


@pytest.mark.parametrize(
    ("required", "passes"),
    [("a", True), (["a", "r.x"], True), ("b", False), ("typo", False), ("r", False), ("t", False)],
)
def test_a_required_variable_must_be_compared(here, required, passes):
    save_mat("w.mat", {"a": A, "b": A, "t": 1, "r": {"x": 1, "y": 2}})
    check = compare_workspace(
        "w.mat", {"a": A, "t": 1, "r": {"x": 1}}, require=required, ignore="t"
    )
    assert check.passed == passes and bool(check.missing) != passes


class Holder:
    def __init__(self, x):
        self.x = x


@pytest.mark.parametrize(
    ("right", "wrong", "theirs"),
    [
        ({3, 1, 2}, {3, 1, 4}, [2, 3, 1]),
        (deque([1, 2]), deque([2, 1]), [1, 2]),
        ({"a": 1, "b": 2}.values(), {"a": 1, "b": 3}.values(), [1, 2]),
        ({"b", "a"}, {"b", "c"}, cell("b", "a")),
        (Holder(A), Holder(-A), {"x": A}),
        (A, Holder(A), A),
        ([1, 2], iter([1, 2]), [1, 2]),
        ([A], Holder(A), cell(A)),
    ],
)
def test_other_objects_are_compared_or_fail(here, right, wrong, theirs):
    save_mat("w.mat", {"v": theirs, "N": 1})
    assert "v" in compare_workspace("w.mat", {"v": right, "N": 1}, require="v").differences
    assert compare_workspace("w.mat", {"v": right, "N": 1})
    assert list(compare_workspace("w.mat", {"v": wrong, "N": 1}).failed) == ["v"]


def test_rtol_compares_entry_by_entry_and_may_differ_by_variable(here):
    save_mat("w.mat", {"curve": [1, 1e-4, 1e-9], "noise": [1, 1e-17]})
    right = {"curve": [1, 1e-4, 1.0000001e-9], "noise": [1, 3e-17]}
    wrong = right | {"curve": [1, 1e-4, 1e-12]}
    for options in ({"rtol": {"curve": 1e-6}}, {"rtol": 1e-6, "atol": {"noise": 1e-15}}):
        assert compare_workspace("w.mat", right, **options)
        assert "1e-12 in Python" in compare_workspace("w.mat", wrong, **options).failed["curve"]
    assert list(compare_workspace("w.mat", right, rtol=1e-6).failed) == ["noise"]
    assert not compare_workspace("w.mat", wrong, rtol={"curv": 1e-6})


def test_sparse_matrices_stay_sparse(here):
    S = sparse.eye_array(200_000, k=1, format="csc")  # As a dense array it would take 320 GB.
    assert checked(S.tocsr(), S) and not checked(1.001 * S, S)
    assert checked(S.T, S).failed["v"] == "transposed"
    assert not checked(S + sparse.eye_array(200_000) * 1e-6, S) and not checked(S[:-1], S)
    assert checked(A, sparse.csc_array(A)) and not checked(A[::-1], sparse.csc_array(A))


def test_rows_with_a_named_slip_come_first(here):
    save_mat("w.mat", {"a": A, "b": A, "c": A})
    check = compare_workspace("w.mat", {"a": A, "b": A**2, "c": A.T})
    assert [line[0] for line in repr(check).splitlines()[1:4]] == ["c", "b", "a"]


def test_the_entry_that_differs_is_numbered_as_in_matlab(here):
    theirs = cell(1, 2, 3, 4, 5, 6, shape=(2, 3))
    assert checked([[1, 9, 3], [4, 5, 6]], theirs).failed["v"] == "in v{3}"


@pytest.mark.parametrize("version", [1, 2])
def test_stored_workspaces_open_whole(version):
    ours = {"x": [1, 2, 3], "name": "mild", "result": {"error": 0.25}}
    check = compare_workspace(
        ROOT / f"tests/stored/workspace_v{version}.mat", ours, require=list(ours)
    )
    assert check.passed and ("no display" in repr(check)) == (version == 2)


@pytest.mark.parametrize("field", ["v.error", "v(:).error", "v{:}.error", "v(2).error"])
def test_a_field_of_a_struct_array_can_be_ignored_or_required(here, field):
    ours = [{"error": 1, "name": "a"}, {"error": 9, "name": "b"}]
    assert not checked(ours, RUNS) and checked(ours, RUNS, ignore=field)
    assert not checked([{"name": "a"}, {"name": "b"}], RUNS, require=field)
