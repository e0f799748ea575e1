"""Habits from MATLAB: one output assigned, a negative threshold, columns of rounding error."""

import numpy as np
import pytest
from helpers import assert_close

from tsbl_port import (
    MSBL,
    TMSBL,
    TsblWarning,
    load_mat,
    make_problem,
    mse,
    perfSupp,
    recover,
    save_mat,
    tMFOCUSS,
)


@pytest.mark.parametrize(
    "use",
    [
        *("X[:, 0]", "X.shape", "X.T", "Phi @ X", "X - X0", "X0 - X", "2 * X", "X == X0"),
        *(
            "np.abs(X)",
            "np.linalg.norm(X)",
            "np.mean(X)",
            "X[np.arange(2)]",
            "perfSupp(X, [1], 'largerThan', 1)",
        ),
        *("F != 1", "1 == F", "F < 1", "F + 1", "sum([F, F])", "float(F)", "f'{F:.2f}'", "not F"),
    ],
)
def test_a_result_is_no_number_or_array(problem, use):
    X = TMSBL(problem.Phi, problem.Y)
    names = {"X": X, "X0": X.X, "Phi": problem.Phi, "F": perfSupp(X.X, [1], "firstLargest", 2)}
    with pytest.raises((TypeError, AttributeError), match=r"nargout=1.*field \.[XF]"):
        eval(use, globals(), names)


def test_a_result_is_still_a_tuple(problem, here):
    one, other = (MSBL(problem.Phi, problem.Y, 1e-3, 0) for _ in range(2))
    X, *_, count = one
    assert one[0] is X and one[np.int64(-1)] == count and type(one[:2]) is tuple
    assert one == other == tuple(one) and one != other._replace(count=0) and one not in (None, "")
    assert len(one + other) == 8 and repr(one).startswith("Result(X=")
    save_mat("a.mat", {"r": one})
    assert np.array_equal(load_mat("a.mat")["r"][0, 0], X)


@pytest.mark.parametrize("threshold", [-1, -np.inf])
def test_negative_prune_gamma_never_prunes(problem, threshold):
    assert len(TMSBL(problem.Phi, problem.Y, prune_gamma=threshold, max_iters=300).support) == 125


@pytest.mark.parametrize("count", [3, 200])
def test_rounding_error_is_zero_beside_columns_in_other_units(problem, count):
    units = np.where(np.arange(125) == problem.support[0], 1e-9 if count < 100 else 1e-3, 1.0)
    Phi = (
        1e-20
        * np.c_[problem.Phi * units, 1e-16 * np.random.default_rng(0).normal(size=(25, count))]
    )
    with pytest.warns(TsblWarning, match=f"{count} rows of X were not observed"):
        recovered = recover(Phi, problem.Y, outliers=True)
    for X in (TMSBL(Phi, problem.Y, normalize=1).X, recovered.X):
        assert not X[125:].any()
        assert_close(1e-20 * X[:125] * units[:, None], problem.X, 0.2)


def test_tmfocuss_warns_where_B_fits_the_noise():
    p = make_problem(L=30, K=6, snr=25)
    with pytest.warns(TsblWarning, match="Use MFOCUSS"):
        assert mse(tMFOCUSS(p.Phi, p.Y, 1e-4).X, p.X) > 0.5
    assert mse(tMFOCUSS(p.Phi, p.Y[:, :4], 1e-4).X, p.X[:, :4]) < 0.1


def test_unpacking_too_few_outputs_says_what_to_write(problem):
    with pytest.raises(ValueError, match=r"pass nargout=2, or write X, gamma_ind, \*_ ="):
        _, _ = TMSBL(problem.Phi, problem.Y)
    X, rows, *_ = TMSBL(problem.Phi, problem.Y)
    assert len(X) == problem.Phi.shape[1] and rows.shape[1] == 1
