"""Each page of a stack may have its own settings, result and score."""

import pickle

import numpy as np
import pytest
from helpers import ROOT, assert_close, assert_same
from stand_ins import TOOLBOX, edited_toolbox

import tsbl_port
from tsbl_port import (
    MSBL,
    TMSBL,
    Toolbox,
    TsblWarning,
    load_cases,
    load_mat,
    make_problem,
    mse,
    perfSupp,
    recover,
    save_mat,
    support_failed,
)
from tsbl_port.utils.sharing import identity, is_identity_view

PHI = make_problem(15, 40).Phi
TRUTH = np.dstack([make_problem(15, 40, 3, 3, seed=seed).X for seed in range(3)])
Y = np.einsum("nm,mlt->nlt", PHI, TRUTH) + 0.01 * np.random.default_rng(0).normal(size=(15, 3, 3))
SOLVERS = {"TMSBL": {}, "TSBL": {}, "MSBL": {"learn_lambda": 1}, "MFOCUSS": {}, "tMFOCUSS": {}}


@pytest.mark.parametrize("normalize", [0, 1])
@pytest.mark.parametrize("name", SOLVERS)
def test_a_page_is_its_own_call_with_its_own_lambda_and_gammas(name, normalize):
    solve = getattr(tsbl_port, name)
    options = {**SOLVERS[name], "normalize": normalize}
    lambdas = [1e-4, 1e-3, 1e-2]
    start = solve(PHI, Y, lambda_=lambdas, max_iters=5, **options)
    assert start.converged.tolist() == [[False] * 3]
    stack = solve(PHI, Y, lambda_=[lambdas], gamma_init=start.gamma_est, **options)
    for k, lam in enumerate(lambdas):
        own = solve(PHI, Y[:, :, k], lambda_=lam, gamma_init=start.gamma_est[:, k], **options)
        assert type(stack.page(k)) is type(own)
        assert_same(stack.page(k)._asdict(), own._asdict())
        assert_same(vars(stack.page(k - 3)), vars(own))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e3])
def test_a_restart_from_lambda_continues_in_any_units(unit):
    start = MSBL(PHI, unit * Y, 1e-3, 0, max_iters=20, normalize=1)
    assert start.lambda_.tolist() == [[1e-3] * 3]
    assert_close(start.noise_variance[0], 1e-2 * np.mean((unit * Y) ** 2, axis=(0, 1)), 1e-12)
    result = MSBL(PHI, unit * Y, start.lambda_, 0, gamma_init=start.gamma_est, normalize=1)
    assert_close(result.X, MSBL(PHI, unit * Y, 1e-3, 0, normalize=1).X, 1e-5)
    assert mse(result.X, unit * TRUTH) < 0.01


@pytest.mark.parametrize("name", SOLVERS)
def test_lambda_is_in_the_units_of_the_option(here, name):
    solve = getattr(tsbl_port, name)
    options = {**SOLVERS[name], "lambda_": 1e-3, "max_iters": 5}
    scaled = Y[:, :, 0] * np.sqrt(0.1 / np.mean(Y[:, :, 0] ** 2))
    plain = solve(PHI, scaled, **options)
    result = solve(PHI, 1e3 * scaled, normalize=1, **options)
    assert plain.lambda_ == plain.noise_variance == pytest.approx(result.lambda_)
    assert result.noise_variance == pytest.approx(1e6 * result.lambda_)
    save_mat("result.mat", result)
    assert list(load_mat("result.mat")) == [*result._fields, "noise_variance"]


def test_a_lambda_above_the_power_of_the_scaled_Y_gets_a_warning():
    start = MSBL(PHI, 1e3 * Y, 1e-3, 0, max_iters=20, normalize=1)
    for lam in (start.noise_variance, 0.11):
        with pytest.warns(TsblWarning, match="above the power of the scaled Y.*lambda_"):
            MSBL(PHI, 1e3 * Y, lam, 0, normalize=1)
    assert MSBL(PHI, 1e3 * Y, 0.09, 0, normalize=1).X.any()
    assert MSBL(PHI, 10 * Y, 0.11, 0).X.any()


def test_a_stack_pickled_without_lambda_still_has_pages():
    stack = pickle.loads((ROOT / "tests/stored/stack_v2.pickle").read_bytes())
    page = stack.page(1)
    assert page.lambda_ is None and page.noise_variance == stack.noise_variance[0, 1]
    assert np.array_equal(page.B, stack.B[:, :, 1]) and not np.array_equal(page.B, np.eye(2))


@pytest.mark.parametrize("name", ["TMSBL", "TSBL"])
def test_a_read_only_B_keeps_its_values_on_each_page(name):
    solve = getattr(tsbl_port, name)
    stack = solve(PHI, Y, max_iters=3)
    for output in stack:
        output.flags.writeable = False  # as joblib hands arrays to its workers
    for k in range(3):
        assert stack.page(k) == solve(PHI, Y[:, :, k], max_iters=3)
        assert not np.allclose(stack.page(k)[4], np.eye(3))


def test_a_read_only_B_is_saved_with_its_values_on_each_page(here):
    stack = recover(PHI, Y, "tmsbl", max_iters=3)
    for page in stack.pages:
        page.B.flags.writeable = False
    save_mat("result.mat", stack)
    assert np.array_equal(load_mat("result.mat")["B"], np.dstack([p.B for p in stack.pages]))


def test_only_the_identity_counts_as_its_view():
    assert is_identity_view(identity(1025, 1))
    for line in ([0, 0, 2, 0, 0], [0.5, 0, 1, 0, 0], [0, 0, 1, 0, 0.5]):
        toeplitz = np.lib.stride_tricks.sliding_window_view(np.array(line, float), 3)[::-1]
        assert not is_identity_view(toeplitz)
    assert not is_identity_view(np.diag([1.0, 2.0]))


def test_the_page_of_a_long_stack_has_an_identity_that_takes_no_memory():
    B = TMSBL(PHI, np.tile(Y, (1, 400, 1)), max_iters=1).page(1).B_est
    assert is_identity_view(B) and np.array_equal(B, np.eye(1200))


def test_converged_is_exact_at_the_last_iteration():
    count = TMSBL(PHI, Y[:, :, 0]).count
    assert TMSBL(PHI, Y[:, :, 0], max_iters=count).converged is True
    assert TMSBL(PHI, Y[:, :, 0], max_iters=count - 1).converged is False


def test_a_toolbox_takes_a_lambda_for_each_page(here):
    mine = Toolbox(edited_toolbox(here, ("= 1e-3", "= 5e-3")))
    stack = mine.TMSBL(PHI, Y, lambda_=[1e-4, 1e-3, 1e-2])
    assert stack.page(2) == mine.TMSBL(PHI, Y[:, :, 2], lambda_=1e-2)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: TMSBL(PHI, Y, lambda_=[1, 2]), "each of Y's 3 pages, but it has 2 values"),
        (lambda: TMSBL(PHI, Y, lambda_=[1, -2, 3]), ">= 0"),
        (lambda: TMSBL(PHI, Y[:, :, 0], lambda_=[1, 2, 3]), "Y is no stack"),
        (lambda: TMSBL(PHI, Y, gamma_init=np.ones((3, 40))), "it has 40 columns"),
        (lambda: TMSBL(PHI, Y, gamma_init=np.ones((39, 3))), "39 entries"),
        (lambda: TMSBL(PHI, Y).page(3), "from -3 to 2"),
        (lambda: TMSBL(PHI, Y[:, :, 0]).page(0), "no pages"),
        (lambda: support_failed(TRUTH, TRUTH[:, :, 0]), "X_true has shape"),
        (lambda: perfSupp(TRUTH, [[1], [2]], "firstLargest", 3), "it has 2 lists"),
        (lambda: perfSupp(TRUTH, np.array([[1, 2, 3]]), "firstLargest", 3), "could be"),
        (lambda: perfSupp(TRUTH, [[1], [2], [41]], "firstLargest", 3), r"X\[:, :, 2\]"),
        (lambda: Toolbox(TOOLBOX).compare("TMSBL", PHI, Y), "takes one page"),
        (lambda: load_cases()[0].check(TMSBL(PHI, Y)), "takes one page"),
    ],
)
def test_what_does_not_fit_the_pages_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_scores_go_page_by_page():
    X = TRUTH * [1, 2, 1]
    X[:, :, 2] = TRUTH[:, :, 0]
    assert support_failed(X, TRUTH).tolist() == [False, False, True]
    errors = [0, 1, mse(X[:, :, 2], TRUTH[:, :, 2])]
    assert mse(X, TRUTH, per_page=True) == pytest.approx(errors)
    assert mse(X, TRUTH) == pytest.approx(np.sum((X - TRUTH) ** 2) / np.sum(TRUTH**2))
    rows = [np.flatnonzero(TRUTH[:, 0, k]) + 1 for k in range(3)]
    own = [perfSupp(X[:, :, k], rows[k], "firstLargest", 3) for k in range(3)]
    for true_index in (rows, np.column_stack(rows)):
        score = perfSupp(X, true_index, "firstLargest", 3)
        assert score.F.tolist() == [[page.F for page in own]]
        assert np.array_equal(score.support[1], own[1].support)
    assert perfSupp(X, rows[0], "firstLargest", [3, 3, 1]).P[0, 2] == 1


def test_a_page_without_sources_is_scored_too():
    truth = TRUTH * [1, 0, 1]
    X = TRUTH[:, :, [0, 1, 0]]
    assert support_failed(X, truth).tolist() == [False, False, True]
    assert support_failed(X, truth, exact=True).tolist() == [False, True, True]
    assert support_failed(truth, truth, exact=True).tolist() == [False] * 3
    with pytest.raises(ValueError, match="page 2 of X_true"):
        mse(X, truth, per_page=True)
