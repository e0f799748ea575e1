"""A quick sample of the scorecard. The floors leave room for a problem that rounding tips over."""

import importlib

import pytest
from helpers import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def scorecard(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("scorecard")


def test_the_five_solvers_follow_the_oracle(scorecard):
    scores = [scorecard.faithfulness.score(7, n, 80, most_sensors=32) for n in range(56)]
    assert [score["title"] for score in scores if score["error"]] == []


def test_sparse_problems(scorecard):
    scores = [scorecard.score_sparse(7, number, most_rows=150) for number in range(60)]
    totals = scorecard.sparse_totals(scores)
    assert totals["Share called dense"] < 0.04
    assert totals["Share with over ten times the oracle's error"] < 0.07
    assert totals["Error over the oracle's, geometric mean"] < 1.4
    assert totals["Error over matching pursuit's, geometric mean"] < 1.05


def test_compressible_signals(scorecard):
    scores = [scorecard.score_compressible(7, n, may_be_recorded=False) for n in range(50)]
    totals = scorecard.compressible_totals(scores)
    assert totals["Largest error, where zero has 1"] < 1.2
    assert totals["Error over the oracle's, geometric mean"] < 2
    assert totals["Error over matching pursuit's, geometric mean"] < 0.3
    assert totals["Coverage of 95% intervals, mean"] > 0.82


def test_offsets(scorecard):
    scores = [scorecard.score_offset(7, number, may_be_recorded=False) for number in range(12)]
    totals = scorecard.offset_totals(scores)
    assert totals["Error over that without the offset, geometric mean"] < 1.3
    assert totals["Coverage of 95% intervals, mean"] > 0.82


def test_smooth_signals_with_offsets(scorecard):
    totals = scorecard.smooth_offset_totals(
        [scorecard.score_smooth_offset(7, n) for n in range(24)]
    )
    assert totals["Error over that without the offset, geometric mean"] < 1.0
    assert totals["Coverage of 95% intervals, mean"] > 0.8


def test_small_arrays_in_strong_noise(scorecard):
    totals = scorecard.locate_totals([scorecard.score_small_array(7, n) for n in range(10)])
    assert totals["Share with the count and the places right"] > 0.85


def test_only_an_error_that_has_doubled_is_listed(scorecard):
    theirs = [{"error": 0.1}, {"error": 0.1}]
    ours = [{"number": n, "title": "a", "error": e} for n, e in enumerate([0.15, 0.3])]
    assert list(scorecard.worse(ours, theirs)) == [["1", "a", "0.3", "0.1"]]


def test_scenes(scorecard):
    arrays = (scorecard.drawn_scenes.array([7, number], most_sensors=24) for number in range(30))
    totals = scorecard.locate_totals([scorecard.score_scene(*array) for array in arrays])
    assert totals["Share with the count and the places right"] > 0.85
    assert totals["Share right when told K"] > 0.9
    assert totals["Share with a source in neither result nor runners-up"] < 0.08


def test_blocks(scorecard):
    totals = scorecard.block_totals([scorecard.score_blocks(7, number) for number in range(30)])
    assert totals["Error over the oracle's, geometric mean"] < 1.5 < totals["The same for auto"]
