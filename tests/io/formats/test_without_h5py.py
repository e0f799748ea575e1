"""h5py is not installed where it has no wheel. Only v7.3 files need it."""

import os
import shutil
import sys

import pytest
from helpers import FAULTS, python, write_problems

from tsbl_port import load_mat, save_mat
from tsbl_port.io.formats import write

V73 = FAULTS / "v73_empty_struct.mat"
ADVICE = r'v7.3 MAT-file.* needs h5py.*pip install "\.\[hdf5\]"'


@pytest.fixture(autouse=True)
def no_h5py(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)


def test_reading_v73_is_refused_with_the_install_command():
    with pytest.raises(ImportError, match=ADVICE):
        load_mat(V73)


def test_writing_v73_is_refused_and_the_old_file_stays(here, monkeypatch):
    save_mat("a.mat", {"x": 1})
    with pytest.raises(ImportError, match=ADVICE):
        save_mat("a.mat", {"x": 2}, version="7.3")
    monkeypatch.setattr(write, "V7_LIMIT", 8)
    with pytest.raises(ImportError, match="for x, which takes 2 GiB or more, needs h5py"):
        save_mat("a.mat", {"x": 2})
    assert load_mat("a.mat")["x"] == 1 and os.listdir() == ["a.mat"]


@pytest.mark.slow
def test_a_batch_loses_only_its_v73_file(here):
    write_problems("in", ["a.mat"])
    shutil.copy(V73, "in/b.mat")
    code = """
import sys
sys.modules["h5py"] = None
import tsbl_port
for outcome in tsbl_port.run_batch("in", "out", jobs=1):
    print(outcome.status, "[hdf5]" in outcome.message)
"""
    assert python(code) == "done False\nfailed True\n"
