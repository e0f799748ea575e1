"""Raw counts with an offset, and compressible signals in many columns."""

import numpy as np
import pytest
from scipy.fft import idct

from tsbl_port import TsblWarning, load_mat, make_problem, mse, recover

pytestmark = pytest.mark.slow

M = 160
BASES = {"none": np.eye(M), "DCT": idct(np.eye(M), norm="ortho", axis=0)}


def pulse(rng, L):
    phases = np.arange(M)[:, None] / rng.uniform(5, 8) + rng.uniform(0, 6, L)
    return 10 * np.sin(phases) + 4 * np.sin(2 * phases + 1) + 0.3 * rng.normal(size=(M, L))


def sensing(kind, rng):
    if kind == "gap":
        return np.delete(np.eye(M), slice(70, 82), axis=0)
    if kind == "samples":
        return np.eye(M)[np.sort(rng.permutation(M)[:80])]
    return rng.normal(size=(64, M)) if kind == "Gaussian" else 1.0 * (rng.random((64, M)) < 0.2)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("kind", ["gap", "samples", "Gaussian", "binary"])
@pytest.mark.parametrize(("L", "offset"), [(1, 2050), (3, -8e6)])
def test_an_offset_costs_little(basis, kind, L, offset):
    errors = np.zeros(2)
    coverage = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        x, A = pulse(rng, L), sensing(kind, rng)
        for k, raw in enumerate([x - x.mean(axis=0), x + offset * np.arange(1, L + 1)]):
            X = BASES[basis].T @ raw
            result = recover(A @ BASES[basis], A @ raw)
            errors[k] += np.sum((result.X - X) ** 2)
        coverage.append(np.mean(np.abs(result.X - X) <= 1.96 * result.X_std))
    assert errors[1] < 1.5 * errors[0] and np.mean(coverage) > 0.8


@pytest.mark.parametrize(
    "options", [{"noise_variance": 0.09}, {"correlation": "identity"}, {"outliers": True}]
)
def test_an_offset_goes_with_the_options(options):
    rng = np.random.default_rng(0)
    x, A = pulse(rng, 2) + 2050, sensing("Gaussian", rng)
    seen = []
    result = recover(A, A @ x, callback=seen.append, **options)
    assert np.abs(result.X - x).mean() < 2 and seen[-1].X.mean() == pytest.approx(2050, abs=5)


def test_a_constant_alone_is_filled_in():
    A = sensing("gap", None)
    assert recover(A, A @ np.full((M, 2), 3 - 1j)).X == pytest.approx(np.full((M, 2), 3 - 1j))


@pytest.mark.parametrize("seed", range(8))
def test_positive_rows_under_a_binary_Phi_are_no_offset(seed):
    rng = np.random.default_rng(seed)
    A = sensing("binary", rng)
    X = np.zeros((M, rng.choice([1, 4])))
    X[rng.permutation(M)[: rng.integers(2, 12)]] = rng.uniform(1, 2, X.shape[1])
    X[0] = rng.choice([0, 1e5])
    result = recover(A, A @ X + rng.choice([0, 0.01]) * rng.normal(size=(64, X.shape[1])))
    assert result.regime == "sparse" and np.abs(result.X - X).max() < 0.1


def test_all_channels_of_a_seismic_array_are_dense(shared):
    data = load_mat(shared("real/seismic_array.mat"))
    basis = idct(np.eye(256), norm="ortho", axis=0)
    X = basis.T @ data["signal"]
    result = recover(data["A"] @ basis, data["A"] @ data["signal"])
    assert result.regime == "dense" and mse(result.X, X) < 0.1
    assert np.mean(np.abs(result.X - X) <= 1.96 * result.X_std) > 0.9


def test_a_crowded_sparse_fit_stays_sparse_and_warns_unless_it_is_exact(recwarn):
    exact = make_problem(30, 80, 12, 18, seed=1)
    assert len(recover(exact.Phi, exact.Y).support) == 18 and not recwarn
    noisy = make_problem(30, 80, 12, 18, snr=40, seed=1)
    with pytest.warns(TsblWarning, match="needs 18 rows for 30 measurements"):
        assert recover(noisy.Phi, noisy.Y).regime == "sparse"


@pytest.mark.parametrize("is_grid", [True, False])
def test_an_empty_fit_on_a_fine_grid_points_to_locate(is_grid):
    rng = np.random.default_rng(0)
    Phi = np.exp(1j * np.outer(range(32), np.linspace(-3, 3, 400)))
    with pytest.warns(TsblWarning, match="unexplained") as seen:
        recover(Phi if is_grid else rng.normal(size=Phi.shape), rng.normal(size=(32, 4)))
    text = str(seen[0].message)
    assert ("locate" in text) == ("correlation='identity'" in text) == is_grid
