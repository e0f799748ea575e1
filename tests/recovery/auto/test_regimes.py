"""Compressible signals, and long or filtered recordings."""

import numpy as np
import pytest
from scipy.fft import idct
from scipy.signal import resample

from tsbl_port import TMSBL, TsblWarning, load_mat, make_problem, mse, recover


def compressible(seed, shape=(128,), L=5, N=64, complex_data=False, noise=0.0):
    """Coefficients that decay with frequency, in channels that are mixtures of each other."""
    rng, frequency = (
        np.random.default_rng(seed),
        np.hypot.reduce(np.indices(shape), initial=0).ravel(),
    )
    X = (
        rng.normal(size=(len(frequency), L))
        * np.geomspace(1, 0.1, L)
        / (1 + frequency[:, None]) ** 1.2
    )
    Phi = make_problem(N, len(X), complex_data=complex_data, seed=seed).Phi
    X = X @ np.linalg.qr(rng.normal(size=(L, L)))[0]
    return Phi, Phi @ X + noise * (Phi @ X).std() * rng.normal(size=(N, L)), X


def best_preset(Phi, Y, X):
    return min(
        mse(TMSBL(Phi, Y, noise=n, normalize=1).X, X) for n in ("no", "small", "mild", "large")
    )


@pytest.mark.parametrize(
    "kind", [{}, {"shape": (10, 14)}, {"complex_data": True}, {"noise": 0.02}, {"L": 40}], ids=str
)
def test_a_compressible_signal_is_found_dense_with_honest_error_bars(kind):
    Phi, Y, X = compressible(1, **kind)
    result = recover(Phi, Y)
    assert result.regime == "dense" and "regime='dense'" in repr(result)
    assert mse(result.X, X) < 0.8 * best_preset(Phi, Y, X)
    assert np.mean(abs(result.X - X) < 1.96 * result.X_std) > 0.85


def test_error_bars_allow_for_a_tail_that_the_noise_hides():
    for seed in range(10):
        Phi, Y, X = compressible(seed, noise=0.05)
        result = recover(Phi, Y)
        assert np.mean(abs(result.X - X)[64:] < 1.96 * result.X_std[64:]) > 0.85


def test_shuffled_columns_cost_no_more_than_the_presets():
    Phi, Y, X = compressible(2)
    order = np.random.default_rng(0).permutation(len(X))
    assert mse(recover(Phi[:, order], Y).X, X[order]) < 1.1 * best_preset(Phi, Y, X)


@pytest.mark.parametrize(
    "options", [{"correlation": "identity"}, {"correlation": "ar1"}, {"noise_variance": 1e-9}]
)
def test_options_and_callback_in_the_dense_regime(options):
    (Phi, Y, X), seen = compressible(3), []
    result = recover(Phi, Y, callback=seen.append, **options)
    assert result.regime == "dense" and mse(result.X, X) < 0.05 and len(seen) == result.n_iter
    if options.get("correlation") == "identity":
        assert np.allclose(result.B, np.eye(5))


def binary(N, M):
    return 1.0 * (np.random.default_rng(0).random((N, M)).argsort(axis=0) < 12)


def test_a_signal_without_a_mean_is_no_exact_sparse_fit():
    X, basis = compressible(4)[2], idct(np.eye(128), norm="ortho", axis=0)
    X[0], Phi = 0, binary(64, 128) @ basis
    assert mse(recover(Phi, Phi @ X).X, X) < 0.05


def test_foetal_ecg(shared):
    x = load_mat(shared("real/foetal_ecg.mat"))["data"][0, 0][:, :250].T
    A, basis = binary(125, 250), idct(np.eye(250), norm="ortho", axis=0)
    problem = A @ basis, A @ x
    assert mse(recover(*problem).X, basis.T @ x) < 0.8 * best_preset(*problem, basis.T @ x)


@pytest.mark.parametrize("L", [20, 50, 300])
def test_more_snapshots_never_lose_the_sources(L):
    Phi = np.exp(1j * np.pi * np.outer(range(16), np.sin(np.radians(range(-90, 91)))))
    for seed in range(10):
        draws = np.random.default_rng(seed).normal(size=(19, L, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]
        result = recover(Phi, Phi[:, [60, 98, 130]] @ draws[:3] + draws[3:])
        assert result.regime == "sparse"
        assert all(np.linalg.norm(result.X[i - 1 : i + 2]) ** 2 > 0.2 * L for i in (60, 98, 130))


def test_oversampling_changes_nothing():
    for seed in range(5):
        p = make_problem(40, 200, 21, 4, snr=5, seed=seed)
        assert recover(p.Phi, resample(p.Y, 84, axis=1)).support.tolist() == p.support.tolist()


def test_a_fit_that_explains_little_warns():
    p = make_problem(40, 8, 4, 2)
    with pytest.warns(TsblWarning, match="unexplained"):
        recover(p.Phi, np.random.default_rng(0).normal(size=(40, 4)))


def beats(seed, M=256):
    """Smooth pulses on a slow wave, as in an ECG."""
    rng, t = np.random.default_rng(seed), np.arange(M)[:, None]
    pulses = np.exp(-0.5 * ((t - rng.uniform(20, M - 20, 3)) / 2.5) ** 2) @ rng.normal(size=(3, 2))
    return pulses + 0.2 * np.sin(t / [17, 23]) + 0.002 * rng.normal(size=(M, 2))


@pytest.mark.parametrize("has_basis", [False, True])
@pytest.mark.parametrize("complex_data", [False, True])
def test_a_transient_comes_back_in_either_domain(has_basis, complex_data):
    basis = idct(np.eye(256), norm="ortho", axis=0) if has_basis else np.eye(256)
    Phi, X = make_problem(77, 256, complex_data=complex_data).Phi @ basis, basis.T @ beats(0)
    result = recover(Phi, Phi @ X)
    assert result.regime == "dense" and mse(result.X, X) < 0.005
    assert np.mean(abs(result.X - X) < 1.96 * result.X_std) > 0.85
    assert np.trace(result.B).real == pytest.approx(2) and result.noise_variance > 0


@pytest.mark.parametrize(("rows", "has_basis", "most"), [(102, False, 0.015), (64, True, 0.025)])
def test_adult_ecg(shared, rows, has_basis, most):
    ecg, A = load_mat(shared("real/adult_ecg.mat"))["ecg"].astype(float), binary(rows, 256)
    basis = idct(np.eye(256), norm="ortho", axis=0) if has_basis else np.eye(256)
    pieces = [x - x.mean(axis=0) for x in ecg[:1536].reshape(6, 256, 2)]
    assert np.mean([mse(basis @ recover(A @ basis, A @ x).X, x) for x in pieces]) < most


def test_neighbouring_sparse_rows_without_noise_are_exact():
    Phi, X = make_problem(80, 256).Phi, np.zeros((256, 2))
    X[100:125] = np.random.default_rng(0).normal(size=(25, 2))
    result = recover(Phi, Phi @ X)
    assert result.regime == "sparse" and result.support.tolist() == list(range(100, 125))


@pytest.mark.filterwarnings("ignore:the fit leaves")
def test_long_pure_noise_seldom_gives_a_row():
    noises = np.random.default_rng(3).normal(size=(20, 25, 20))
    sizes = [len(recover(make_problem().Phi, V).support) for V in noises]
    assert np.count_nonzero(sizes) <= 2 and max(sizes) <= 2


def test_a_strong_component_does_not_pass_for_noise_when_sensors_are_few():
    problems = [make_problem(12, 300, 17, 3, snr=15, beta=0.99, seed=seed) for seed in range(15)]
    assert all(len(recover(p.Phi, p.Y).support) for p in problems)
