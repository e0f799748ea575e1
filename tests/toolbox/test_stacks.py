"""Many problems in one call, a starting gamma, and the learned noise."""

import pickle
import tracemalloc
from functools import partial
from unittest.mock import Mock

import numpy as np
import pytest
from helpers import assert_close

import tsbl_port
from tsbl_port import (
    TMSBL,
    TsblWarning,
    load_mat,
    make_problem,
    perfSupp,
    recover,
    run_batch,
    save_mat,
)
from tsbl_port.core.solvers import iteration
from tsbl_port.core.stacks.driver import StackDriver
from tsbl_port.utils import checks

CALLS = {"TMSBL": (), "TSBL": (), "MSBL": (1e-3, 1), "MFOCUSS": (1e-4,), "tMFOCUSS": (1e-4,)}


@pytest.fixture(autouse=True)
def threads_at_any_size(monkeypatch):
    monkeypatch.setattr(StackDriver, "is_faster_in_turn", lambda *_: False)


def stack(T=5, L=3, **options):
    problems = [make_problem(12, 40, L, 3, snr=25, seed=seed, **options) for seed in range(T)]
    return np.dstack([p.Phi for p in problems]), np.dstack([p.Y for p in problems])


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("options", [{}, {"complex_data": True}, {"L": 1}])
@pytest.mark.parametrize("normalize", [0, 1])
def test_each_page_is_its_own_call_to_the_last_bit(name, options, normalize):
    Phi, Y = stack(**options)
    solve, rest = getattr(tsbl_port, name), (*CALLS[name], "normalize", normalize, "max_iters", 60)
    for shared in (False, True):
        result = solve(Phi[:, :, 0] if shared else Phi, Y, *rest, threads=2)
        for t in range(5):
            own = solve(Phi[:, :, 0 if shared else t], Y[:, :, t], *rest)
            X, ind, gamma, count, *B = result
            assert own == (
                X[:, :, t],
                ind[0, t],
                gamma[:, [t]],
                count[0, t],
                *(b[:, :, t] for b in B),
            )
            assert result.noise_variance[0, t] == own.noise_variance
            assert np.array_equal(result.support[t], own.support)


@pytest.mark.parametrize(
    ("func", "options"), [("TMSBL", {}), ("recover", {}), ("recover", {"window": 2})]
)
def test_a_saved_stack_is_a_batchs_result(here, func, options):
    Phi, Y = stack()
    Y = np.einsum("nm,mlt->nlt", Phi[:, :3, 0], Y[:3]) + 0.01 * Y
    save_mat("in.mat", {"Phi": Phi[:, :, 0], "Y": Y})
    run_batch("in.mat", "batch.mat", func=func, options=options)
    save_mat("own.mat", getattr(tsbl_port, func)(Phi[:, :, 0], Y, **options))
    own, batch = load_mat("own.mat"), load_mat("batch.mat")
    del batch["tsbl_info"]
    assert {k: v.shape for k, v in own.items()} == {k: v.shape for k, v in batch.items()}
    assert_close(own["X"], batch["X"], 1e-9)
    assert_close(own["noise_variance"], batch["noise_variance"], 1e-9)


def test_recover_gives_each_page_and_window_its_own_result():
    Phi, Y = stack(3, L=4)
    result = recover(Phi, Y, threads=2)
    assert result.X.shape == result.X_std.shape == (40, 4, 3) and result.n_iter.shape == (1, 3)
    assert np.array_equal(result.X[:, :, 2], recover(Phi[:, :, 2], Y[:, :, 2]).X)
    windowed = recover(Phi[:, :, 0], Y[:, :, 0], window=2, threads=2)
    assert np.array_equal(windowed.X[:, 2:], recover(Phi[:, :, 0], Y[:, 2:, 0]).X)


@pytest.mark.parametrize("solve", [TMSBL, recover])
def test_an_error_names_its_page(solve):
    Phi, Y = stack()
    Y[0, 0, 3:] = np.nan
    with pytest.raises(ValueError, match=r"page 4, Y\[:, :, 3\]: Y contains NaN"):
        solve(Phi, Y, threads=2)
    with pytest.raises(ValueError, match="one for each"):
        solve(Phi[:, :, :2], Y)


def test_warnings_are_counted():
    Phi, Y = stack()
    Y[:, :, 1:3] *= 1e4
    with pytest.warns(TsblWarning, match="in 2 of 5 pages") as seen:
        TMSBL(Phi, Y, max_iters=9)
    assert len(seen) == 1


def test_the_learned_noise_is_an_attribute_in_the_callers_units(problem):
    result = TMSBL(problem.Phi, problem.Y, noise="small", normalize=1)
    assert len(result) == 5 and 0.3 < result.noise_variance / problem.noise_variance < 3
    scaled = TMSBL(1e-3 * problem.Phi, 1e-6 * problem.Y, noise="small", normalize=1)
    assert scaled.noise_variance == pytest.approx(1e-12 * result.noise_variance)
    assert pickle.loads(pickle.dumps(result)).noise_variance == result.noise_variance
    assert tsbl_port.MSBL(problem.Phi, problem.Y, 0.02, 0).noise_variance == 0.02


@pytest.mark.parametrize("name", CALLS)
def test_a_zero_in_gamma_init_is_a_column_that_phi_lacks(problem, name):
    solve, rest = getattr(tsbl_port, name), (*CALLS[name], "prune_gamma", 0, "max_iters", 20)
    is_kept = np.arange(125) % 3 > 0
    result = solve(problem.Phi, problem.Y, *rest, gamma_init=1.0 * is_kept)
    assert np.array_equal(result.X[is_kept], solve(problem.Phi[:, is_kept], problem.Y, *rest).X)
    assert not result.X[~is_kept].any()
    with pytest.warns(TsblWarning, match="pruned every row"):
        assert not solve(problem.Phi, problem.Y, *rest, gamma_init=np.zeros(125)).X.any()


@pytest.mark.parametrize("normalize", [0, 1])
def test_gamma_init_resumes_a_solve(problem, normalize):
    def solve(**options):
        return tsbl_port.MSBL(3 * problem.Phi, problem.Y, 1e-3, 0, normalize=normalize, **options)

    resumed = solve(max_iters=5, gamma_init=solve(max_iters=10).gamma_est)
    assert_close(resumed.X, solve(max_iters=15).X, 1e-9)
    for wrong in (np.ones(3), -np.ones(125), np.ones((5, 25))):
        with pytest.raises(ValueError, match="gamma_init"):
            solve(gamma_init=wrong)


def test_two_traps_of_indices(problem, here):
    X, indices, *_ = result = TMSBL(problem.Phi, problem.Y, noise="small")
    for variables in ({"rows": indices}, {"s": {"rows": indices.ravel()}}, {"gamma_ind": +indices}):
        with pytest.warns(TsblWarning, match="astype"):
            save_mat("a.mat", variables)
    save_mat("a.mat", {"counts": np.arange(3), "gamma_ind": 1.0 * indices, "all": result})
    assert load_mat("a.mat")["all"][0, 1].dtype == float
    with pytest.warns(TsblWarning, match="count from 0"):
        assert perfSupp(X, problem.support, "firstLargest", 6).F < 0.5


def test_a_page_of_zeros_keeps_its_own_result(problem):
    result = tsbl_port.tMFOCUSS(problem.Phi, np.stack([0 * problem.Y, problem.Y], 2), 1e-4)
    own = tsbl_port.tMFOCUSS(problem.Phi, problem.Y, 1e-4)
    assert not result.X[:, :, 0].any() and np.array_equal(result.X[:, :, 1], own.X)


@pytest.mark.parametrize(
    "solve",
    [
        lambda Phi, Y: TMSBL(Phi, Y, max_iters=2).B_est,
        lambda Phi, Y: recover(Phi, Y, "tmsbl", max_iters=2).B,
    ],
)
def test_identities_take_no_more_memory_than_X(solve):
    p = make_problem(6, 12, 1000, 2, snr=20)
    Y = np.dstack([p.Y] * 40)
    solve(p.Phi, Y[:, :, :1])  # loads the kernels
    tracemalloc.start()
    B = solve(p.Phi, Y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * (12 * 1000 * 40 * 8)  # in full they would take 80 times X's
    assert B.shape == (1000, 1000, 40) and np.array_equal(B[:, :, 39], np.eye(1000))
    assert solve(p.Phi, Y[:, :30]).flags.writeable


@pytest.mark.parametrize("solve", [TMSBL, partial(recover, method="tmsbl")])
def test_a_shared_dictionary_is_checked_and_searched_for_lags_once(solve, monkeypatch):
    Phi = np.exp(1j * np.pi * np.outer(range(16), np.linspace(-1, 1, 300))) / 4
    Y = np.dstack([Phi[:, [k, 100 + k]] @ [[1, 2], [1j, 1]] / 2 for k in range(5)])
    monkeypatch.setattr(iteration, "find_lags", search := Mock(wraps=iteration.find_lags))
    monkeypatch.setattr(checks, "dictionary", check := Mock(wraps=checks.dictionary))
    result = solve(Phi, Y, max_iters=20, threads=2)
    assert search.call_count == check.call_count == 1
    assert np.array_equal(result.X[:, :, 4], solve(Phi, Y[:, :, 4], max_iters=20).X)

    irregular = Phi.copy()
    irregular[5] *= np.exp(1j * np.arange(300) ** 2)
    result = solve(np.dstack([Phi, irregular]), Y[:, :, :2], max_iters=20, threads=1)
    assert np.array_equal(result.X[:, :, 1], solve(irregular, Y[:, :, 1], max_iters=20).X)
