"""A folder as an experiment: sweeps, scores, kept values, and what the terminal says."""

import csv
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, cell
from stand_ins import edited_toolbox

import tsbl_port
from tsbl_port import (
    MSBL,
    TMSBL,
    Toolbox,
    TsblWarning,
    load_mat,
    make_problem,
    mse,
    run_batch,
    save_mat,
    support_failed,
)


@pytest.fixture
def problems(here):
    (here / "data").mkdir()
    made = [make_problem(15, 40, 3, 4, snr=snr, seed=snr) for snr in (5, 15, 30)]
    for p, snr in zip(made, (5, 15, 30), strict=True):
        save_mat(f"data/{snr:02}.mat", {"Phi": p.Phi, "Y": p.Y, "Wgen": p.X, "SNR": snr})
    return made


def summary(folder="out"):
    with open(f"{folder}/summary.csv", newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


SWEEP = "--sweep", "noise=small,mild", "max_iters=20,2000", "--truth", "Wgen", "--keep", "SNR"


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_sweep_scores_every_combination(problems, tsbl, jobs):
    status, said = tsbl("run", "data", "-o", "out", *SWEEP, "--jobs", jobs)
    rows = summary()
    assert status == 0 and len(rows) == 12
    assert list(rows[0])[7:] == (
        "func noise max_iters noise_variance converged mse support_failed SNR".split()
    )
    for row, p in zip(rows, 4 * problems, strict=True):
        own = TMSBL(p.Phi, p.Y, noise=row["noise"], max_iters=int(row["max_iters"]))
        folder = f"out/noise={row['noise']},max_iters={row['max_iters']}"
        assert np.array_equal(load_mat(Path(folder, Path(row["input"]).name))["X"], own.X)
        assert float(row["mse"]) == pytest.approx(mse(own.X, p.X), rel=1e-5)
        assert float(row["noise_variance"]) == pytest.approx(own.noise_variance, rel=1e-5)
        assert int(row["support_failed"]) == support_failed(own.X, p.X)
        assert int(row["converged"]) == own.converged
        assert int(row["SNR"]) == int(Path(row["input"]).stem)
    assert f"{sum(row['converged'] == '0' for row in rows)} solves reached max_iters" in said
    header, *_, last = (line.split() for line in said.split("csv\n")[1].splitlines()[:5])
    means = dict(zip(header, last, strict=True))
    assert (means["noise"], means["max_iters"], means["scored"]) == ("mild", "2000", "3/3")
    expected = np.mean([float(row["mse"]) for row in rows[-3:]])
    assert float(means["mse"]) == pytest.approx(expected, rel=1e-3)


def test_skipped_rows_keep_their_figures_and_first_seconds(problems, tsbl):
    tsbl("run", "data", "-o", "out", *SWEEP)
    first = summary()
    Path("out/summary.csv").unlink()
    assert "12 skipped" in tsbl("run", "data", "-o", "out", *SWEEP)[1]
    assert summary() == [row | {"status": "skipped"} for row in first]


def test_a_result_of_an_earlier_release_gets_its_figures(here):
    shutil.copy(ROOT / "tests/stored/input.mat", "input.mat")
    shutil.copy(ROOT / "tests/stored/result_v1.mat", "result.mat")
    record = load_mat("result.mat")["tsbl_info"]
    settings = {"func": record["func"], "options": record["options"]}
    (old,) = run_batch("input.mat", "result.mat", **settings)
    (new,) = run_batch("input.mat", "fresh.mat", **settings)
    assert (old.status, old.converged) == ("skipped", new.converged)


def test_outcomes_unpack_as_seven_and_carry_the_rest(problems):
    sweep = {"func": ["tmsbl", "MSBL"], "LAMBDA": np.array([1e-3, 0.1])}
    outcomes = run_batch("data", "out", options={"learn_lambda": 0}, sweep=sweep, truth="Wgen")
    last = pickle.loads(pickle.dumps(outcomes[-1]))._replace(message="")
    _, status, _, iterations, _, _, _ = last
    own = MSBL(problems[-1].Phi, problems[-1].Y, 0.1, 0)
    assert (status, iterations, last.mse) == ("done", own.count, mse(own.X, problems[-1].X))
    assert (last.func, last.swept) == ("MSBL", {"func": "MSBL", "lambda": 0.1})
    assert Path("out/func=TMSBL,lambda=0.001/05.mat").exists()
    assert list(summary()[0])[7:9] == ["func", "lambda"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--sweep", "noise=small,milt"], "Did you mean 'mild'"),
        (["--sweep", "max_iters=20,-1"], "max_iters must be"),
        (["--sweep", "noise=small,"], "is not NAME=VALUE,VALUE"),
        (["--sweep", "func=TMSBL,TSBL", "noise=small"], "TSBL has no option 'noise'"),
        (["--sweep", "func=TMSBL,MSBL"], "MSBL needs lambda"),
        (["--sweep", "window=2,x"], "window must be"),
        (["--sweep", "noise=no,mild", "-o", "out.mat"], "names one file"),
        (["--truth", "a-b"], "not a variable name"),
        (["--truth", "Wgen", "--func", "locate", "--set", "positions=@p"], "returns no X"),
        (["--toolbox", ".", "--func", "recover"], "no function of the toolbox"),
    ],
)
def test_a_bad_value_is_refused_before_any_solve(problems, tsbl, here, flags, cause):
    status, said = tsbl("run", "data/05.mat", "-o", "out", *flags)
    assert status == 2 and cause in said
    assert [path.name for path in here.iterdir()] == ["data"]


@pytest.mark.parametrize(
    ("truth", "cause"),
    [
        (None, "Wgen"),
        (np.ones((3, 40)), "its shape is 3x40, and that of X is 40x3"),
        (np.ones((40, 3, 2)), "its shape is 40x3x2"),
        (np.zeros((40, 3)), "non-zero row"),
        (np.full((40, 3), np.nan), "NaN"),
        ("text", "numeric"),
    ],
)
def test_a_bad_truth_costs_only_its_score(problems, tsbl, truth, cause):
    p = problems[0]
    save_mat("data/05.mat", {"Phi": p.Phi, "Y": p.Y} | ({} if truth is None else {"Wgen": truth}))
    status, said = tsbl("run", "data", "-o", "out", "--truth", "Wgen")
    bad, good, _ = summary()
    assert (status, bad["status"], bad["mse"]) == (0, "done", "") and good["mse"]
    assert cause in bad["message"] and "2/3" in said and "X" in load_mat("out/05.mat")


@pytest.mark.parametrize("layout", ["stack", "cell", "structs", "stack of a cell"])
def test_trials_are_scored_one_by_one(here, layout):
    Phi = make_problem(15, 40).Phi
    truths = [(k + 1) * make_problem(15, 40, 3, K, seed=K).X for k, K in enumerate((2, 3, 12))]
    Ys = [Phi @ X for X in truths]
    runs = np.array(list(zip(Ys, truths, strict=True)), [("Y", object), ("W", object)])[None]
    variables, y, truth = {
        "stack": ({"Y": np.dstack(Ys), "W": np.dstack(truths)}, "Y", "W"),
        "cell": ({"Y": cell(*Ys), "W": cell(*truths)}, "Y", "W"),
        "structs": ({"runs": runs}, "runs.Y", "runs.W"),
        "stack of a cell": ({"Y": np.dstack(Ys), "W": cell(*truths)}, "Y", "W"),
    }[layout]
    save_mat("in.mat", {"Phi": Phi, **variables})
    (outcome,) = run_batch("in.mat", "out", y=y, truth=truth, options={"max_iters": 50})
    own = [TMSBL(Phi, Y, max_iters=50) for Y in Ys]
    pairs = [(result.X, X) for result, X in zip(own, truths, strict=True)]
    assert outcome.mse == pytest.approx(np.mean([mse(*pair) for pair in pairs]))
    assert outcome.support_failed == pytest.approx(np.mean([support_failed(*p) for p in pairs]))
    assert outcome.reached_max_iters == sum(not result.converged for result in own)


def test_kept_values_stay_what_they_are(data, tsbl):
    more = {"who": "=cmd()", "gain": -0.1234567891, "seconds": 7, "cfg": {"on": True}}
    save_mat("in.mat", {"Phi": data.Phi, "Y": data.Y, "level": np.float32(0.1), **more})
    names = "who", "gain,seconds", "cfg.on", "level", "Y", "absent"
    assert tsbl("run", "--keep", *names, "in.mat", "-o", "out")[0] == 0
    (row,) = summary()
    kept = "'=cmd()", "-0.1234567891", "7", "1", "0.1", "", ""
    assert tuple(row.values())[-7:] == kept and "kept_seconds" in row
    assert "Y is not kept: it is a 25x4 double" in row["message"]


def test_replaced_results_are_counted_with_what_differed(problems, tsbl):
    assert "replaced" not in tsbl("run", "data", "-o", "out")[1]
    focuss = "run", "data", "-o", "out", "--func", "MFOCUSS", "--set", "lambda=1e-3"
    said = tsbl(*focuss)[1]
    assert "3 replaced: func TMSBL -> MFOCUSS, lambda not set -> 0.001" in said
    assert "3 done (3 replaced)" in said and "TMSBL -> MFOCUSS" in summary()[0]["message"]
    save_mat("data/05.mat", {"Phi": problems[0].Phi, "Y": -problems[0].Y})
    assert "1 replaced: Phi or Y differed" in tsbl(*focuss)[1]


@pytest.mark.parametrize(
    "flags",
    [
        ["--set", "noise=small", "NOISE=mild"],
        ["--set", "noise=small", "--set", "noise=mild"],
        ["--set", "noise=small", "--sweep", "noise=mild"],
        ["--sweep", "noise=small", "noise=mild"],
        ["--sweep", "noise=mild,Mild"],
    ],
)
def test_an_option_given_twice_gets_a_warning(data, tsbl, here, flags):
    status, said = tsbl("run", "data.mat", "-o", "out", *flags)
    (result,) = here.glob("out/**/data.mat")
    assert status == 0 and said.count("twice") == 1
    assert load_mat(result)["tsbl_info"]["options"] == {"noise": "mild"}


def test_python_warns_of_it_too(data):
    with pytest.warns(TsblWarning, match="given twice"):
        run_batch("data.mat", "out", options={"lambda": 1, "lambda_": 2})


def test_a_sweep_over_matrices_and_variables_shares_one_dictionary(data, tsbl, here):
    B = np.eye(4) + 0.5
    save_mat("phi.mat", {"Phi": data.Phi, "B0": B})
    save_mat("y.mat", {"Y": data.Y})
    swept = "fix_B=@B0,[1,0,0,0;0,1,0,0;0,0,1,0;0,0,0,1]", "noise=small,mild"
    assert tsbl("run", "y.mat", "-o", "out", "--phi-file", "phi.mat", "--sweep", *swept)[0] == 0
    stored = load_mat("out/fix_B=@B0,noise=mild/y.mat")["X"]
    assert np.array_equal(stored, TMSBL(data.Phi, data.Y, fix_B=B, noise="mild").X)
    assert len(list(here.glob("out/*/y.mat"))) == 4 and summary()[0]["fix_B"] == "'@B0"


def test_the_plot_of_a_sweep_never_replaces_a_picture_of_the_users(problems, tsbl, here):
    flags = "run", "data/05.mat", "-o", "out", "--sweep", "noise=small,mild", "--plot"
    assert tsbl(*flags)[0] == 0 and (here / "out/sweep.png").read_bytes()[1:4] == b"PNG"
    (here / "out/sweep.png").write_text("mine")
    assert tsbl(*flags)[0] == 1 and (here / "out/sweep.png").read_text() == "mine"


def test_a_toolbox_gives_a_batch_its_defaults(data, here):
    edited_toolbox(here / "mine", ("= 1e-3", "= 5e-2"))
    run_batch("data.mat", "out")
    (outcome,) = run_batch("data.mat", "out", toolbox="mine")
    expected = Toolbox("mine").TMSBL(data.Phi, data.Y).X
    assert np.array_equal(load_mat("out/data.mat")["X"], expected)
    assert not np.array_equal(expected, TMSBL(data.Phi, data.Y).X)
    assert "the toolbox's defaults" in outcome.replaced and "prune_gamma=0.05" in outcome.message
    assert run_batch("data.mat", "out", toolbox="mine")[0].status == "skipped"
    edited_toolbox(here / "other", ("L < 10", "L < 3"))
    with pytest.raises(ValueError, match="cannot stand in"):
        run_batch("data.mat", "never", toolbox="other")
    assert not (here / "never").exists()


def test_each_trial_of_a_file_may_have_its_own_lambda(data):
    Y = np.dstack([data.Y, -data.Y])
    save_mat("in.mat", {"Phi": data.Phi, "Y": Y, "lam": [[1e-3, 1e-1]]})
    run_batch("in.mat", "out.mat", func="MFOCUSS", options={"lambda": "@lam"})
    expected = tsbl_port.MFOCUSS(data.Phi, Y[:, :, 1], 1e-1).X
    assert np.array_equal(load_mat("out.mat")["X"][:, :, 1], expected)
