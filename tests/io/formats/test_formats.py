import gzip
import shutil
import subprocess
from importlib.util import find_spec

import numpy as np
import pytest
from helpers import FAULTS, assert_same, cell, not_on_windows, python
from scipy import sparse
from scipy.io import loadmat, savemat

from tsbl_port import MatFileError, load_mat, save_mat
from tsbl_port.io.formats import write
from tsbl_port.io.formats.mat import objects

RECORDS = np.empty((1, 2), [("a", object)])
RECORDS["a"] = cell(np.ones((1, 1)), "two")
VALUES = {
    "matrix": np.array([[1, 2, 3], [4, 5, np.inf]]),
    "cube": np.arange(24.0).reshape((2, 3, 4), order="F"),
    "z": np.array([[1 + 2j], [-3j]]),
    "zs": np.array([[1j, 2]], np.complex64),
    "f": np.array([[2.5]], np.float32),
    "big": np.array([[1, 2**64 - 1]], np.uint64),
    "mask": np.array([[True, False]]),
    "none": np.empty((0, 3)),
    "text": "thé # x",
    "blank": "",
    "lines": np.array(["ab", "cd"]),
    "sp": sparse.csc_array([[0, 1.0], [2, 0]]),
    "spz": sparse.csc_array([[0, 1j], [2, 0]]),
    "spb": sparse.csc_array([[False, True], [True, False]]),
    "s": {"a": np.array([[1j]]), "inner": {"c": "x"}},
    "records": RECORDS,
    "c": cell(np.ones((1, 1)), "a", np.array([[1.0, 2]]), cell(np.zeros((1, 1))), shape=(2, 2)),
}
IN_OCTAVE = """
matrix = [1 2 3; 4 5 Inf]; cube = reshape(0:23, 2, 3, 4); z = [1+2i; -3i]; zs = single([1i 2]);
f = single(2.5); big = [uint64(1), intmax('uint64')]; mask = [true false]; none = zeros(0, 3);
text = 'thé # x'; blank = ''; lines = ['ab'; 'cd']; sp = sparse([0 1; 2 0]);
spz = sparse([0 1i; 2 0]); spb = sp > 0; s.a = 1i; s.inner.c = 'x';
records = struct('a', {1, 'two'}); c = {1, 'a'; [1 2], {0}};
"""


def mat_io():
    """As the package imports it. A bare import sets an option for which pandas 2 needs pyarrow."""
    if not find_spec("matio"):
        pytest.skip("mat-io is not installed")
    return objects._library()


@pytest.mark.parametrize("version", [None, "7", "v7.3"])
def test_round_trip(here, version):
    save_mat("a.mat", VALUES | {"empty": {}}, version=version)
    assert_same(load_mat("a.mat"), VALUES | {"empty": {}})
    (here / "z.mat").write_bytes(gzip.compress((here / "a.mat").read_bytes()))
    assert_same(load_mat("z.mat", "s"), {"s": VALUES["s"]})


@pytest.mark.parametrize("flags", ["-text", "-text -z", "-v6", "-v7"])
def test_same_values_from_each_of_octaves_formats(octave, flags):
    octave(f"{IN_OCTAVE} save {flags} a.mat")
    assert_same(load_mat("a.mat"), VALUES)


def test_octaves_special_types_and_handles(octave):
    octave(
        "r = 0:0.1:0.3; I = eye(2, 3); P = eye(3)(:, [2 3 1]); k = 2; h = @(x) k * x; g = @sin;"
        "global w; w = 4; at = find([0 1 1]); n = NA; t = sprintf('a\\n# name: b'); save a.mat"
    )
    loaded = load_mat("a.mat")
    assert loaded.pop("h").class_name == loaded.pop("g").class_name == "function_handle"
    expected = {"r": [[0, 0.1, 0.2, 0.3]], "I": np.eye(2, 3), "P": np.eye(3)[:, [1, 2, 0]]}
    expected |= {"k": [[2]], "w": [[4]], "at": [[2, 3]], "n": [[np.nan]]}
    assert_same(
        loaded, {k: np.array(v, float) for k, v in expected.items()} | {"t": "a\n# name: b"}
    )


def test_version_4(here):
    values = {name: VALUES[name] for name in ("matrix", "z", "sp", "lines")}
    savemat("a.mat", values | {"small": np.ones((1, 2), np.uint8)}, format="4")
    assert_same(load_mat("a.mat"), values | {"small": np.ones((1, 2))})


@pytest.mark.parametrize(
    "content",
    [
        b" 1.0e+00  2.5e+00\n-3.0e+00      NaN\n",
        b"% title\r\n1\t2.5\r\n\r\n-3\tNaN",
        b"\xef\xbb\xbf1,2.5\n-3,nan\n",
        "1; 2.5\r-3; NA\r".encode("utf-16"),
    ],
)
def test_ascii_is_one_matrix_named_after_the_file(here, content):
    (here / "2nd try.mat").write_bytes(content)
    assert_same(load_mat("2nd try.mat"), {"X2nd_try": np.array([[1, 2.5], [-3, np.nan]])})


def test_python_values_are_saved_as_matlab_would_have_them(here):
    save_mat("a.mat", {"n": 7, "v": [1, 2], "ok": True, "words": ["a", "bc"], "nothing": None})
    expected = {"n": np.array([[7.0]]), "v": np.array([[1.0], [2]]), "ok": np.array([[True]])}
    assert_same(
        load_mat("a.mat"), expected | {"words": cell("a", "bc"), "nothing": np.empty((0, 0))}
    )


def test_large_variable_switches_to_version_73(here, monkeypatch):
    monkeypatch.setattr(write, "V7_LIMIT", 800)
    for size, mark in [(99, b"\0\1IM"), (100, b"\0\2IM")]:
        save_mat("a.mat", {"x": np.ones(size)})
        assert (here / "a.mat").read_bytes()[124:128] == mark
    with pytest.raises(MatFileError, match="2 GiB"):
        save_mat("a.mat", {"x": np.ones(100)}, version="7")


@pytest.mark.parametrize("bad", [{"_x": 1}, {"s": {"a b": 1}}, {"x": object()}, {"x": [1, len]}])
def test_failed_save_leaves_the_old_file(here, bad):
    save_mat("a.mat", {"x": 1})
    with pytest.raises((ValueError, TypeError)):
        save_mat("a.mat", bad)
    assert [path.name for path in here.iterdir()] == ["a.mat"] and load_mat("a.mat")["x"] == 1


@pytest.mark.parametrize("version", ["7", "7.3"])
@not_on_windows("limit on a file's size")
def test_full_disk_leaves_the_old_file(here, version):
    save_mat("a.mat", {"x": 1})
    code = f"""
import resource, numpy as np, h5py
from tsbl_port import save_mat
resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
try:
    save_mat("a.mat", {{"x": np.random.default_rng(0).random(9999)}}, version={version!r})
except OSError as error:
    print(error.filename)
"""
    assert python(code).strip().endswith("a.mat")
    assert [path.name for path in here.iterdir()] == ["a.mat"] and load_mat("a.mat")["x"] == 1


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_objects_do_not_block_the_numbers(here, version):
    matio = mat_io()
    pandas = pytest.importorskip("pandas")

    strings = np.array([["Hello"]], np.dtypes.StringDType())
    table = pandas.DataFrame({"a": [1.0, 2.0]})
    matio.save_to_mat(
        "a.mat", {"s": strings, "d": {"t": table, "Y": np.eye(2)}, "x": np.eye(3)}, version=version
    )
    loaded = load_mat("a.mat")
    assert loaded["s"] == "Hello" and loaded["d"]["t"]["a"].tolist() == [1, 2]
    assert_same(loaded["d"]["Y"], np.eye(2))
    assert_same(load_mat("a.mat", ["x"]), {"x": np.eye(3)})


@pytest.mark.parametrize(
    "kind", ["array", "cell", "complex", "logical", "simple", "sparse", "string", "struct"]
)
def test_matlabs_files_agree_across_versions(shared, kind):
    v6, v7, v73 = (load_mat(shared(f"matfiles/matjl_{v}_{kind}.mat")) for v in ("v6", "v7", "v73"))
    assert_same(v6, v7)
    assert_same(v73, v7)


def test_values_in_matlabs_files(shared):
    def load(name, variable):
        return load_mat(shared(f"matfiles/{name}.mat"))[variable]

    matrix = np.array([[1.0, 2, 3, 4, 5], [2, 0, 0, 0, 0], [3, 0, 0, 0, 0]])
    for version in ("4.2c", "6.1"):  # big-endian, and the second stored as uint8
        assert_same(load(f"scipy_testmatrix_{version}_SOL2", "testmatrix"), matrix)
        assert_same(
            load(f"scipy_testsparse_{version}_SOL2", "testsparse"), sparse.csc_array(matrix)
        )
    assert_same(load("matjl_v7_struct", "s")["b"], np.array([[1.0, 2]]))
    assert load("matjl_v6_complex", "imaginary")[0, 2] == 1 + 1j
    assert load("matjl_v73_partial", "var1")[27, 32] == 5
    assert load("scipy_testhdf5_7.4_GLNX86", "testdouble").shape == (1, 9)
    for version in ("v7", "v73"):
        assert load(f"matio_test_string_{version}", "string_array")[1, 2] == "Grapes"
    assert all(load_mat(path) for path in shared("matfiles").glob("*.mat"))


def test_scipy_reads_what_we_write(here):
    save_mat("a.mat", VALUES | {"large": np.eye(99)})
    read = loadmat("a.mat")
    for name in ("matrix", "cube", "z", "zs", "f", "big", "mask", "none", "lines"):
        assert np.array_equal(read[name], VALUES[name]), name
    for name in ("sp", "spz", "spb"):
        assert np.array_equal(read[name].toarray(), VALUES[name].toarray())
    assert read["s"]["inner"][0, 0]["c"][0, 0] == "x" and read["records"]["a"][0, 1] == "two"
    assert read["c"][1, 0].tolist() == [[1, 2]] and np.array_equal(read["large"], np.eye(99))


def test_octave_reads_what_we_write(octave):
    save_mat("a.mat", {name: value for name, value in VALUES.items() if name != "spb"})
    octave(f"{IN_OCTAVE} A = load('a.mat'); for [v, k] = A, assert(v, eval(k)); end")


@pytest.mark.parametrize("text", ["12 °C, 5 µT", "é", "all good 🙂", "脑电图"])
def test_text_comes_back_whole_everywhere(octave, text):
    save_mat("a.mat", {"t": text, "s": {"c": cell(text)}, "rows": np.array([text, "b"])})
    assert loadmat("a.mat")["t"][0] == load_mat("a.mat")["s"]["c"][0, 0] == text
    printed = octave(
        "load a.mat; printf('%s|', t, s.c{1}, rows{1}); f.('größe') = t; m = [t; t];"
        "save -v7 b.mat t f m; save -v6 c.mat t f m"
    )
    assert printed == f"{text}|" * 3
    for name in ("b.mat", "c.mat"):
        assert_same(load_mat(name), {"t": text, "f": {"größe": text}, "m": np.array([text] * 2)})
    save_mat("a.mat", {"t": text}, version="7.3")
    assert load_mat("a.mat")["t"] == text


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_masks_column_names_and_duplicate_entries_are_kept(here, version):
    pandas = pytest.importorskip("pandas")

    masked = np.ma.array([1, 2], mask=[0, 1])
    table = pandas.DataFrame({"a": [1.0, 2], "b": ["x", "y"]}, pandas.Index([5.0, 6], name="t"))
    twice = sparse.csc_array(([1.0, 2, 4], [1, 1, 0], [0, 3, 3]), (2, 2))
    save_mat("a.mat", {"m": masked, "l": [masked] * 2, "t": table, "s": twice}, version=version)
    columns = {"t": np.c_[[5.0, 6]], "a": np.c_[[1.0, 2]], "b": cell("x", "y", shape=(2, 1))}
    expected = {"m": np.c_[[1, np.nan]], "l": np.array([[1, np.nan]] * 2), "t": columns}
    assert_same(loaded := load_mat("a.mat"), expected | {"s": sparse.csc_array([[4.0, 0], [3, 0]])})
    assert loaded["s"].nnz == 2
    with pytest.raises(ValueError, match="column 'a b'"):
        save_mat("a.mat", {"t": pandas.DataFrame({"a b": [1]})})


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_libmatio_reads_what_we_write(here, version):
    if shutil.which("matdump") is None:
        pytest.skip("matio-tools is not installed")
    save_mat("a.mat", {"x": [[1.5, 2], [3, 4]], "s": {"c": cell("word", 7.25)}}, version=version)
    dumps = [subprocess.check_output(["matdump", "-d", "a.mat", name], text=True) for name in "xs"]
    assert dumps[0].split() == ["1.5", "2", "3", "4"] and "word" in dumps[1] and "7.25" in dumps[1]
    assert (
        (here / "a.mat").read_bytes().startswith(b"MATLAB 7.3" if version == "7.3" else b"MATLAB 5")
    )


def test_other_writers_files():
    assert load_mat(FAULTS / "octave_emoji.mat") == {"note": "all good 🙂"}
    assert_same(load_mat(FAULTS / "v73_empty_struct.mat"), {"s": {}, "Y": np.ones((3, 2))})
    expected = {"s": {"a": np.ones((1, 1)), "b": np.empty((0, 0))}}
    assert_same(load_mat(FAULTS / "v73_field_absent.mat"), expected)


def test_mat_io_leaves_pandas_alone(here):
    matio = mat_io()

    matio.save_to_mat("a.mat", {"s": np.array([["Hello"]], np.dtypes.StringDType())})
    code = """
import warnings, pandas, tsbl_port as t
with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    pandas.options.future.infer_string = False
warnings.simplefilter("error")
assert t.load_mat("a.mat")["s"] == "Hello"
warnings.simplefilter("ignore")
print(pandas.options.future.infer_string)
"""
    assert python(code) == "False\n"


def test_numpy_files_are_never_unpickled(here):
    np.save("one.npy", np.arange(3, dtype=">i2"))
    np.savez_compressed("a.npz", x=np.eye(2), word="hi", trap=np.array([{}]))
    assert_same(load_mat("one.npy"), {"one": np.c_[[0, 1, 2]].astype("i2")})
    assert_same(load_mat("a.npz", ["x", "word"]), {"x": np.eye(2), "word": "hi"})
    with pytest.raises(MatFileError, match="trap holds pickled"):
        load_mat("a.npz")


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_only_what_shrinks_is_compressed_unless_told(here, version):
    noise, zeros = np.random.default_rng(0).random((400, 400)), np.zeros((400, 400))

    def size(x, **options):
        save_mat("a.mat", {"x": x}, version=version, **options)
        assert_same(loaded := load_mat("a.mat")["x"], x)
        assert loaded.flags.writeable and loaded.flags.aligned
        return (here / "a.mat").stat().st_size

    assert size(noise, compress=True) < noise.nbytes < size(noise)
    assert size(zeros) < zeros.nbytes / 20 and size(zeros, compress=False) > zeros.nbytes


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_without_mat_io_an_object_says_how_to_install_it(here, version):
    matio = mat_io()

    strings = np.array([["Hello"]], np.dtypes.StringDType())
    matio.save_to_mat("a.mat", {"d": {"s": strings, "Y": np.eye(2)}}, version=version)
    code = """
import sys; sys.modules["matio"] = sys.modules["pandas"] = None
from tsbl_port import load_mat, save_mat

d = load_mat("a.mat")["d"]; save_mat("b.mat", {"Y": d["Y"]}, version="7.3")
print(load_mat("b.mat")["Y"].sum(), d["s"])
"""
    printed = python(code)
    assert printed.startswith("2.0 MatObject(class_name='string'") and ".[objects]" in printed


@pytest.mark.slow
def test_a_struct_of_very_many_fields_in_version_73(here):
    values = {"s": {f"f{k}": np.empty((0, 0)) for k in range(4100)}}
    save_mat("a.mat", values, version="7.3")
    assert list(load_mat("a.mat")["s"]) == list(values["s"])


def test_a_char_array_with_three_axes_is_the_same_in_every_format(octave):
    octave("c = cat(3, ['abc'; 'def'], ['ghi'; 'jkl']); save -v7 a.mat c; save -text b.mat c")
    assert_same(load_mat("a.mat"), load_mat("b.mat"))
    assert load_mat("a.mat")["c"].tolist() == ["abc", "ghi", "def", "jkl"]


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_fields_of_a_structured_array_keep_their_class_and_shape(here, version):
    events = np.zeros(2, [("sample", "i8"), ("gain", "f4"), ("place", "f8", (2, 3))])
    events["sample"] = [2**60 + 1, 7]
    events["place"][1] = np.arange(6).reshape(2, 3)
    save_mat("a.mat", {"events": events}, version=version)
    first, second = load_mat("a.mat")["events"].ravel()
    assert_same(first["sample"], np.array([[2**60 + 1]]))
    assert first["gain"].dtype == np.float32
    assert_same(second["place"], events["place"][1])
