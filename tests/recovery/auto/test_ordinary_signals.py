"""Short frames, missing samples, aliases, coherent spectra, and any units."""

import warnings

import numpy as np
import pytest
from helpers import assert_close
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.fft import idct
from scipy.signal import lfilter

from tsbl_port import TsblWarning, load_mat, make_problem, mse, recover


def dct(size):
    return idct(np.eye(size), norm="ortho", axis=0)


def smooth_signal(seed, size=256, channels=1, pole=0.9):
    noise = np.random.default_rng(seed).normal(size=(size + 200, channels))
    return lfilter([1], np.poly([pole, pole]), noise, axis=0)[200:]


def coverage(result, X):
    return np.mean(abs(result.X - X) <= 1.96 * result.X_std)


def mixture(Phi, seed):
    rng = np.random.default_rng(seed)
    X = np.zeros((Phi.shape[1], 9))
    X[rng.choice(len(X), 4, replace=False)] = rng.dirichlet(np.ones(4), 9).T
    Y = Phi @ X
    return Y + rng.normal(size=Y.shape) * np.sqrt(np.mean(Y**2)) * 10 ** (-35 / 20), X


@pytest.mark.parametrize("seed", [0, 13])
def test_mixtures_of_mineral_spectra(shared, seed):
    Phi = load_mat(shared("real/mineral_spectra.mat"))["Phi"].astype(float)
    Y, X = mixture(Phi, seed)
    assert mse(recover(Phi, Y).X, X) < 0.01


def test_mixtures_of_smooth_positive_spectra():
    Phi = smooth_signal(0, 100, 110, pole=0.8)
    Phi += 1 - Phi.min()
    for seed in range(4):
        Y, X = mixture(Phi, seed)
        assert mse(recover(Phi, Y).X, X) < 0.02


@pytest.mark.filterwarnings("ignore:the fit leaves")  # a hiss is like noise
@pytest.mark.filterwarnings("ignore:the sparse fit needs")
def test_short_frames_of_speech(shared):
    frames = load_mat(shared("real/speech.mat"))["speech"].T.reshape(-1, 64).astype(float)
    loudness = np.linalg.norm(frames, axis=1)
    rng = np.random.default_rng(5)
    scores = []
    for x in frames[loudness > np.median(loudness)][5::15]:
        A = rng.normal(size=(24, 64))
        X = dct(64).T @ x
        result = recover(A @ dct(64), A @ x)
        scores.append((mse(result.X, X), coverage(result, X)))
    error, covered = np.mean(scores, axis=0)
    assert error < 0.1 and covered > 0.85


@pytest.mark.filterwarnings("ignore:the fit leaves")
@pytest.mark.filterwarnings("ignore:the sparse fit needs")
def test_a_close_case_is_averaged_and_its_error_bars_show_the_doubt():
    weights = []
    covered = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X = rng.permutation(rng.normal(size=48) / np.arange(1, 49))
        Phi = rng.normal(size=(20, 48))
        result = recover(Phi, Phi @ X)
        assert result.regime == ("dense" if result.dense_weight > 0.5 else "sparse")
        weights.append(result.dense_weight)
        if 0 < result.dense_weight < 1:
            assert result.X_std.all()
            covered.append(coverage(result, X))
    assert len(covered) >= 3 and np.mean(covered) > 0.7 and 0 <= min(weights) <= max(weights) <= 1


@pytest.mark.parametrize("mean", [0, 100])
def test_missing_samples_are_predicted_from_their_neighbours(mean):
    x = smooth_signal(1) + mean
    kept = np.random.default_rng(1).random(256) < 0.5
    result = recover(np.eye(256)[kept], x[kept])
    assert np.sum((result.X - x) ** 2) < 0.02 * np.sum((x - x.mean()) ** 2)
    assert np.mean((abs(result.X - x) <= 1.96 * result.X_std)[~kept]) > 0.8


def test_an_unobserved_row_of_a_sparse_X_is_said_to_be_so():
    p = make_problem(K=5, snr=30)
    unseen = np.setdiff1d(range(125), p.support)[0]
    p.Phi[:, unseen] = 0
    with pytest.warns(TsblWarning, match=f"not observed.*row {unseen + 1},"):
        result = recover(p.Phi, p.Y)
    assert result.support.tolist() == p.support.tolist()
    assert result.X_std[unseen].min() > 0.3 * p.X[p.support].std()


def test_of_two_aliases_the_low_frequency_is_taken():
    x = smooth_signal(2)
    X = dct(256).T @ x
    result = recover(dct(256)[::2], x[::2])
    assert mse(result.X, X) < 0.01 and coverage(result, X) > 0.85


def test_the_intervals_of_a_repeated_column_show_the_doubt():
    p = make_problem(K=4, snr=30)
    row = p.support[0]
    result = recover(np.column_stack([p.Phi, p.Phi[:, row]]), p.Y)
    assert result.support.tolist() == p.support.tolist()
    assert np.all(abs(result.X[row]) < 1.96 * result.X_std[[row, -1]])


@pytest.mark.parametrize(
    "correlation", ["identity", 0.6 ** abs(np.subtract.outer(*[range(40)] * 2))]
)
def test_a_given_correlation_comes_back_in_the_dense_regime(correlation):
    Phi = make_problem(32, 64).Phi
    result = recover(Phi, Phi @ dct(64).T @ smooth_signal(3, 64, 40), correlation=correlation)
    assert result.regime == "dense"
    assert_close(result.B, np.eye(40) if isinstance(correlation, str) else correlation, 1e-12)


def dictionary(kind, rng, N, M):
    Phi = rng.normal(size=(N, M))
    if kind == "positive":
        return abs(Phi)
    if kind == "coherent":
        return lfilter([1], [1, -0.95], Phi)
    if kind == "complex":
        return Phi + 1j * rng.normal(size=(N, M))
    if kind == "repeated":
        Phi[:, ::3] = Phi[:, -1:]
    if kind == "zero columns":
        Phi[:, 1::3] = 0
    return Phi


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    kind=st.sampled_from(["plain", "positive", "coherent", "complex", "repeated", "zero columns"]),
    N=st.integers(2, 24),
    M=st.integers(2, 40),
    L=st.sampled_from([1, 2, 5, 20]),
    is_sparse=st.booleans(),
    noise=st.sampled_from([0, 0.01, 0.3]),
    correlation=st.sampled_from(["full", "ar1", "identity"]),
    outliers=st.booleans(),
    knows_noise=st.booleans(),
    seed=st.integers(0, 999),
)
def test_any_ordinary_problem_has_one_finite_answer_in_any_units(
    kind, N, M, L, is_sparse, noise, correlation, outliers, knows_noise, seed
):
    rng = np.random.default_rng(seed)
    Phi = dictionary(kind, rng, N, M)
    X = rng.normal(size=(M, L)) / np.arange(1, M + 1)[:, None]
    if is_sparse:
        X[1 + N // 5 :] = 0
    Y = Phi @ X + noise * rng.normal(size=(N, L))

    def solved(Phi_unit, Y_unit):
        variance = (noise * Y_unit) ** 2 if knows_noise else None
        options = {"correlation": correlation, "outliers": outliers, "noise_variance": variance}
        with warnings.catch_warnings(action="ignore", category=TsblWarning):
            return recover(Phi_unit * Phi, Y_unit * Y, **options)

    result = solved(1, 1)
    for values in (result.X, result.X_std, result.gamma, result.B, result.noise_variance):
        assert np.isfinite(values).all()
    # Powers of 2 change no rounding, so even the chains' draws must be the same.
    other = solved(2.0**-10, 2.0**20)
    assert other.dense_weight == pytest.approx(result.dense_weight)
    assert_close(other.X, result.X * 2.0**30, 1e-9)
    assert_close(other.X_std, result.X_std * 2.0**30, 1e-9)


def test_bursts_in_a_high_band_are_not_held_to_a_falling_spectrum():
    t, errors = np.arange(240), []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        starts = rng.integers(40, 200, 2)
        x = sum((t >= s) * np.exp(-abs(t - s) / 15) * np.sin(2.2 * (t - s)) for s in starts)
        A = 1.0 * (rng.random((100, 240)) < 0.5)
        errors.append(mse(dct(240) @ recover(A @ dct(240), A @ x).X, x))
    assert np.median(errors) < 0.02, errors
