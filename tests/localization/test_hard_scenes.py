"""Scenes in which Phi, the noise or the sensors are not as they should be."""

import warnings

import numpy as np
import pytest
from scipy.signal import stft

from tsbl_port import TsblWarning, load_mat, locate, run_batch, save_mat

pytestmark = pytest.mark.slow

GRID = np.arange(-90.0, 91)


def steering(degrees, N=16, band=1.0):
    return np.exp(1j * np.pi * band * np.outer(range(N), np.sin(np.radians(degrees))))


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


@pytest.mark.parametrize(("N", "K"), [(2, 1), (3, 2), (4, 3), (6, 4), (8, 6)])
def test_nearly_as_many_sources_as_sensors(N, K):
    rng = np.random.default_rng(N)
    angles = np.degrees(np.arcsin(np.linspace(-1, 1, K + 2)[1:-1] + 0.03))
    Y = steering(angles, N) @ gaussian(rng, K, 500) + 0.1 * gaussian(rng, N, 500)
    found = locate(steering(GRID, N), Y, GRID)
    assert np.sort(found.positions[:, 0]) == pytest.approx(angles, abs=0.6)


def test_shares_are_what_is_lost_without_each_source():
    rng = np.random.default_rng(0)
    Y = steering([-20, -12, 30]) @ (np.c_[[3, 2, 1]] * gaussian(rng, 3, 40))
    found = locate(steering(GRID), Y := Y + 0.1 * gaussian(rng, 16, 40), GRID)
    A = steering(found.positions[:, 0])
    left = [np.linalg.lstsq(np.delete(A, k, 1), Y)[1].sum() for k in ([], 0, 1, 2)]
    assert found.shares == pytest.approx((left[1:] - left[0]) / np.sum(abs(Y) ** 2), rel=1e-3)
    assert "share" in repr(found) and f"{found.shares[0]:.2%}" in repr(found)


@pytest.mark.parametrize(("gain", "words"), [(-1, "in reverse"), (0, "does not fit")])
@pytest.mark.parametrize(("N", "angles"), [(6, [20.3]), (16, [-31.4, 4.5, 27.8])])
def test_a_faulty_sensor_is_named_and_left_out(N, angles, gain, words):
    rng = np.random.default_rng(0)
    Y = steering(angles, N) @ gaussian(rng, len(angles), 60) + 0.05 * gaussian(rng, N, 60)
    Y[3] *= gain
    with pytest.warns(TsblWarning, match=f"sensor 4 .*{words}"):
        found = locate(steering(GRID, N), Y, GRID)
    assert np.sort(found.positions[:, 0]) == pytest.approx(angles, abs=0.15)


@pytest.mark.filterwarnings("ignore:sensor")
@pytest.mark.parametrize("fault", ["dead", "five dead", "bridged", "interpolated", "repeated"])
def test_a_noisy_Y_of_low_rank_is_not_taken_for_noiseless(fault):
    angles = [-31.4, 4.5, 27.8]
    for seed in range(4):
        rng = np.random.default_rng(seed)
        Y = steering(angles) @ gaussian(rng, 3, 60) + 0.05 * gaussian(rng, 16, 60)
        if "dead" in fault:
            Y[[3] if fault == "dead" else [1, 3, 6, 7, 12]] = 0
        elif fault == "repeated":
            Y = Y[:, [0, *range(13)]]
        else:
            Y[3] = Y[4] if fault == "bridged" else (Y[2] + Y[4]) / 2
        found = locate(steering(GRID), Y, GRID)
        assert np.sort(found.positions[:, 0]) == pytest.approx(angles, abs=0.3)


@pytest.mark.filterwarnings("ignore:Y has under 8 columns")
def test_a_tapered_echo_is_not_a_pair_that_cancels():
    grid, rng = np.arange(-30, 30.1, 0.25), np.random.default_rng(0)
    ripple = np.convolve(gaussian(rng, 69), np.hanning(6), "valid") / 12
    y = steering([3.1], 64)[:, 0] * (np.linspace(1.3, 0.7, 64) + ripple) + 0.05 * gaussian(rng, 64)
    found = locate(steering(grid, 64), y, grid)
    assert len(found) <= 3 and abs(found.positions[0, 0] - 3.1) < 0.9  # half a beam
    assert 0.5 < abs(found.waveforms[0, 0]) < 2


def test_told_one_source_it_gives_the_one_that_explains_most():
    rng = np.random.default_rng(0)
    rough = steering([10.0]) * (1 + 0.5 * gaussian(rng, 16, 1))
    Y = 3 * rough @ gaussian(rng, 1, 20) + steering([-40.0]) @ gaussian(rng, 1, 20)
    found = locate(steering(GRID), Y + 0.01 * gaussian(rng, 16, 20), GRID, n_sources=1)
    assert found.positions[0, 0] == pytest.approx(10, abs=1.5)


@pytest.mark.filterwarnings("ignore:the grid is too coarse")
def test_a_grid_that_is_coarse_only_in_places():
    def field(points):
        distances = np.hypot(np.c_[:32] - 15.5 - points[:, 0], points[:, 1])
        return np.exp(2j * np.pi * distances / 0.59)

    grid, rng = np.mgrid[-10:10.1:0.5, 30:55:2].reshape(2, -1).T, np.random.default_rng(0)
    for _ in range(8):
        places = np.c_[rng.uniform([-9, 1], [-1, 9]), rng.uniform(31, 53, 2)]
        found = locate(
            field(grid), field(places) @ gaussian(rng, 2, 20) + 0.1 * gaussian(rng, 32, 20), grid
        )
        assert np.sort(found.positions[:2, 0]) == pytest.approx(places[:, 0], abs=0.6)


def dipole_fields(sensors, points, axes):
    offsets = sensors[:, None] - points
    return np.sum(offsets * axes, axis=2) / np.linalg.norm(offsets, axis=2) ** 3


def spiral(count):
    z, turn = np.linspace(0, 1, count), np.pi * (3 - 5**0.5) * np.arange(count)
    return np.c_[np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z]


@pytest.mark.filterwarnings("ignore:the grid is too coarse")
def test_a_source_between_two_points_of_a_folded_cortex_is_one():
    rng, sensors, grid = np.random.default_rng(0), 1.1 * spiral(80), 0.7 * spiral(900)
    normals = grid + 0.5 * rng.normal(size=grid.shape)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    for k in range(200, 800, 100):
        pair = np.argsort(np.linalg.norm(grid - grid[k], axis=1))[:2]
        place = grid[pair].mean(axis=0)
        Y = dipole_fields(sensors, place[None], normals[pair].mean(axis=0)) * rng.normal(size=30)
        Y += 0.1 * Y.std() * rng.normal(size=Y.shape)
        found = locate(dipole_fields(sensors, grid, normals), Y, grid)
        assert len(found) == 1 and np.linalg.norm(found.positions - place) < 0.1


def in_noise_that_is_not_as_told(*strengths):
    rng, sensors = np.random.default_rng(0), 1.1 * spiral(100)
    grid = np.mgrid[-0.6:0.7:0.15, -0.6:0.7:0.15, 0:0.7:0.15].reshape(3, -1).T
    grid = grid[np.linalg.norm(grid, axis=1) < 0.75]
    Phi = np.stack([dipole_fields(sensors, grid, axis) for axis in np.eye(3)], 2).reshape(100, -1)
    noise = Phi @ rng.normal(size=(Phi.shape[1], 40))
    Y = noise / noise.std() + 0.05 * rng.normal(size=noise.shape)
    for strength, place in zip(strengths, [[0.2, -0.3, 0.5], [-0.4, 0.3, 0.5]], strict=False):
        signal = dipole_fields(sensors, np.array([place]), [0.6, 0.8, 0]) * rng.normal(size=40)
        Y += strength * signal / signal.std()
    return locate(Phi, Y, grid)


def test_noise_that_is_not_as_told_gives_no_warning_where_the_sources_are_plain():
    found = in_noise_that_is_not_as_told(3)
    assert len(found) == 1 and np.linalg.norm(found.positions[0] - [0.2, -0.3, 0.5]) < 0.05


@pytest.mark.parametrize("strengths", [(), (12, 2.5)])
def test_noise_that_is_not_as_told_is_said_where_it_casts_doubt(strengths):
    with pytest.warns(TsblWarning, match="noise is not as told"):
        assert len(in_noise_that_is_not_as_told(*strengths)) <= 2


@pytest.mark.filterwarnings("ignore:sensor")
def test_a_source_beyond_a_round_grid_stays_inside_it():
    sensors, grid = 1.1 * spiral(80), np.mgrid[(slice(-0.7, 0.75, 0.1),) * 3].reshape(3, -1).T
    grid = grid[np.linalg.norm(grid, axis=1) < 0.7]
    Phi = np.stack([dipole_fields(sensors, grid, axis) for axis in np.eye(3)], 2).reshape(80, -1)
    for place in 0.8 * spiral(9)[1:]:
        found = locate(Phi, dipole_fields(sensors, place[None], [0.6, 0.8, 0]), grid, n_sources=1)
        assert 0.6 < np.linalg.norm(found.positions) < 0.7


def wideband(rng, bands=(0.5, 1, 1.7, 2.4, 3)):
    Phi = np.dstack([steering(GRID, 8, band) for band in bands])
    waves = gaussian(rng, 2, 20, len(bands)) * np.array([2, 1])[:, None, None]
    Y = np.dstack([steering([-20.3, 35.6], 8, b) @ waves[:, :, k] for k, b in enumerate(bands)])
    return Phi, Y + gaussian(rng, *Y.shape) * np.geomspace(0.02, 0.5, len(bands)), waves


def test_frequencies_share_their_sources_though_the_upper_ones_alias():
    Phi, Y, waves = wideband(np.random.default_rng(0))
    units = np.array([1e-6, 1, 1e3, 1, 1])
    found = locate(Phi, Y * units, GRID, noise_cov=np.dstack([np.eye(8)] * 5))
    order = np.argsort(found.positions[:, 0])
    assert found.positions[order, 0] == pytest.approx([-20.3, 35.6], abs=0.03)
    assert np.abs(found.waveforms[order] / units - waves).max() < 0.6
    assert found.residual.shape == Y.shape and "2 found" in repr(found)
    with pytest.raises(ValueError, match="must be 8 x L x 5"):
        locate(Phi, Y[:, :, :4], GRID)


def test_frequencies_in_batches_and_the_bridge(here, script):
    Phi, Y, _ = wideband(np.random.default_rng(0))
    save_mat("in.mat", {"A": Phi, "Y": Y, "pos": GRID})
    for window, waves in ((None, (2, 20, 5)), (10, (1, 2))):
        options = {"func": "locate", "options": {"positions": "@pos"}, "window": window}
        (outcome,) = run_batch("in.mat", "o.mat", plot=True, **options)
        assert (outcome.status, outcome.rows_found) == ("done", 2), outcome.message
        stored = load_mat("o.mat")
        assert (stored["waveforms"].shape, stored["residual"].shape) == (waves, Y.shape)
    done = script(
        "load in.mat; s = locate(A, Y, pos);"
        "printf('%.0f ', s.positions, size(s.waveforms), size(s.shares))"
    )
    assert done.stdout == "-20 36 2 20 5 2 1 "


@pytest.mark.filterwarnings("ignore:Y has under 8 columns")
def test_real_ultrasound(shared):
    data = load_mat(shared("real/ultrasound_wall.mat"))
    found = [locate(data["Phi"], shot, data["grid_mm"]) for shot in data["shots"].T]
    errors = np.abs([f.positions[0] for f in found] - data["true_mm"])
    assert np.median(errors) < 0.25 and np.mean(errors < 2) > 0.9
    assert np.mean([len(f) <= 3 and 7.5 < abs(f.waveforms[0, 0]) < 30 for f in found]) > 0.9


@pytest.mark.parametrize("k", [5, 10, 15, 20])
def test_real_infrasound(shared, k):
    data, grid = load_mat(shared("real/infrasound.mat")), np.radians(np.arange(360))
    frequencies, _, Z = stft(data["pressure"].astype(float), 20, nperseg=200)
    delays = data["east_north_km"] @ [np.sin(grid), np.cos(grid)] / data["speed_km_s"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = locate(np.exp(2j * np.pi * frequencies[k] * delays), Z[:, k], np.degrees(grid))
    assert abs(found.positions[0, 0] - 64.9) < 2
    assert any("sensor 2 " in str(warning.message) for warning in caught)
