"""Every rule that decides a score, a mean or an interval, against values worked out by hand."""

import csv

import numpy as np
import pytest
from helpers import cell
from pytest import approx
from scipy import sparse
from scipy.fft import dct

from tsbl_port import TMSBL, load_mat, make_problem, mse, run_batch, save_mat, support_failed
from tsbl_port.batch import means, scoring
from tsbl_port.batch.outcome import Outcome
from tsbl_port.batch.request import Trial
from tsbl_port.simulation.scores import mean_interval, rate_interval, trial_scores

FAST = {"options": {"noise": "small"}, "jobs": 1}


def column(*values):
    return np.array(values)[:, None]


@pytest.mark.parametrize(
    ("X", "truth", "expected"),
    [
        (column(3, 1, 0), column(4, 0, 0), (2 / 16, 0)),
        (column(1, 1, 0), column(2, 0, 0), (2 / 4, 1)),  # a tie fails
        (column(5, 1, 2), column(5, 1, 0), (4 / 26, 1)),  # the weakest true row counts
        (column(2, 3, 0), column(2, 0, 0), (9 / 4, 1)),  # and the strongest other row
        (column(0, 0), column(1, 0), (1, 1)),
        (column(1j, 0), column(1, 0), (2, 0)),
        (np.array([[3, 0], [2, 2]]), np.array([[3, 0], [0, 0]]), (8 / 9, 0)),  # by 2-norms
        (np.array([[2, 2], [2.5, 0]]), np.array([[2, 2], [0, 0]]), (6.25 / 8, 0)),
        (np.array([[1, 0], [2, 0]]), np.array([[1, 0], [0, 0]]), (4, 1)),  # one entry makes a row
        (column(1, 0), column(0, 0), (np.nan, 0)),
        (column(1, 0), column(1, 1), (1 / 2, np.nan)),
    ],
)
def test_the_scores_of_one_trial(X, truth, expected):
    assert trial_scores(X, truth) == approx(expected, nan_ok=True)


def test_exact_support_ignores_only_negligible_rows():
    assert not support_failed(column(10, 0.9e-3), column(1, 0), exact=True)
    assert support_failed(column(10, 1.1e-3), column(1, 0), exact=True)


def test_intervals_are_those_of_the_textbook():
    assert rate_interval(np.arange(48) < 22) == approx((22 / 48, 0.32575, 0.59711), abs=2e-5)
    assert rate_interval(np.zeros(400)) == approx((0, 0, 0.009513), abs=1e-6)
    assert rate_interval(np.ones(10)) == approx((1, 0.72246, 1), abs=1e-5)
    assert mean_interval(np.array([9.0, 11])) == approx((10, 8.04, 11.96))
    assert mean_interval(np.array([0.0, 2])) == approx((1, 0, 2.96))
    assert mean_interval(np.array([3.0])) == (3, 3, 3)


def outcome(status="done", snr=5, **values):
    trials = {name: values.pop(name) for name in ("mse", "support_failed") if name in values}
    trials["residual"] = values.pop("residual", [])
    fields = {"func": "MSBL", "kept": {"SNR": snr}, "_trials": trials, "_solves": values}
    return Outcome("in.mat", status)._replace(**fields)


def test_means_and_intervals_are_over_trials():
    one = outcome(residual=[0.5], mse=[14], support_failed=[1], seconds=[9], iterations=[10],
                  rows=[1], converged=[0])  # fmt: skip
    three = outcome(residual=[0.1] * 3, mse=[10, 11, 13], support_failed=[0, 0, 0],
                    seconds=[1, 1, 1], iterations=[20, 30, 60], rows=[2, 2, 5],
                    converged=[1, 1, 1])  # fmt: skip
    others = outcome(residual=[0.7]), outcome("failed"), outcome("ignored", residual=[9])
    (group,) = means.grouped([one, three, *others, Outcome("empty/", "failed")], [])
    half = 3.182446 * (10 / 3) ** 0.5 / 2  # Student's t for 3 degrees of freedom, at 97.5%
    assert group.statistics() == approx(
        {"trials": 5, "mse": 12, "mse_low": 12 - half, "mse_high": 12 + half}
        | {"failure_rate": 0.25, "failure_rate_low": 0.045586, "failure_rate_high": 0.699364}
        | {"seconds": 3, "iterations": 30, "rows": 2.5, "converged": 0.75, "residual": 0.3}
        | {"scored": 4, "rated": 4, "failed_inputs": 1},
        abs=1e-5,
    )
    header, line = (line.split() for line in means.table([group], has_truth=True))
    shown = dict(zip(header, line, strict=True))
    assert (shown["mse_low"], shown["scored"], shown["failed_inputs"]) == ("9.095", "4/5", "1")


def test_groups_are_sorted_by_value():
    outcomes = [outcome(snr=snr, residual=[1]) for snr in (10, None, "high", 5, 10.0, -5)]
    groups = means.grouped(outcomes, ["SNR"])
    found = [(group.by["SNR"], group.statistics()["trials"]) for group in groups]
    assert found == [(-5, 1), (5, 1), (10, 2), ("high", 1), (None, 1)]


def test_the_figures_of_a_file_with_several_solves():
    outputs = {
        "gamma_ind": cell(column(1, 2), column(2, 3, 4), column(4), column(1)),
        "count": np.array([[10, 50, 20, 30]]),
        "noise_variance": np.array([[1, 2, 3, 10]]),
    }
    record = {"func": "TMSBL", "converged": np.array([[1, 0, 1, 1]]), "seconds": 2.0}
    found = scoring.of_solves(outputs, record | {"excludes_startup": 1})
    solves = {name: values.tolist() for name, values in found.pop("_solves").items()}
    assert found == {
        "rows_found": 4,
        "iterations": 110,
        "converged": 0.75,
        "reached_max_iters": 1,
        "noise_variance": 4,
    }
    assert (solves["rows"], solves["seconds"]) == ([2, 3, 1, 1], [0.5] * 4)
    assert (solves["iterations"], solves["converged"]) == ([10, 50, 20, 30], [1, 0, 1, 1])
    old = scoring.of_solves(outputs, {"func": "TMSBL", "options": {"max_iters": 30}, "seconds": 2})
    assert (old["converged"], old["reached_max_iters"]) == (0.5, 2)
    assert "seconds" not in old["_solves"]
    assert scoring.of_solves(outputs, record | {"func": "recover"})["reached_max_iters"] == 0
    located = scoring.of_solves({"positions": cell(np.ones((1, 3)), np.ones((2, 3)))}, {})
    assert located["rows_found"] == 2


def test_residuals_of_a_file_and_of_its_trials():
    Ys = column(3, 4).astype(np.int8) * 20, column(0, 75.0), column(0, 0.0)
    trials = [Trial(np.eye(2), Y, None) for Y in Ys]
    X = np.dstack([column(60, 50), column(0, 35), column(0, 0)])
    for outputs in ({"X": X}, {"residual": np.dstack(Ys) - X}):
        whole, each = scoring.residuals(trials, outputs, None)
        assert whole == approx(50 / 125) and each == approx([30 / 100, 40 / 75, 0])


def test_a_missing_channel_and_the_reference_leave_no_residual():
    Y = np.ma.array(column(1.0, -1, 99), mask=column(0, 0, 1))
    trials, outputs = [Trial(np.eye(3), Y, None)], {"X": column(6, 4, 7)}
    assert scoring.residuals(trials, outputs, np.ones(3))[0] == approx(0)
    assert scoring.residuals(trials, outputs, None)[0] == approx(5)


def stack(trials=4, L=4, shares_Phi=True):
    made = [make_problem(20, 40, L, 3, snr=30, seed=k) for k in range(trials)]
    Phis = [made[0].Phi if shares_Phi else p.Phi for p in made]
    Ys = [Phi @ p.X + p.Y - p.Phi @ p.X for Phi, p in zip(Phis, made, strict=True)]
    errors = [
        mse(TMSBL(Phi, Y, noise="small").X, p.X) for Phi, Y, p in zip(Phis, Ys, made, strict=True)
    ]
    return np.dstack(Phis), np.dstack(Ys), np.dstack([p.X for p in made]), np.array(errors)


def test_files_weigh_by_their_trials(here):
    Phi, Y, X, errors = stack()
    save_mat("a.mat", {"Phi": Phi[:, :, 0], "Y": Y[:, :, :3], "W": X[:, :, :3]})
    save_mat("b.mat", {"Phi": Phi[:, :, 0], "Y": Y[:, :, 3], "W": X[:, :, 3]})
    run_batch("*.mat", "out", truth="W", **FAST)
    (row,) = csv.DictReader((here / "out/means.csv").read_text().splitlines())
    assert (row["trials"], float(row["mse"])) == ("4", approx(errors.mean(), rel=1e-5))
    assert float(row["failure_rate_high"]) == approx(0.4899, abs=1e-4)


@pytest.mark.parametrize("is_like_Y", [True, False])
@pytest.mark.parametrize(
    ("axes", "order"),
    [("channels,trials,samples", (0, 2, 1)), ("trials,channels,samples", (2, 0, 1))],
)
def test_the_truth_may_be_laid_out_like_Y_or_like_X(here, axes, order, is_like_Y):
    Phi, Y, X, errors = stack()
    truth = X.transpose(order) if is_like_Y else X
    save_mat("in.mat", {"Phi": Phi[:, :, 0], "Y": Y.transpose(order), "W": truth})
    (row,) = run_batch("in.mat", "out", axes=axes, truth="W", **FAST)
    assert (row.mse, row.support_failed) == (approx(errors.mean()), 0)


@pytest.mark.parametrize("phi", ["A*Psi", "A*D'", "A*I*Psi", "A*Psi*I"])
def test_a_truth_may_be_the_signal_or_its_coefficients(here, phi):
    p = make_problem(20, 40, 3, 3, snr=30)
    Psi = dct(np.eye(40), norm="ortho")
    bases = {"Psi": Psi, "D": Psi.T, "I": sparse.eye_array(40, format="csc")}
    save_mat("in.mat", {"A": p.Phi @ Psi.T, "Y": p.Y, "x": Psi @ p.X, "w": p.X, **bases})
    (signal,) = run_batch("in.mat", "out", phi=phi, truth="x", **FAST)
    (plain,) = run_batch("in.mat", "out", phi=phi, truth="w", **FAST)
    expected = mse(load_mat("out/in.mat")["X"], p.X)  # Psi is orthogonal
    assert expected < 0.01 and (signal.mse, plain.mse) == approx((expected, expected))
    assert signal.support_failed is None and "x is the signal" in signal.message
    assert plain.support_failed == 0 and "signal" not in plain.message
    assert "equally" not in signal.message + plain.message


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("gain", [1 - 1e-7, 1, 1 + 1e-7])
def test_a_truth_that_fits_both_ways_is_taken_as_X_with_a_warning(here, gain, dtype):
    """A Psi = A, but Psi X is not X. The gains tip the tie each way, on any CPU."""
    p = make_problem(20, 40, 3, 3, snr=30)
    Psi = (gain * np.linalg.pinv(p.Phi) @ p.Phi).astype(dtype)
    save_mat("in.mat", {"A": p.Phi, "Psi": Psi, "Y": p.Y, "w": p.X})
    (row,) = run_batch("in.mat", "out", phi="A*Psi", truth="w", **FAST)
    assert (row.mse, row.support_failed) == (approx(mse(load_mat("out/in.mat")["X"], p.X)), 0)
    assert "w explains Y equally well as X and as Psi*X" in row.message


@pytest.mark.parametrize("gain", [1 - 1e-7, 1, 1 + 1e-7])
def test_an_identity_basis_needs_no_notice(here, gain):
    p = make_problem(20, 40, 3, 3, snr=30)
    save_mat("in.mat", {"A": p.Phi, "I": gain * np.eye(40), "Y": p.Y, "w": p.X})
    (row,) = run_batch("in.mat", "out", phi="A*I", truth="w", **FAST)
    assert row.mse < 0.01 and "signal" not in row.message and "equally" not in row.message


@pytest.mark.parametrize("snr", [0, 10, 20])
def test_noise_never_decides_silently_between_X_and_the_signal(here, snr):
    Psi = np.eye(32) + 0.1 * np.eye(32, k=1)
    made = [make_problem(16, 32, 3, 3, snr=snr, seed=seed) for seed in range(30)]
    for k, p in enumerate(made):
        A = p.Phi @ np.linalg.inv(Psi)
        save_mat(f"{k:02}.mat", {"A": A, "Psi": Psi, "Y": p.Y, "w": p.X, "x": Psi @ p.X})
    plain, signal = (run_batch("*.mat", "out", phi="A*Psi", truth=name, **FAST) for name in "wx")
    for k, p in enumerate(made):
        X = load_mat(f"out/{k:02}.mat")["X"]
        assert plain[k].mse == approx(mse(X, p.X))
        is_right = signal[k].mse == approx(mse(Psi @ X, Psi @ p.X))
        assert is_right or "equally well" in signal[k].message


def test_a_basis_close_to_the_identity_still_tells_the_signal_from_X(here):
    p = make_problem(20, 40, 3, 3)
    Psi = np.eye(40) + 1e-5 * np.eye(40, k=1)
    save_mat("in.mat", {"A": p.Phi, "Psi": Psi, "Y": p.Phi @ Psi @ p.X, "x": Psi @ p.X, "w": p.X})
    (signal,) = run_batch("in.mat", "out", phi="A*Psi", truth="x", **FAST)
    (plain,) = run_batch("in.mat", "out", phi="A*Psi", truth="w", **FAST)
    assert "x is the signal" in signal.message
    assert "signal" not in plain.message and "equally" not in plain.message


@pytest.mark.parametrize("spoil", [np.negative, np.flipud, lambda X: 3 * X])
def test_a_truth_that_does_not_explain_Y_gets_no_score(here, problem, spoil):
    save_mat("in.mat", {"Phi": problem.Phi, "Y": problem.Y, "W": spoil(problem.X)})
    (row,) = run_batch("in.mat", "out", truth="W", **FAST)
    assert (row.status, row.mse, row.support_failed) == ("done", None, None)
    assert "worse than zero" in row.message


def test_strong_noise_does_not_cost_the_right_truth_its_score(here):
    made = [make_problem(20, 40, 3, 3, snr=-15, seed=seed) for seed in range(20)]
    assert any(np.linalg.norm(p.Y - p.Phi @ p.X) > np.linalg.norm(p.Y) for p in made)
    for k, p in enumerate(made):
        save_mat(f"{k}.mat", {"Phi": p.Phi, "Y": p.Y, "W": p.X})
    rows = run_batch("*.mat", "out", truth="W", options={"max_iters": 5}, jobs=1)
    assert all(row.mse for row in rows)


def test_an_all_zero_trial_has_only_its_mse_left_out(here):
    Phi, Y, X, errors = stack()
    Y[:, :, 1] -= Phi[:, :, 1] @ X[:, :, 1]
    X[:, :, 1] = 0
    save_mat("in.mat", {"Phi": Phi[:, :, 0], "Y": Y, "W": X})
    (row,) = run_batch("in.mat", "out", truth="W", **FAST)
    assert row.mse == approx(errors[[0, 2, 3]].mean()) and "all zero" in row.message
    assert row._trials["support_failed"].tolist() == [0, 0, 0, 0]


def pages(array):
    return list(array.transpose(2, 0, 1))


@pytest.mark.parametrize(
    "layout", ["stack", "named A", "cells", "cell of Ys", "structs", "product"]
)
def test_each_trial_may_have_its_own_Phi(here, tsbl, layout):
    Phi, Y, X, errors = stack(shares_Phi=False)
    runs = list(zip(pages(Phi), pages(Y), strict=True))
    variables, names = {
        "stack": ({"Phi": Phi, "Y": Y}, {}),
        "named A": ({"A": Phi, "Y": Y}, {}),
        "cells": ({"Phi": cell(*pages(Phi)), "Y": cell(*pages(Y))}, {}),
        "cell of Ys": ({"Phi": Phi, "Y": cell(*pages(Y))}, {}),
        "structs": ({"runs": np.array(runs, [("Phi", object), ("Y", object)])[None]}, {}),
        "product": ({"A": Phi[:, ::-1], "Psi": np.eye(40)[::-1], "Y": Y}, {"phi": "A*Psi"}),
    }[layout]
    save_mat("in.mat", {**variables, "Wgen": X})
    (row,) = run_batch("in.mat", "out", truth="Wgen", **names, **FAST)
    assert row.mse == approx(errors.mean()) and row.residual < 0.05
    (windowed,) = run_batch("in.mat", "windows", truth="Wgen", window=2, **names, **FAST)
    assert windowed.mse < 0.05
    said = tsbl("info", "in.mat", *(["--phi", names["phi"]] if names else []))[1]
    assert "(20x40x4 double)" in said and "4 trials" in said and "would stop" not in said


@pytest.mark.parametrize(
    ("last", "cause"), [([], "Phi has 3 matrices, but Y has 4"), ([np.eye(20)], "differ in size")]
)
def test_dictionaries_that_do_not_match_the_trials_are_refused(here, tsbl, last, cause):
    Phi, Y, _, _ = stack(shares_Phi=False)
    save_mat("in.mat", {"Phi": cell(*pages(Phi)[:3], *last), "Y": cell(*pages(Y))})
    status, said = tsbl("run", "in.mat", "-o", "out.mat")
    assert status == 1 and cause in said and cause in tsbl("info", "in.mat")[1]


def test_locate_does_not_take_a_cell_of_dictionaries_for_frequencies(here):
    Phi, Y, _, _ = stack(shares_Phi=False)
    save_mat("in.mat", {"Phi": cell(*pages(Phi)), "Y": Y, "at": np.arange(40.0)[:, None]})
    (row,) = run_batch("in.mat", "out", method="locate positions=@at")
    assert row.status == "failed" and "one Phi for all trials" in row.message
