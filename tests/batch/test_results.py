import shutil

import numpy as np
import pytest
from helpers import ROOT, assert_close, assert_same, cell

import tsbl_port
from tsbl_port import TMSBL, load_mat, make_problem, recover, run_batch, save_mat


def solved(variables, **flags):
    save_mat("in.mat", variables)
    (outcome,) = run_batch("in.mat", "out.mat", **flags)
    assert outcome.status == "done", outcome
    return load_mat("out.mat")


@pytest.fixture
def trials(here):
    Phi = make_problem().Phi
    return Phi, np.dstack([Phi @ make_problem(L=7, K=3, seed=seed).X for seed in range(3)])


@pytest.mark.parametrize(
    ("func", "options"),
    [("TMSBL", {}), ("TSBL", {"snr": "high"}), ("MSBL", {"lambda": 1e-3, "learn_lambda": 0})],
)
def test_outputs_are_doubles_under_matlabs_names(data, func, options):
    stored = solved({"Phi": data.Phi, "Y": data.Y}, func=func.lower(), options=options)
    record = stored.pop("tsbl_info")
    result = getattr(tsbl_port, func)(data.Phi, data.Y, **options)
    expected = result._asdict()
    if "FOCUSS" not in func:
        expected["noise_variance"] = result.noise_variance
    assert_same(stored, {name: np.atleast_2d(1.0 * value) for name, value in expected.items()})
    assert (record["func"], record["format_version"]) == (func, 1)
    assert record["package_version"] == tsbl_port.__version__ and record["input"].endswith("in.mat")
    assert len(record["options"]) == len(options)


def test_trials_and_cells_are_stacked(trials):
    Phi, Y = trials
    second = TMSBL(Phi, Y[:, :, 1])
    cube = solved({"Phi": Phi, "Y": Y})
    assert [cube[name].shape for name in second._fields] == [
        (125, 7, 3),
        (1, 3),
        (125, 3),
        (1, 3),
        (7, 7, 3),
    ]
    assert np.array_equal(cube["X"][:, :, 1], second.X) and cube["count"][0, 1] == second.count
    cells = solved({"Phi": Phi, "Y": cell(Y[:, :2, 0], Y[:, :, 1], shape=(2, 1))})
    assert cells["X"].shape == (2, 1) and np.array_equal(cells["X"][1, 0], second.X)


def test_windows_are_joined_and_the_last_takes_part_of_B(trials):
    Phi, Y = trials
    B = np.eye(3) + 0.5
    stored = solved({"Phi": Phi, "Y": Y, "B0": B}, window=3, options={"fix_B": "@B0"})
    parts = [
        TMSBL(Phi, y, fix_B=B[: y.shape[1], : y.shape[1]]).X
        for y in np.split(Y[:, :, 2], [3, 6], 1)
    ]
    assert np.array_equal(stored["X"][:, :, 2], np.hstack(parts))
    assert stored["gamma_ind"].shape == stored["B_est"].shape == (3, 3)
    assert_same(stored["tsbl_info"]["options"]["fix_B"], B)


def test_bad_trial_is_named(trials):
    Phi, Y = trials
    Y[3, 1, 2] = np.nan
    save_mat("in.mat", {"Phi": Phi, "Y": Y})
    assert run_batch("in.mat", "out.mat")[0].message.startswith("Y(:,:,3): Y contains NaN")


def test_recover_with_a_plot(data, here):
    variables = {"Phi": data.Phi, "Y": data.Y, "C": np.eye(25)}
    stored = solved(variables, func="recover", options={"noise_cov": "@C"}, plot=True)
    expected = recover(data.Phi, data.Y, noise_cov=np.eye(25))
    assert_close(stored["X_std"], expected.X_std, 1e-9)
    assert (stored["gamma_ind"].ravel() - 1).tolist() == expected.support.tolist()
    assert (here / "out.png").read_bytes().startswith(b"\x89PNG")


def test_results_load_and_index_in_octave(trials, octave):
    Phi, Y = trials
    save_mat("one.mat", {"Phi": Phi, "Y": Y[:, :, 0]})
    save_mat("many.mat", {"Phi": Phi, "Y": Y})
    run_batch(["one.mat", "many.mat"], "out", options={"noise": "no"}, jobs=1)
    printed = octave("""
        load one.mat; load out/one.mat;
        assert(Phi(:, gamma_ind) * X(gamma_ind, :), Y, 1e-9);
        assert(all(cellfun(@(v) isa(v, 'double'), {X, gamma_ind, gamma_est, count, B_est})));
        assert(size(gamma_ind), [3 1]); assert(find(gamma_est), gamma_ind);
        load many.mat; load out/many.mat;
        assert(Phi(:, gamma_ind{2}) * X(gamma_ind{2}, :, 2), Y(:, :, 2), 1e-9);
        disp([tsbl_info.func, ' ', tsbl_info.options.noise])
    """)
    assert printed == "TMSBL no\n"


def test_result_of_format_1_stays_readable_and_current(here):
    for name in ("input.mat", "result_v1.mat"):
        shutil.copy(ROOT / "tests" / "stored" / name, here)
    (outcome,) = run_batch(
        "input.mat", "result_v1.mat", options={"noise": "small", "max_iters": 500}
    )
    assert (outcome.status, outcome.rows_found) == ("skipped", 2)


@pytest.mark.slow
def test_long_recording_gets_a_sparse_identity_or_an_early_refusal(here):
    p = make_problem(L=200_000, M=30, K=3, N=8, snr=20, beta=0)
    stored = solved({"Phi": p.Phi, "Y": 300 * p.Y}, options={"max_iters": 2})
    assert stored["B_est"].shape == (200_000, 200_000) and stored["B_est"].nnz == 200_000
    (outcome,) = run_batch("in.mat", "other.mat", func="TSBL")
    assert outcome.status == "failed" and "window=" in outcome.message
