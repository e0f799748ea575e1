import numpy as np
import pytest

from tsbl_port import make_problem, mse, support_failed
from tsbl_port.simulation.problems import _autoregressive, _Gaussian, _stable_partials


def test_seed_decides_the_problem():
    assert np.array_equal(make_problem(snr=9, seed=4).Y, make_problem(snr=9, seed=4).Y)
    assert not np.array_equal(make_problem(seed=4).Y, make_problem(seed=5).Y)


@pytest.mark.parametrize("process", ["ar1", "ar", "ma"])
def test_scaling_and_snr_are_the_papers(process):
    noisy, clean = (make_problem(snr=snr, process=process, order=3) for snr in (12, None))
    signal = noisy.Phi @ noisy.X
    assert np.linalg.norm(signal) / np.linalg.norm(noisy.Y - signal) == pytest.approx(10**0.6)
    assert np.linalg.norm(noisy.Phi, axis=0) == pytest.approx(1)
    assert np.linalg.norm(noisy.X[noisy.support], axis=1) == pytest.approx(1)
    norms = np.linalg.norm(clean.X[clean.support], axis=1)
    assert 1 / 3 < norms.min() < norms.max() < 1 and clean.noise_variance == 0


def test_each_row_has_its_own_coefficient():
    p = make_problem(2, 3, 20000, 3, beta=[-0.9, 0, 0.7])
    assert [np.corrcoef(x[1:], x[:-1])[0, 1] for x in p.X] == pytest.approx(
        [-0.9, 0, 0.7], abs=0.03
    )


def test_ma_correlation_ends_at_its_order():
    x = make_problem(1, 1, 50000, 1, process="ma", order=2).X[0]
    assert x[2:] @ x[:-2] > 0.02 * x @ x > abs(x[3:] @ x[:-3])


def test_ar2_coefficients_fill_the_stable_triangle_evenly():
    first, second = _stable_partials(np.random.default_rng(0), 100000, 2).T
    a1 = first * (1 - second)
    assert (second.mean(), a1.var()) == pytest.approx((-1 / 3, 2 / 3), abs=0.01)


def test_ar_rows_are_stationary_from_the_first_sample():
    draw = _Gaussian(np.random.default_rng(0), False)
    C = np.cov(_autoregressive(draw, np.tile([0.8, -0.5, 0.3], (100000, 1)), 6).T)
    for lag in range(4):
        assert np.ptp(np.diag(C, lag)) < 0.03
    assert C[0, 2] == pytest.approx(0.8**2 - 0.5 * (1 - 0.8**2), abs=0.02)


def test_dictionaries():
    Phi = make_problem(40, 128, dictionary="hadamard").Phi
    assert np.array_equal(Phi @ Phi.T, 128 * np.eye(40))
    Phi = make_problem(200, 300, dictionary="coherent", coherence=0.8).Phi
    assert np.diag(Phi.T @ Phi, 1).mean() == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize(
    "options", [{"K": 126}, {"beta": 1.1}, {"beta": [0, 0]}, {"dictionary": "hadamard"}, {"N": 0}]
)
def test_impossible_problems(options):
    with pytest.raises(ValueError, match=f"(?i){next(iter(options))}"):
        make_problem(**options)


def test_scores(problem):
    assert mse(0 * problem.X, problem.X) == 1 and support_failed(0 * problem.X, problem.X)
    assert not support_failed(problem.X + 1e-9, problem.X, exact=True)
    with pytest.raises(ValueError, match="shape"):
        mse(problem.X.T, problem.X)
