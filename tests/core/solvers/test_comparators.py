import numpy as np
import pytest
from helpers import assert_close
from scipy import sparse

from tsbl_port import make_problem, mse, recover
from tsbl_port.core.solvers.reweighted import minimise


def conic_solution(Phi, Y, weights, delta):
    """The weighted l1/l2 problem as a cone program. Each row has a bound t and then x, as reals."""
    clarabel = pytest.importorskip("clarabel", exc_type=ImportError)  # it does not load under Wine
    M, L = Phi.shape[1], Y.shape[1]
    width = 1 + L * (1 + np.iscomplexobj(Y))
    pick = np.eye(width - 1, width, k=1)
    model = np.kron(Phi.real, pick)
    if np.iscomplexobj(Y):
        model += np.kron(Phi.imag, np.kron(np.eye(L), [[0, -1], [1, 0]]) @ pick)
    y, size = Y.view(float).ravel(), M * width
    fit = clarabel.SecondOrderConeT if delta else clarabel.ZeroConeT
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    found = clarabel.DefaultSolver(
        sparse.csc_matrix((size, size)),
        np.kron(weights, np.eye(width)[0]),
        sparse.csc_matrix(np.vstack([np.zeros(size), model, -np.eye(size)])),
        np.r_[delta, y, np.zeros(size)],
        [fit(len(y) + 1), *[clarabel.SecondOrderConeT(width)] * M],
        settings,
    ).solve()
    return np.reshape(found.x, (M, width))[:, 1:].copy().view(Y.dtype)


@pytest.mark.parametrize("complex_data", [False, True])
@pytest.mark.parametrize("snr", [None, 25, 5])
@pytest.mark.parametrize(("L", "K"), [(1, 4), (3, 11)])
def test_l1l2_step_matches_a_conic_solver(L, K, snr, complex_data):
    p = make_problem(20, 60, L, K, snr=snr, complex_data=complex_data, seed=K)
    weights = np.random.default_rng(0).uniform(0.5, 2, 60)
    delta = np.sqrt(p.Y.size * p.noise_variance)
    ours, theirs = (solve(p.Phi, p.Y, weights, delta) for solve in (minimise, conic_solution))
    objectives = [weights @ np.linalg.norm(X, axis=1) for X in (ours, theirs)]
    assert objectives[0] == pytest.approx(objectives[1], rel=1e-6)
    assert np.linalg.norm(p.Y - p.Phi @ ours) <= delta + 1e-6
    assert_close(ours, theirs, 2e-3)


def test_l1l2_step_meets_its_bound_when_Y_is_longer_than_it_is_high():
    p = make_problem(8, 20, 32, 2, snr=20)
    delta = np.sqrt(p.Y.size * p.noise_variance)
    ours, theirs = (solve(p.Phi, p.Y, np.ones(20), delta) for solve in (minimise, conic_solution))
    assert np.linalg.norm(p.Y - p.Phi @ ours) == pytest.approx(delta, rel=1e-6)
    assert_close(ours, theirs, 2e-3)


@pytest.mark.parametrize("complex_data", [False, True])
@pytest.mark.parametrize("method", ["sob-mfocuss", "isl0", "reweighted-l1l2"])
def test_comparator_solves_the_noiseless_problem_with_no_option(method, complex_data):
    p = make_problem(K=5, beta=0.5, complex_data=complex_data, seed=4)
    result = recover(p.Phi, p.Y, method)
    assert result.support.tolist() == p.support.tolist()
    assert mse(result.X, p.X) < 1e-8


@pytest.mark.parametrize("method", ["sob-mfocuss", "isl0", "reweighted-l1l2"])
def test_comparator_uses_a_known_noise_level(method):
    p = make_problem(K=3, beta=0.5, snr=15, seed=4)
    told, untold = (recover(p.Phi, p.Y, method, noise_variance=v) for v in (p.noise_variance, None))
    assert mse(told.X, p.X) < 0.7 * mse(untold.X, p.X)


def test_sob_mfocuss_measures_rows_by_the_smoothness_matrix(problem):
    Phi, Y = problem.Phi, problem.Y / np.sqrt(10 * np.mean(problem.Y**2))
    S = np.array([[4, -1, -1, 0], [-1, 4, -1, -1], [-1, -1, 4, -1], [0, -1, -1, 4]]) / 4
    first = np.linalg.pinv(Phi) @ Y
    gamma = np.einsum("il,lk,ik->i", first, S, first) ** 0.6
    second = gamma[:, None] * Phi.T @ np.linalg.solve(Phi * gamma @ Phi.T, Y)
    assert_close(recover(Phi, Y, "sob-mfocuss", max_iters=2, prune_gamma=0).X, second, 1e-6)
