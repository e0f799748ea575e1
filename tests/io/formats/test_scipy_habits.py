"""What users of scipy.io expect, with SciPy's own test files and reader as the oracle."""

import io
import re
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import sparse
from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

import tsbl_port as t
from tsbl_port import load_mat, save_mat

SCIPY_FILES = sorted(Path(scipy.io.__file__).parent.glob("matlab/tests/data/*.mat"))
OBJECTS = MatlabFunction | MatlabObject | MatlabOpaque


def as_scipy_reads(path, **options):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return scipy.io.loadmat(path, **options)
    except Exception:
        return None


READABLE = [path for path in SCIPY_FILES if as_scipy_reads(path) is not None]


def assert_same(ours, theirs):
    if isinstance(theirs, OBJECTS):
        assert not isinstance(ours, np.ndarray) or ours.dtype.kind not in "biufc"
    elif sparse.issparse(theirs):
        assert np.array_equal(ours.toarray(), theirs.toarray())
    elif theirs.dtype.kind == "U":
        pattern = re.escape("".join(theirs.ravel()).strip()).replace("\ufffd", ".")  # bad bytes
        assert re.fullmatch(pattern, "".join(np.ravel(ours)).strip())
    elif isinstance(ours, dict):
        assert theirs.size == 1
        for field, value in ours.items():
            assert_same(value, theirs[field].item())
    elif theirs.dtype.names:
        assert ours.dtype.names == theirs.dtype.names
        for field in theirs.dtype.names:
            assert_same(ours[field], theirs[field])
    elif theirs.dtype == object:
        assert ours.shape == theirs.shape
        for one, other in zip(ours.flat, theirs.flat, strict=True):
            assert_same(one, other)
    elif theirs.size:
        assert np.array_equal(ours, theirs, equal_nan=True)
    else:
        assert not ours.size


def variables_of(loaded):
    return {name: value for name, value in loaded.items() if not name.startswith("__")}


@pytest.mark.parametrize("path", READABLE, ids=lambda path: path.stem)
def test_what_loadmat_reads_is_read_to_the_same_numbers(path):
    ours = load_mat(path)
    theirs = variables_of(as_scipy_reads(path))
    assert ours.keys() == theirs.keys()
    for name, value in theirs.items():
        assert_same(ours[name], value)


@pytest.mark.parametrize("version", ["7", "7.3"])
@pytest.mark.parametrize("options", [{}, {"struct_as_record": False}])
def test_what_loadmat_returned_is_saved(options, version, here):
    theirs = {
        "matrix": np.array([[1.5, 2j]]),
        "text": np.array(["one", "two"]),
        "nested": {"cell": np.array([[1.0, "a"]], object), "empty": np.empty((0, 0))},
        "records": np.array([[(1.0, "x"), (2.0, "y")]], [("a", object), ("b", object)]),
        "few": sparse.eye_array(3).tocsc(),
    }
    scipy.io.savemat("theirs.mat", theirs)
    save_mat("ours.mat", as_scipy_reads("theirs.mat", **options), version=version)
    ours = load_mat("ours.mat")
    assert sorted(ours) == sorted(theirs)
    for name, value in variables_of(as_scipy_reads("theirs.mat")).items():
        assert_same(ours[name], value)


def test_a_name_may_lack_its_ending_unless_such_a_file_exists(here):
    save_mat("run.1.mat", {"x": 1})
    (here / "run.1").mkdir()
    assert load_mat("run.1")["x"] == 1
    (here / "run.1").rmdir()
    save_mat("run.1", {"x": 2})
    assert load_mat(here / "run.1")["x"] == 2
    with pytest.raises(FileNotFoundError, match="absent"):
        load_mat("absent")


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_an_open_file_is_read_and_left_open(version, here):
    save_mat("a.mat", {"x": [1, 2]}, version=version)
    with zipfile.ZipFile("all.zip", "w") as archive:
        archive.write("a.mat")
    with open("a.mat", "rb") as plain, zipfile.ZipFile("all.zip") as archive:
        for stream in (plain, io.BytesIO(plain.read()), archive.open("a.mat")):
            assert load_mat(stream)["x"].tolist() == [[1], [2]] and not stream.closed
    with open("a.mat") as text, pytest.raises(TypeError, match="'rb'"):
        load_mat(text)


def test_results_are_saved_as_a_batch_stores_them(here):
    p = t.make_problem(K=4, snr=30)
    grid = np.arange(-60.0, 61)
    steering = np.exp(1j * np.pi * np.outer(range(8), np.sin(np.radians(grid))))
    results = {
        "tmsbl": t.TMSBL(p.Phi, p.Y),
        "auto": t.recover(p.Phi, p.Y),
        "found": t.locate(steering, steering[:, 70], grid),
    }
    save_mat("all.mat", {**results, "runs": [results["tmsbl"], results["auto"]]})
    stored = load_mat("all.mat")
    assert np.array_equal(stored["auto"]["gamma_ind"].ravel(), p.support + 1)
    assert stored["found"]["positions"].item() == pytest.approx(10, abs=1e-3)
    assert stored["runs"][0, 1]["count"].dtype == float
    assert np.array_equal(stored["tmsbl"][0, 0], results["tmsbl"].X)
    for name in ("auto", "found"):
        save_mat("one.mat", results[name])
        assert load_mat("one.mat").keys() == stored[name].keys()
    save_mat("one.mat", results["tmsbl"])
    assert load_mat("one.mat")["count"] == results["tmsbl"].count


def test_text_from_pandas_is_a_cell_and_a_range_is_doubles(here):
    pd = pytest.importorskip("pandas")
    names = ["Fp1", "µ", "Cz"]
    texts = {
        "columns": pd.DataFrame(columns=names).columns,
        "series": pd.Series(names, dtype="string"),
        "array": pd.array(names),
        "objects": pd.Series(names, dtype=object),
        "categories": pd.Series(names, dtype="category"),
    }
    save_mat("a.mat", texts | {"gap": pd.Series(["a", None]), "r": range(1, 4), "none": range(0)})
    loaded = load_mat("a.mat")
    assert all(loaded[key].dtype == object and list(loaded[key].flat) == names for key in texts)
    assert list(loaded["gap"].flat) == ["a", ""] and not loaded["none"].size
    assert loaded["r"].dtype == float and loaded["r"].tolist() == [[1], [2], [3]]
