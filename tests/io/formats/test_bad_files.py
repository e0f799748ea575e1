import contextlib
import gzip
import struct
import tracemalloc

import h5py
import numpy as np
import pytest
from helpers import assert_same, cell
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import sparse
from scipy.io import savemat

from tsbl_port import MatFileError, load_mat, save_mat

TITLE = "# Created by Octave 7.3.0\n"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS.*git lfs pull"),
        (b"MATLAB 5.0 MAT-file, Platform", "truncated"),
        (b"<!DOCTYPE html>", "web page"),
        (bytes(range(256)), "not a MAT-file"),
        (b"name,age\nJo,x\n", "line 1.*not a row of numbers"),
        (b"1 2\n3\n", "line 2 has 1 numbers"),
        (b"1,5;2.5\n", "decimal commas"),
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "truncated"),
    ],
)
def test_one_line_with_the_cause(here, content, words):
    (here / "a.mat").write_bytes(content)
    with pytest.raises(MatFileError, match=f"^a.mat: .*{words}.*$"):
        load_mat("a.mat")


@pytest.mark.parametrize("flags", ["-binary", "-hdf5", "-binary -z"])
def test_octaves_own_binary_formats(octave, flags):
    octave(f"x = 1; save {flags} a.mat x")
    with pytest.raises(MatFileError, match=f"{flags.split()[0]}.*save -v7"):
        load_mat("a.mat")


def test_missing_variable_lists_the_others(data):
    with pytest.raises(MatFileError, match=r"Did you mean 'Phi'.*Y \(25x4 double\)"):
        load_mat("data.mat", ["Phy"])


WRITERS = {
    "v4": lambda path, values: savemat(path, {"x": values["x"]}, format="4"),
    "v6": savemat,
    "v7": save_mat,
    "v7.3": lambda path, values: save_mat(path, values, version="7.3"),
}
SAMPLE = {"x": np.eye(9), "s": {"c": cell("a", 1j), "sp": sparse.csc_array(np.eye(3))}}


@pytest.mark.parametrize("version", WRITERS)
@pytest.mark.parametrize("share", [0.3, 0.6, 0.95])
def test_truncation_is_noticed(here, version, share):
    WRITERS[version]("a.mat", SAMPLE)
    whole = (here / "a.mat").read_bytes()
    (here / "a.mat").write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(MatFileError, match="truncated"):
        load_mat("a.mat")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", ["v4", "v6", "v7"])
def test_damaged_bytes_give_values_or_our_error(here, version):
    WRITERS[version]("a.mat", SAMPLE | {"x": np.eye(2)})
    whole, rng, refused = (here / "a.mat").read_bytes(), np.random.default_rng(0), 0
    for position in range(0 if version == "v4" else 124, len(whole)):
        (here / "a.mat").write_bytes(whole[:position] + rng.bytes(1) + whole[position + 1 :])
        try:
            load_mat("a.mat", max_bytes=1e6)
        except MatFileError:
            refused += 1
    assert refused > 10


@pytest.mark.parametrize("version", WRITERS)
def test_size_limit_is_adjustable_and_spares_unread_variables(here, version):
    WRITERS[version]("a.mat", {"x": np.ones((50, 50)), "small": np.ones((1, 1))})
    with pytest.raises(MatFileError, match=r"x needs.*max_bytes"):
        load_mat("a.mat", max_bytes=10_000)
    assert load_mat("a.mat", max_bytes=21_000)["x"].shape == (50, 50)
    assert version == "v4" or load_mat("a.mat", "small", max_bytes=10_000)["small"] == 1


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_depth_limit(here, version):
    WRITERS[version]("a.mat", {"x": {"a": cell({"b": 1.0})}})
    with pytest.raises(MatFileError, match=r"nested.*max_depth"):
        load_mat("a.mat", max_depth=2)
    assert load_mat("a.mat", max_depth=3)["x"]["a"][0, 0]["b"] == 1


@pytest.mark.parametrize("version", ["v6", "v7.3", "text"])
def test_huge_declared_size_is_refused_before_allocating(here, version):
    path = here / "a.mat"
    if version == "text":
        path.write_text(
            f"{TITLE}# name: x\n# type: matrix\n# rows: 999999\n# columns: 999999\n 1\n"
        )
    else:
        WRITERS[version](str(path), {"x": np.ones((7, 3))})
    if version == "v6":
        path.write_bytes(
            path.read_bytes().replace(struct.pack("2i", 7, 3), struct.pack("2i", 10**6, 10**6))
        )
    if version == "v7.3":
        with h5py.File(path, "r+") as file:
            file.create_dataset("y", (10**6, 10**6), float, chunks=True).attrs.update(
                file["x"].attrs
            )
    tracemalloc.start()
    with pytest.raises(MatFileError, match="over the limit"):
        load_mat(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


def as_octave_text(name, value):
    head = f"# name: {name}\n# type: "
    if isinstance(value, str):
        return f"{head}sq_string\n# elements: 1\n# length: {len(value.encode())}\n{value}\n\n"
    if isinstance(value, dict):
        fields = "".join(as_octave_text(*field) for field in value.items())
        return f"{head}scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n{fields}\n"
    shape = f"# ndims: {value.ndim}\n {' '.join(map(str, value.shape))}\n"
    items = value.ravel("F").tolist()
    if value.dtype == object:
        return f"{head}cell\n{shape}{''.join(as_octave_text('<cell-element>', v) for v in items)}\n"
    kind = {"f": "", "c": "complex ", "i": "int16 ", "b": "bool "}[value.dtype.kind]
    words = [f"({v.real},{v.imag})" if kind == "complex " else f"{1 * v}" for v in items]
    return f"{head}{kind}matrix\n{shape}" + "".join(f" {word}\n" for word in words) + "\n"


names = st.from_regex(r"[a-z][a-z0-9_]{0,5}", fullmatch=True)
shapes = arrays.array_shapes(min_dims=2, max_dims=3, min_side=0, max_side=3)
leaves = arrays.arrays(st.sampled_from(["f8", "c16", "i2", "?"]), shapes) | st.text(
    "a é#\n:", max_size=8
)
values = st.recursive(
    leaves,
    lambda inner: (
        st.dictionaries(names, inner, max_size=3)
        | st.lists(inner, min_size=1, max_size=3).map(lambda items: cell(*items))
    ),
    max_leaves=6,
)
workspaces = st.dictionaries(names, values, min_size=1, max_size=3)


def text_of(workspace):
    return (TITLE + "".join(as_octave_text(*item) for item in workspace.items())).encode()


@given(workspaces, st.sampled_from([b"\n", b"\r\n"]))
def test_text_parser_reads_any_workspace(here, workspace, line_end):
    (here / "a.mat").write_bytes(text_of(workspace).replace(b"\n", line_end))
    assert_same(load_mat("a.mat"), workspace)


@pytest.mark.slow
@settings(max_examples=200)
@given(
    workspaces, st.floats(0, 1), st.integers(0, 9), st.binary(max_size=3) | st.just(b"99999999999")
)
def test_damaged_text_gives_values_or_our_error(here, workspace, place, cut, inserted):
    text = text_of(workspace)
    at = int(place * len(text))
    (here / "a.mat").write_bytes(text[:at] + inserted + text[at + cut :])
    try:
        assert isinstance(load_mat("a.mat", max_bytes=1e6), dict)
    except MatFileError as error:
        assert "\n" not in str(error)


@given(workspaces, st.floats(0, 1))
def test_truncated_text_never_gives_a_wrong_value(here, workspace, share):
    text = text_of(workspace)
    (here / "a.mat").write_bytes(text[: int(share * len(text))])
    with contextlib.suppress(MatFileError):
        for name, value in load_mat("a.mat").items():
            assert_same(value, workspace[name])
