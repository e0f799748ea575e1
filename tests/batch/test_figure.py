"""Several methods in one run, the table of their means, and its figure."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tsbl_port import MFOCUSS, MSBL, TMSBL, make_problem, mse, recover, run_batch, save_mat
from tsbl_port.batch import curves, means
from tsbl_port.batch.sweep import every_choice

METHODS = "TMSBL noise=mild", "MSBL lambda=1e-2 learn_lambda=1", "MFOCUSS lambda=@lam"
RUN = "run", "data", "-o", "out", "--jobs", 1


@pytest.fixture
def problems(here):
    """Two problems for each SNR and L, by those two."""
    (here / "data").mkdir()
    made = {}
    for seed, (snr, L) in enumerate(2 * [(20, 2), (5, 2), (20, 3), (5, 3)]):
        p = make_problem(15, 40, L, 3, snr=snr, seed=seed)
        made.setdefault((snr, L), []).append(p)
        variables = {"Phi": p.Phi, "Y": p.Y, "Wgen": p.X, "SNR": snr, "L": L, "lam": 1e-3}
        save_mat(f"data/{seed}.mat", variables | {"kind": f"${L}^$"})
    return made


def table(path="out/means.csv"):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def test_methods_get_a_row_for_each_group(problems, tsbl):
    flags = [word for method in METHODS for word in ("--method", method)]
    status, said = tsbl(*RUN, "--truth", "Wgen", "--by", "SNR", "L", "--figure", "c.pdf", *flags)
    solvers = (
        lambda p: TMSBL(p.Phi, p.Y, noise="mild"),
        lambda p: MSBL(p.Phi, p.Y, 1e-2, 1),
        lambda p: MFOCUSS(p.Phi, p.Y, 1e-3),
    )
    expected = [
        (*each, key) for each in zip(METHODS, solvers, strict=True) for key in sorted(problems)
    ]
    for row, (method, solve, key), line in zip(
        table(), expected, said.split("failure_rate_high")[1].splitlines()[1:13], strict=True
    ):
        results = [solve(p) for p in problems[key]]
        error = np.mean([mse(r.X, p.X) for r, p in zip(results, problems[key], strict=True)])
        assert (row["method"], int(row["SNR"]), int(row["L"]), row["trials"]) == (method, *key, "2")
        assert float(row["mse"]) == pytest.approx(error, rel=1e-5)
        assert float(row["iterations"]) == np.mean([r.count for r in results])
        assert float(row["rows"]) == np.mean([len(r.support) for r in results])
        assert line.startswith(method) and f" {error:.4g} " in line
    assert status == 0 and not list(Path("out").rglob("*.png"))
    assert b"/Type3" not in Path("c.pdf").read_bytes()
    assert table("out/summary.csv")[0]["method"] == METHODS[0]


def test_the_figure_shows_the_table(problems):
    outcomes = run_batch("data", "out", method=METHODS, truth="Wgen", by=["SNR", "L"], jobs=1)
    figure = curves.draw(means.grouped(outcomes, ["SNR", "L"]))
    assert [text.get_text() for text in figure.legends[0].get_texts()] == list(METHODS)
    assert [axis.get_title() for axis in figure.axes[:2]] == ["L = 2", "L = 3"]
    assert [axis.get_yscale() for axis in figure.axes] == ["log", "log", "linear", "linear"]
    rows = [row for row in table() if (row["method"], row["L"]) == (METHODS[1], "3")]
    for axis, name in zip(figure.axes[1::2], ("mse", "failure_rate"), strict=True):
        line, _, (bars,) = axis.containers[1]
        drawn = np.c_[line.get_xydata(), np.array(bars.get_segments())[:, :, 1]]
        columns = "SNR", name, f"{name}_low", f"{name}_high"
        expected = [[float(row[column]) for column in columns] for row in rows]
        assert drawn == pytest.approx(np.array(expected), rel=1e-4, abs=1e-12)


def test_without_groups_the_axis_has_the_swept_number(problems):
    sweep = {"learn_lambda": [0, 1], "lambda": [0.1, 1e-3, 1e-2]}
    outcomes = run_batch("data", "out", sweep=sweep, truth="Wgen", jobs=1)
    axis = curves.draw(means.grouped(outcomes, [])).axes[0]
    x, y = axis.containers[0][0].get_data()
    assert (axis.get_xlabel(), axis.get_xscale(), list(x)) == ("lambda", "log", [1e-3, 1e-2, 0.1])
    assert y[-1] == pytest.approx(np.mean([outcome.mse for outcome in outcomes[:8]]))


@pytest.mark.parametrize("by", [["--by", "kind"], ["--by", "SNR", "kind"], []])
def test_a_figure_needs_no_truth_and_takes_text_as_it_is(problems, tsbl, by):
    assert tsbl(*RUN, *by, "--figure", "c.svg")[0] == 0
    assert "Relative residual" in Path("c.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "flags", [["absent/c.png"], ["mine.png"], ["c.png", "--by", "nothing"]], ids=str
)
def test_a_figure_that_fails_leaves_the_tables(problems, tsbl, flags):
    Path("mine.png").write_text("mine")
    status, said = tsbl(*RUN, "--truth", "Wgen", "--figure", *flags)
    assert status == 1 and "figure could not be written" in said and "mse_high" in said
    assert "Summary:" in said and table() and Path("mine.png").read_text() == "mine"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--method", "TMSBL noise mild"], "not a function and its options"),
        (["--method", "TMSBL noise="], "not a function and its options"),
        (["--method", "MSBL"], "MSBL needs lambda"),
        (["--method", "TSBL noise=mild"], "no option 'noise'"),
        (["--method", "TMSBL", "--func", "TSBL"], "leave func out"),
        (["--method", "TMSBL noise=no", "--sweep", "noise=mild"], "a second time"),
        (["--figure", "curve.doc"], "must end in"),
        (["--truth", "{stem}_truth.mat"], "no variable in it"),
        (["--sweep", "max_iters=5:1"], "1 to 10,000 values"),
        (["--sweep", "max_iters=1:0:5"], "1 to 10,000 values"),
        (["--sweep", "max_iters=1:1e999"], "1 to 10,000 values"),
    ],
)
def test_bad_settings_are_refused_before_any_work(problems, tsbl, flags, cause):
    status, said = tsbl(*RUN, *flags)
    assert status == 2 and cause in said and not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("100:100:300", [100, 200, 300]),
        ("[1:3]", [1, 2, 3]),
        ("0.1:0.1:0.3", [0.1, 0.2, 0.3]),
        ("0.3:-0.1:0", [0.3, 0.2, 0.1, 0]),
        ("1:2:6", [1, 3, 5]),
        ("logspace(-3, 0, 4)", [0.001, 0.01, 0.1, 1]),
        ("linspace(0,1,3)", [0, 0.5, 1]),
        ("linspace(0,1,1)", [1]),
    ],
)
def test_matlabs_ranges(text, values):
    assert [choice["p"] for choice in every_choice({"p": text})] == values


def test_results_resume_however_their_settings_are_spelled(data, tsbl):
    run = "run", "data.mat", "-o", "out", "--jobs", 1
    assert "4 done" in tsbl(*run, "--sweep", "max_iters=10:10:20", "lambda=logspace(-2,-1,2)")[1]
    assert "4 skipped" in tsbl(*run, "--sweep", "lambda=0.1,1e-2", "max_iters=10,20")[1]
    assert "1 done" in tsbl(*run, "--method", "TMSBL noise=no window=2")[1]
    assert "1 skipped" in tsbl(*run, "--method", "tmsbl window=2  NOISE=no")[1]
    assert "1 done" in tsbl(*run, "--method", "TMSBL noise=no window=3")[1]


def test_a_method_overrides_shared_options_and_joins_a_sweep(data):
    methods = ["TMSBL", "TMSBL max_iters=3"]
    sweep = {"window": [None, 2]}
    rows = run_batch("data.mat", "out", method=methods, options={"max_iters": 5}, sweep=sweep)
    assert [row.iterations for row in rows] == [5, 10, 3, 6]
    assert [row["window"] for row in table()] == ["", "2", "", "2"]


def test_the_truth_may_lie_in_another_file(here):
    (here / "data" / "sub").mkdir(parents=True)
    made = [make_problem(15, 40, 3, 3, snr=25, seed=seed) for seed in range(3)]
    for name, p in zip(("a", "b", "sub/a"), made, strict=True):
        save_mat(f"data/{name}.mat", {"Phi": p.Phi, "Y": p.Y})
        if name != "b":
            save_mat(f"data/{name}_truth.mat", {"Wgen": p.X})
    a, b, sub = run_batch("data", "out", truth="{stem}_truth.mat:Wgen", jobs=2)
    assert [a.mse, sub.mse] == pytest.approx([mse(TMSBL(p.Phi, p.Y).X, p.X) for p in made[::2]])
    assert (b.status, b.mse) == ("done", None) and "b_truth.mat" in b.message
    with pytest.raises(ValueError, match="would overwrite"):
        run_batch("data", "out", truth="../out/{stem}.mat:X")


def test_an_outcome_gives_every_column_under_its_own_name(data):
    save_mat("in.mat", {"Phi": data.Phi, "Y": data.Y, "W": data.X, "mse": 1, "kept_mse": 2})
    (row,) = run_batch("in.mat", "out", truth="W", sweep={"noise": "no"}, keep=["mse", "kept_mse"])
    columns = row.to_dict()
    assert ",".join(columns) == Path("out/summary.csv").read_text().splitlines()[0]
    assert list(columns.items())[-2:] == [("kept_mse", 1), ("kept_kept_mse", 2)]
    assert (columns["mse"], columns["noise"]) == (row.mse, "no")
    assert f"mse={row.mse}" in repr(row) and "noise='no'" in repr(row)


def test_outdated_pictures_and_means_are_removed_if_they_are_ours(data, tsbl):
    run = "run", "data.mat", "-o", "out", "--jobs", 1, "--sweep", "noise=small,mild"
    tsbl(*run, "--plot")
    tsbl(*run)
    assert len(list(Path("out").rglob("*.png"))) == 3
    Path("out/noise=mild/data.png").write_text("mine")
    tsbl(*run, "--set", "max_iters=5")
    assert list(Path("out").rglob("*.png")) == [Path("out/noise=mild/data.png")]
    tsbl(*run[:6])
    assert not Path("out/means.csv").exists()
    Path("out/means.csv").write_text("method,mine")
    status, said = tsbl(*run)
    assert status == 0 and "left alone" in said and table() == []


def test_warnings_are_counted_and_outlive_a_resumed_run(here, problem, tsbl):
    (here / "data").mkdir()
    for name, scale in {"a": 1e-9, "b": 1e-9, "c": 1}.items():
        save_mat(f"data/{name}.mat", {"Phi": problem.Phi, "Y": scale * problem.Y})
    messages = []
    for _ in range(2):
        assert "in 2 of 3 files: warning: " in tsbl(*RUN)[1]
        messages.append([row["message"] for row in table("out/summary.csv")])
    assert messages[0] == messages[1] and messages[0][0] and not messages[0][2]


@pytest.mark.parametrize("func", ["TMSBL", "recover"])
def test_no_solve_is_charged_for_start_up(data, func):
    """The clock of this process moves only while it imports a module or loads a kernel."""
    code = f"""
import sys, time
from tsbl_port import run_batch
from tsbl_port.core.jit import compiling
loaded, load = [], compiling._compile_quickly
compiling._compile_quickly = lambda *arguments: loaded.append(1) or load(*arguments)
time.perf_counter = lambda: len(loaded) + len(sys.modules)
print(run_batch("data.mat", "out", func="{func}", jobs=1)[0].seconds, bool(loaded))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.split() == ["0.0", "True"], done.stderr


def test_results_are_brief_and_alike(problem):
    Y = np.dstack([problem.Y, -problem.Y])
    result = TMSBL(problem.Phi, problem.Y)
    assert result.B is result.B_est and repr(result).startswith("TMSBLResult(X=125x4, gamma_ind=")
    assert len(repr(TMSBL(problem.Phi, Y))) < 120
    stack = recover(problem.Phi, Y, method="tmsbl")
    assert np.array_equal(stack.page(-1).X, stack.X[:, :, 1])
    for wrong in (lambda: stack.page(2), lambda: stack.page(0).page(0)):
        with pytest.raises(ValueError):
            wrong()
