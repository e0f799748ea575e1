"""Problems with many rows, whose Gram matrix, Cholesky factor and products are cut for threads."""

import os
import threading

import numpy as np
import oracle
import pytest
from helpers import assert_close

import tsbl_port
from tsbl_port import make_problem
from tsbl_port.core.jit.compiling import entry_point
from tsbl_port.core.kernels.factor import shared_inverse_factor
from tsbl_port.core.kernels.state import State
from tsbl_port.core.linalg.cholesky import inverse_factor
from tsbl_port.core.solvers import iteration

THREADS = (1, 2, 3, 2 * os.cpu_count() + 1)
ILL_CONDITIONED = {"dictionary": "coherent", "coherence": 0.99999}

# (N, M, L), and the generator's options. No size is a multiple of a tile.
PROBLEMS = {
    "tiles": ((131, 263, 3), {"snr": 20}),
    "tiles of several groups": ((290, 613, 2), {"snr": 20}),
    "a deferred mu": ((133, 530, 70), {"snr": 20}),
    "more rows than columns": ((203, 171, 5), {"snr": 20}),
    "a refined factor": ((135, 541, 3), ILL_CONDITIONED),
}


def unit(shape, kind, complex_data=False):
    p = make_problem(*shape, 9, complex_data=complex_data, **kind)
    return p.Phi, p.Y / (3 * p.Y.std())


def on_any_number_of_threads(solve, *arguments, **options):
    """Return the result, after checking that its bits do not depend on the number."""
    first, *others = (solve(*arguments, threads=count, **options) for count in THREADS)
    assert all(other == first and other.X.tobytes() == first.X.tobytes() for other in others)
    return first


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("complex_data", [False, True])
def test_a_cut_step_is_the_oracles_on_any_number_of_threads(problem, complex_data):
    shape, kind = PROBLEMS[problem]
    data = unit(shape, kind, complex_data)
    options = {"max_iters": 4, "prune_gamma": 1e-6}
    if kind is ILL_CONDITIONED:
        options |= {"lambda_": 1e-9, "learn_lambda": 0}
    ours = on_any_number_of_threads(tsbl_port.TMSBL, *data, **options)
    assert_close(ours.X, oracle.TMSBL(*data, **options)[0], 1e-8)


@pytest.mark.parametrize(
    "call", [("TMSBL",), ("TSBL",), ("MSBL", 1e-2, 1), ("MFOCUSS", 1e-4), ("tMFOCUSS", 1e-4)]
)
def test_threads_give_the_same_bits_while_rows_are_pruned(call):
    name, *required = call
    data = unit((161, 540, 3), {"snr": 20})
    result = on_any_number_of_threads(getattr(tsbl_port, name), *data, *required, max_iters=60)
    assert result.gamma_ind.size < 161


def test_rows_of_a_dft_are_solved_by_lags_on_any_number_of_threads(monkeypatch):
    rng = np.random.default_rng(0)
    Phi = np.fft.fft(np.eye(600))[rng.permutation(600)[:140]] / 140**0.5
    Y = Phi[:, :5] @ rng.normal(size=(5, 2)) / 2 + 0.02 * rng.normal(size=(140, 2))
    ours = on_any_number_of_threads(tsbl_port.TMSBL, Phi, Y, max_iters=12)
    monkeypatch.setattr(iteration, "find_lags", lambda Phi: None)
    plain = tsbl_port.TMSBL(Phi, Y, max_iters=12)
    assert not np.array_equal(ours.X, plain.X)
    assert_close(ours.X, plain.X, 1e-9)


def test_helpers_start_for_a_square_problem_and_end_with_it(monkeypatch):
    helpers, counts = iteration._helpers, []
    monkeypatch.setattr(iteration, "_helpers", lambda w: counts.append(w.threads) or helpers(w))
    before = threading.active_count()
    tsbl_port.TMSBL(*unit((250, 300, 2), {"snr": 20}), threads=4, max_iters=2)
    assert counts == [4] and threading.active_count() == before


@entry_point
def factor_both_ways(w: State) -> None:
    w.q_sum = inverse_factor(w.F, w.inverse_diagonal, w.G, w.ridge, w.N)
    w.misfit = shared_inverse_factor(w, w.scratch_n_by_n, w.forms, w.G, w.ridge, w.N)


@pytest.mark.parametrize("dtype", [float, complex])
def test_both_factors_invert_a_matrix_and_refuse_an_indefinite_one(dtype):
    rng = np.random.default_rng(0)
    for n in (1, 31, 32, 33, 64, 97, 203):
        A = rng.normal(size=(n, 2 * n)).view(dtype)
        H = A @ A.conj().T + np.eye(n)
        w = State(np.eye(n, dtype=dtype), np.ones((n, 1), dtype), False)
        w.G[:, :n] = np.tril(H - np.eye(n))
        w.ridge[:n] = 1.0
        factor_both_ways(w)
        for F, condition in ((w.F[:, :n], w.q_sum), (w.scratch_n_by_n[:, :n], w.misfit)):
            assert_close(F.conj().T @ F, np.linalg.inv(H), 1e-10)
            assert condition == pytest.approx(np.diag(H).real @ np.diag(np.linalg.inv(H)).real)
        w.G[n // 2, n // 2] = -2.0
        factor_both_ways(w)
        assert w.q_sum == w.misfit == np.inf
