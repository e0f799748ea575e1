"""Problems in which Phi or the noise lacks a direction, a sample, or a way to tell rows apart."""

import numpy as np
import pytest
from helpers import assert_close
from scipy.fft import idct

from tsbl_port import locate, make_problem, recover
from tsbl_port.recovery.whitening import whitener
from tsbl_port.simulation.scores import mse


@pytest.mark.parametrize("seed", range(2))
def test_a_few_rows_of_a_large_single_column_are_sparse(seed):
    p = make_problem(256, 1024, 1, 5, snr=20, seed=seed)
    result = recover(p.Phi, p.Y)
    assert result.regime == "sparse"
    assert mse(result.X, p.X) < 2e-3


@pytest.mark.parametrize("seed", range(8))
def test_a_missing_first_sample_gets_no_spike(seed):
    rng = np.random.default_rng(seed)
    since = np.arange(256) % rng.integers(100, 160)
    x = np.exp(-since / 7) * np.sin(rng.uniform(1.2, 1.9) * since + rng.uniform(0, 6))
    x += 0.01 * rng.standard_normal(256)
    kept = np.sort(3 + rng.permutation(253)[:128])
    basis = idct(np.eye(256), norm="ortho", axis=0)
    estimate = basis @ recover(basis[kept], x[kept]).X
    assert mse(estimate, x) < 1
    assert abs(estimate[0]) < 1.5 * abs(x).max()


def projected_noise(rng, units):
    """A projector of two directions, each within one kind of sensor, and the noise it leaves."""
    N = len(units)
    removed = rng.standard_normal((N, 2)) * (np.arange(N)[:, None] // (N // 2) == [0, 1])
    P = np.eye(N) - removed @ np.linalg.inv(removed.T @ removed) @ removed.T
    root = P * (units * rng.uniform(0.3, 3, N))
    return P, root @ root.T


@pytest.mark.parametrize("small_unit", [1, 1e-8])
def test_the_null_vectors_of_the_noise_leave_phi_too(small_unit):
    rng = np.random.default_rng(0)
    units = np.repeat([1, small_unit], 15)
    P, cov = projected_noise(rng, units)
    p = make_problem(30, 80, 4, 3, snr=30)
    Phi, Y = units[:, None] * p.Phi, P @ (units[:, None] * p.Y)
    W, _ = whitener(cov, 30)
    assert_close(W @ cov @ W.T, np.eye(28), 1e-9)
    result = recover(Phi, Y, noise_cov=cov)
    assert mse(result.X, p.X) < 0.01
    assert_close(result.X, recover(P @ Phi, Y, noise_cov=cov).X, 1e-6)


def test_locate_takes_an_unprojected_phi():
    rng = np.random.default_rng(1)
    P, cov = projected_noise(rng, np.ones(16))
    grid = np.linspace(-0.9, 0.9, 91)
    Phi = np.exp(1j * np.pi * np.outer(np.arange(16), grid))
    Y = P @ (Phi[:, [20, 60]] @ rng.standard_normal((2, 40)) + 0.03 * rng.standard_normal((16, 40)))
    found = locate(Phi, Y, grid, noise_cov=cov).positions
    assert_close(np.sort(found.ravel()), grid[[20, 60]], 0.01)
    assert_close(found, locate(P @ Phi, Y, grid, noise_cov=cov).positions, 1e-6)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_isl0_on_a_phi_without_its_mean(dtype):
    p = make_problem(30, 90, 3, 4, snr=30)
    Phi = (p.Phi - p.Phi.mean(axis=0)).astype(dtype)
    Y = Phi @ p.X + (p.Y - p.Phi @ p.X)
    assert mse(recover(Phi, Y, "isl0").X, p.X) < 0.02


@pytest.mark.parametrize("step", [2, 3, 4])
def test_the_regions_of_aliases_cover_a_dense_signal(step):
    rng = np.random.default_rng(step)
    basis = np.fft.ifft(np.eye(192), norm="ortho", axis=0)
    x = np.exp(2j * np.pi * np.outer(np.arange(192), rng.uniform(-0.5, 0.5, 3))).sum(axis=1)
    result = recover(basis[::step], x[::step] + 0.01 * rng.standard_normal(192 // step))
    assert np.mean(abs(result.X - basis.conj().T @ x) <= 1.73 * result.X_std) > 0.85
