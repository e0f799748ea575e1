"""Each example runs as it stands, ends in a figure, and shows what it says."""

import csv
import runpy

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ROOT
from stand_ins import TOOLBOX

from tsbl_port import mse

pytestmark = pytest.mark.slow


@pytest.fixture
def run(here, monkeypatch):
    plt.switch_backend("agg")
    shown = []
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.gcf().axes))

    def run(name):
        before = set(here.iterdir())
        variables = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        assert len(shown) == 1 and shown[0] and set(here.iterdir()) == before
        return variables

    yield run
    plt.close("all")


def test_matlab_study(run):
    tmsbl, msbl = run("matlab_study.py")["curve"][-1]
    assert tmsbl < msbl


def test_the_study_gives_the_numbers_of_its_m_file(here, octave, tsbl):
    script = ROOT / "examples" / "matlab_study.m"
    flags = "--rewrite", script.with_suffix(".py"), "--require", "curve,Phi,rows,Y,X1,X2"
    status, printed = tsbl("script", script, "--toolbox", TOOLBOX, *flags)
    assert status == 0 and "320 of 320 recorded calls" in printed


def test_failure_rates(here):
    example = ROOT / "examples" / "failure_rates.py"
    runpy.run_path(str(example), run_name="__main__")
    rows = csv.DictReader((here / "solved" / "means.csv").read_text().splitlines())
    rates = np.reshape([float(row["failure_rate"]) for row in rows], (3, 5))
    assert all(curve[0] > 0.5 > curve[-1] for curve in rates)
    assert (here / "rates.png").read_bytes().startswith(b"\x89PNG")
    assert len(example.read_text().splitlines()) < 20


def test_eeg_folder(run):
    names = run("eeg_folder.py")
    assert np.linalg.norm(names["found"] - names["truths"], axis=1).max() < 5


def test_compressed_signal(run):
    names = run("compressed_signal.py")
    assert mse(names["result"].X, names["signal"]) < 0.03 and names["coverage"] > 0.85


def test_bearings(run):
    names = run("bearings.py")
    assert names["found"].positions.ravel() == pytest.approx(names["truth"], abs=1)
    assert names["found"].echo_of.tolist() == [-1, -1, 0]


def test_the_readme_links_every_example():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    assert all(f"(examples/{path.name})" in text for path in (ROOT / "examples").glob("*.py"))
