"""Large problems: a shortened Y, a deferred mu, threads, and a refined factor."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import oracle
import pytest
from helpers import assert_close, not_on_windows

import tsbl_port
from tsbl_port import TMSBL, make_problem, recover

CALLS = [("TMSBL", ()), ("MSBL", (1e-2, 0)), ("MFOCUSS", (1e-4,))]


def unit(*shape, **kind):
    p = make_problem(*shape, **kind)
    return p.Phi, p.Y / (3 * p.Y.std())


@pytest.mark.parametrize(("name", "required"), CALLS)
@pytest.mark.parametrize("complex_data", [False, True])
@pytest.mark.parametrize("shape", [(9, 40, 70), (13, 600, 11), (30, 12, 45)])
@pytest.mark.parametrize(
    "stop", [{}, {"prune_gamma": 0, "epsilon": 1e-3}], ids=["pruned", "wide to the end"]
)
def test_iterates_and_count_are_the_oracles(name, required, complex_data, shape, stop):
    data = unit(*shape, 3, snr=20, beta=0.5, complex_data=complex_data)
    ours = getattr(tsbl_port, name)(*data, *required, max_iters=300, **stop)
    X, rows, gamma, count = getattr(oracle, name)(*data, *required, max_iters=300, **stop)[:4]
    assert ours.count == count and np.array_equal(ours.gamma_ind, rows)
    assert_close(ours.X, X, 1e-9)
    assert_close(ours.gamma_est, gamma, 1e-9)


@pytest.mark.parametrize("complex_data", [False, True])
@pytest.mark.parametrize("coherence", [0.999, 0.999999])
def test_an_ill_conditioned_step_keeps_its_digits(coherence, complex_data):
    data = unit(
        40, 700, 12, 4, dictionary="coherent", coherence=coherence, complex_data=complex_data
    )
    options = {"lambda_": 1e-9, "learn_lambda": 0, "prune_gamma": 0, "max_iters": 20}
    assert_close(TMSBL(*data, **options).X, oracle.TMSBL(*data, **options)[0], 1e-9)


def solved(threads, name="TMSBL", required=(), L=12, complex_data=False):
    data = unit(40, 5000, L, 5, snr=20, complex_data=complex_data)
    solve = getattr(tsbl_port, name)
    return solve(*data, *required, threads=threads, prune_gamma=1e-5, max_iters=12).X.tobytes()


@pytest.mark.parametrize(("name", "required"), [*CALLS, ("TSBL", ()), ("tMFOCUSS", (1e-4,))])
@pytest.mark.parametrize(("L", "complex_data"), [(3, True), (12, False)])
def test_any_number_of_threads_gives_the_same_bits(name, required, L, complex_data):
    assert len({solved(threads, name, required, L, complex_data) for threads in (1, 2, 3, 7)}) == 1


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@not_on_windows("fork")
def test_threads_under_users_threads_and_after_a_fork():
    with ThreadPoolExecutor(3) as threads, multiprocessing.get_context("fork").Pool(1) as child:
        assert {*threads.map(solved, [2, 2, 2]), child.apply(solved, [2])} == {solved(1)}


def test_recover_takes_threads():
    data = unit(40, 5000, 4, 5, snr=20)
    assert np.array_equal(recover(*data, threads=1).X, recover(*data, threads=2).X)


@pytest.mark.parametrize("complex_data", [False, True])
@pytest.mark.parametrize(
    ("options", "beta"),
    [
        ({}, 0.9),
        ({"enhance_lambda": 0, "matrix_reg": 0}, 0.9),
        ({"enhance_lambda": 0, "matrix_reg": 0}, 1 - 1e-9),  # so that mu is formed after all
        ({"fix_B": 0.8 ** abs(np.subtract.outer(range(5), range(5)))}, 0.9),
    ],
)
def test_a_wide_step_with_a_B_is_the_oracles(options, beta, complex_data):
    data = unit(12, 600, 5, 3, snr=80 if beta > 0.99 else 20, beta=beta, complex_data=complex_data)
    ours = TMSBL(*data, max_iters=25, **options)
    for mine, theirs in zip(ours, oracle.TMSBL(*data, max_iters=25, **options), strict=True):
        assert_close(mine, theirs, 1e-7)
