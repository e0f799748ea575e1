"""Damaged and odd files: the right values, or `MatFileError`, and at once."""

import gzip
import io
import struct
import zlib

import numpy as np
import pytest
from helpers import ROOT, assert_same, cell, python
from scipy import sparse
from scipy.io import savemat

from tsbl_port import MatFileError, TsblWarning, load_mat, run_batch, save_mat

pytestmark = pytest.mark.slow

FILES = ROOT / "tests" / "io" / "formats" / "faults"
# In a process of its own, where a hang or an appetite for memory can be survived.
CAPPED = """
import faulthandler, sys, warnings, numpy as np, h5py
from tsbl_port import MatFileError, load_mat
faulthandler.dump_traceback_later(300, exit=True); warnings.simplefilter("ignore")
if sys.platform == "linux":
    import resource
    resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
def read(path):
    try:
        return load_mat(path)
    except MatFileError:
        return None
"""
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}


def test_damaged_samples_are_refused():
    names = ("zlib_flipped", "char_flipped", "v73_hang", "v73_huge")
    paths = [str(FILES / f"{name}.mat") for name in names]
    assert python(f"{CAPPED}print(*map(read, {paths}))", **ONE_THREAD).split() == ["None"] * 4


def test_odd_samples_are_read():
    d = load_mat(FILES / "text_longer.mat")["d"]
    assert (d["note"], d["Phi"].shape, d["Y"].shape) == ("abcdefg", (4, 9), (4, 2))
    assert_same(load_mat(FILES / "dup_fields.mat"), {"s": {"a": np.ones((1, 1))}})
    assert load_mat(FILES / "one_byte_text.mat")["s"] == "abcdef"
    assert load_mat(FILES / "korean_uint16.mat")["s"] == "좌우"
    assert_same(load_mat(FILES / "logical_int32.mat")["b"], np.array([[True, False, True]]))


def test_an_unreadable_variable_does_not_block_a_solve(here, problem):
    save_mat("a.mat", {"A": problem.Phi, "b": problem.Y, "s": {"note": np.array(["ab", "cd"])}})
    content = (here / "a.mat").read_bytes().replace(b"\x10\0\4\0acbd", b"\x10\0\3\0acb\0")
    (here / "a.mat").write_bytes(content)
    with pytest.raises(MatFileError, match="shorter"):
        load_mat("a.mat")
    assert run_batch("a.mat", "out.mat")[0].status == "done"


@pytest.mark.parametrize("kind", ["v4", "v6", "v7", "v7.3", "npz", "gz", "csv"])
def test_any_damage_gives_our_error_or_values_that_no_checksum_covers(here, kind):
    x = np.random.default_rng(0).random((6, 5))
    values = {"x": x, "s": {"c": cell("text", 1j, None), "sp": sparse.csc_array(np.eye(3))}}
    if kind in ("v4", "v6"):
        savemat("a", {"x": x, "t": "text"}, format="4" if kind == "v4" else "5", appendmat=False)
    elif kind == "npz":
        np.savez_compressed(stream := io.BytesIO(), x=x)
        (here / "a").write_bytes(stream.getvalue())
    elif kind == "csv":
        np.savetxt("a", x, "%.3f", ",")
    else:
        save_mat("a", values, version="7.3" if kind == "v7.3" else "7", compress=kind == "v7")
    if kind == "gz":
        (here / "a").write_bytes(gzip.compress((here / "a").read_bytes(), mtime=0))
    code = f"""{CAPPED}
whole, x, random, refused = open("a", "rb").read(), read("a").get("x"), np.random.default_rng(1), 0
places = np.flatnonzero(np.convolve(np.frombuffer(whole, "u1"), np.ones(9), "same"))
for trial in range(250):
    content = bytearray(whole)
    for at in random.choice(places, 1 + trial % 3):
        content[at] ^= 1 << random.integers(8)
    open("b", "wb").write(content)
    refused += (found := read("b")) is None
    if found and {kind in ("v7", "npz", "gz")} and "x" in found:
        assert np.array_equal(found["x"], x)
print(refused)
"""
    assert int(python(code, **ONE_THREAD)) > 10


def test_a_gap_in_the_first_row_is_refused():
    with pytest.raises(MatFileError, match="line 2 "):
        load_mat(FILES / "gap_first_row.csv")


@pytest.mark.parametrize("end", ["Total,4,6\n", ",,\nSum:,4,6\nMean,2,3\n"])
def test_a_row_of_totals_is_not_data(here, end):
    (here / "t.csv").write_text(f"name,a,b\nFp1,1,2\nFp2,3,4\n{end}")
    with pytest.warns(TsblWarning, match="left out"):
        assert load_mat("t.csv")["t"].tolist() == [[1, 2], [3, 4]]


def without_checksum(path, ending, cut=0):
    """Rewrites a file's one variable as a zlib stream that is flushed, but never finished."""
    content = path.read_bytes()
    packer = zlib.compressobj()
    packed = packer.compress(content[128 : len(content) - cut]) + packer.flush(ending)
    path.write_bytes(content[:128] + struct.pack("<II", 15, len(packed)) + packed)


@pytest.mark.parametrize("rows", [3, 181])
def test_a_whole_variable_that_matlab_only_flushed_is_read(here, rows):
    x = np.random.default_rng(0).random((rows, 181))
    save_mat("a.mat", {"x": x}, compress=False)
    without_checksum(here / "a.mat", zlib.Z_SYNC_FLUSH)
    assert_same(load_mat("a.mat"), {"x": x})


@pytest.mark.parametrize(("ending", "cut"), [(zlib.Z_SYNC_FLUSH, 8), (zlib.Z_PARTIAL_FLUSH, 0)])
def test_other_unfinished_streams_are_refused(here, ending, cut):
    save_mat("a.mat", {"x": np.eye(9)}, compress=False)
    without_checksum(here / "a.mat", ending, cut)
    with pytest.raises(MatFileError, match="before its checksum"):
        load_mat("a.mat")
