import csv
import shutil
from contextlib import closing

import numpy as np
import pytest
from helpers import ROOT, needs_cluster

from tsbl_port.paper import runner
from tsbl_port.paper.figures import FIGURES
from tsbl_port.paper.output import interval
from tsbl_port.paper.runner import Store
from tsbl_port.paper.trials import SCORED, SEARCH, Block, points, run_block

pytestmark = pytest.mark.slow


def failure_rate(figure, label, x, panel="", trials=30):
    (point,) = (
        p for p in points(figure) if (p.definition.label, p.x, p.panel) == (label, x, panel)
    )
    return np.mean(run_block(Block(point, None, SCORED, 0, trials)), axis=0)[0]


def test_temporal_methods_recover_more_correlated_sources():
    rates = [failure_rate(3, name, 16, "beta = 0.9") for name in ("T-SBL", "T-MSBL", "MSBL")]
    assert max(rates[:2]) <= 0.1 and rates[2] >= 0.3


def test_correlation_helps_tmsbl_and_hurts_msbl_at_50_db():
    assert failure_rate(7, "T-MSBL, beta = 0.9", 20) < failure_rate(7, "T-MSBL, beta = 0", 20)
    assert failure_rate(7, "MSBL, beta = 0.9", 5) > failure_rate(7, "MSBL, beta = 0", 5)


@pytest.mark.parametrize("C", [-10, 10])
def test_tmsbl_does_not_degrade_near_full_correlation(C):
    assert failure_rate(8, "T-MSBL", C) == 0 < failure_rate(8, "MSBL", C)


@pytest.mark.parametrize("figure", FIGURES)
def test_every_curve_runs_and_sees_the_same_trials(figure):
    own = [p for p in points(figure) if (p.panel, p.x) == points(figure)[0][1:3]]
    assert "auto" in {point.definition.algorithm for point in own}
    for point in own:
        assert np.array_equal(point.problem(SCORED, 3).Phi, own[0].problem(SCORED, 3).Phi)
        assert not np.array_equal(point.problem(SEARCH, 3).Y, point.problem(SCORED, 3).Y)
        assert np.isfinite(
            run_block(Block(point, [None, *point.candidates][-1], SCORED, 0, 1))
        ).all()


def test_output_resumes_and_does_not_depend_on_jobs(here, tsbl, monkeypatch):
    status, printed = tsbl("reproduce", 5, "--trials", 3, "--jobs", 1, "-o", "one")
    assert status == 0 and printed.startswith("Estimated time")
    tsbl("reproduce", 5, "--trials", 3, "--jobs", 2, "-o", "two")
    text = (here / "one/figure5.csv").read_text()
    assert text == (here / "two/figure5.csv").read_text()
    rows = list(csv.DictReader(text.splitlines()))
    assert len(rows) == 18 and {row["trials"] for row in rows} == {"3"}
    (here / "one/figure5.png").unlink()
    monkeypatch.setattr(runner, "run_block", None)
    assert tsbl("reproduce", 5, "--trials", 3, "-o", "one")[0] == 0
    assert (here / "one/figure5.png").read_bytes().startswith(b"\x89PNG")


@needs_cluster
def test_cluster_gives_the_same_table(here, tsbl):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        flags = ("--scheduler", cluster.scheduler_address)
        assert tsbl("reproduce", 5, "--trials", 2, "-o", "far", *flags)[0] == 0
    tsbl("reproduce", 5, "--trials", 2, "-o", "near")
    assert (here / "far/figure5.csv").read_text() == (here / "near/figure5.csv").read_text()


def test_search_picks_by_failures_then_error_on_its_own_trials(here, monkeypatch):
    def fake(block):
        if block.stream == SCORED or block.told is None:
            return [[0.5, 0.5, 1]] * (block.stop - block.start)
        rank = block.point.candidates.index(block.told)
        return [[float(rank not in (1, 2)), 1 / (1 + rank), 1]] * (block.stop - block.start)

    monkeypatch.setattr(runner, "run_block", fake)
    with closing(Store(here)) as store:
        results = runner.Runner(store, 1, None).run(6, 12)
    assert all(r.told == (r.point.candidates or [None] * 3)[2] for r in results)
    assert all(r.scores.tolist() == [[0.5, 0.5, 1]] * 12 for r in results)


@pytest.mark.parametrize("name", ["figure5.csv", "figure5.png", "trials.sqlite"])
def test_foreign_files_are_kept(here, tsbl, name):
    (here / name).write_text("my own")
    status, printed = tsbl("reproduce", 5, "--trials", 1, "-o", ".")
    assert status == 1 and name in printed and (here / name).read_text() == "my own"


def test_store_of_format_1_opens(here):
    shutil.copy(ROOT / "tests" / "stored" / "trials_v1.sqlite", here / "trials.sqlite")
    with closing(Store(here)) as store:
        assert store.get("a key") == [[1.0, 0.25, 3.0]]


def test_intervals():
    scores = np.array([[0, 1.0, 0], [0, 3.0, 0]] * 50)
    assert interval(scores, "failure_rate") == pytest.approx((0, 0, 0.037), abs=1e-3)
    assert interval(scores, "mse") == pytest.approx((2, 1.803, 2.197), abs=1e-3)
