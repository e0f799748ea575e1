import dataclasses

import numpy as np
import pytest
from helpers import assert_close

from tsbl_port import TsblWarning, load_mat, locate, make_problem, run_batch, save_mat

pytestmark = pytest.mark.slow

GRID, ANGLES = np.arange(-90.0, 91), np.array([-31.37, 4.52, 27.81])


def steering(degrees, N=16):
    return np.exp(1j * np.pi * np.outer(range(N), np.sin(np.radians(degrees))))


def snapshots(seed, L, noise, angles=ANGLES, rank=3, gains=1):
    rng = np.random.default_rng(seed)
    waves = np.c_[[3, 2, 1]] * np.exp(2j * np.pi * (rng.random((rank, L)) + rng.random((3, 1))))
    return gains * steering(angles) @ waves + noise * rng.normal(size=(16, L, 2)) @ [1, 1j], waves


@pytest.mark.parametrize(("L", "rank"), [(1, 3), (6, 3), (50, 3), (50, 1)])
@pytest.mark.filterwarnings("ignore:Y has under 8 columns")
def test_sources_between_the_points_strongest_first(L, rank):
    Y, waves = snapshots(0, L, 0.01, rank=rank)
    found = locate(1e-6 * steering(GRID), 1e3 * Y, GRID)
    assert found.positions.shape == found.position_std.shape == (3, 1) and not found.on_grid.any()
    assert np.all(abs(found.positions[:, 0] - ANGLES) < 4 * found.position_std[:, 0])
    assert found.position_std.max() < 0.02 / L**0.5 and "3 found" in repr(found)
    assert_close(found.waveforms, 1e9 * waves, 0.01)
    assert_close(
        found.residual + 1e-6 * steering(found.positions[:, 0]) @ found.waveforms, 1e3 * Y, 1e-5
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.positions = None


def test_error_bars_cover_at_their_rate():
    found = [
        locate(steering(GRID), snapshots(seed, 20, 0.7)[0], GRID, n_sources=3) for seed in range(30)
    ]
    z = np.array([(f.positions[:, 0] - ANGLES) / f.position_std[:, 0] for f in found])
    assert 0.8 < z.std() < 1.25


def test_close_sources_and_calibration_errors():
    close = locate(steering(GRID), snapshots(1, 50, 0.3, [-30.2, 10.3, 14.3])[0], GRID)
    assert np.allclose(close.positions[:, 0], [-30.2, 10.3, 14.3], atol=0.15)
    gains = 1 + 0.05 * np.random.default_rng(2).normal(size=(16, 2)) @ [[1], [1j]]
    assert len(locate(steering(GRID), snapshots(2, 50, 0.01, gains=gains)[0], GRID)) == 3


@pytest.mark.parametrize("noise_cov", [None, 0.5 ** abs(np.c_[:16] - np.r_[:16])])
def test_gain_errors_cost_close_sources_little_more_than_the_tilt_that_no_data_show(noise_cov):
    angles, sensors, misses, stds = np.array([-30.2, 10.3, 14.3]), np.arange(16), [], []
    for seed in range(12):
        gains = 1 + 0.05 * np.random.default_rng(seed).normal(size=(16, 2)) @ [1, 1j]
        Y = snapshots(seed, 50, 0.01, angles, gains=gains[:, None])[0]
        found = locate(steering(GRID), Y, GRID, noise_cov=noise_cov, n_sources=3)
        tilt = np.polyfit(sensors, np.angle(gains), 1)[0] / np.pi
        seen = np.degrees(np.arcsin(np.sin(np.radians(angles)) + tilt))
        misses.append(found.positions[:, 0] - seen)
        stds.append(found.position_std[:, 0])
    assert np.std(misses) < 0.02  # without the gains in the model, 0.1
    tilt_std = np.degrees(0.05 / np.pi / np.linalg.norm(sensors - sensors.mean()))
    assert np.allclose(np.mean(stds, axis=0), tilt_std / np.cos(np.radians(angles)), rtol=0.25)


@pytest.mark.parametrize(
    ("angles", "sizes", "rank"),
    [
        ([-49.4, -38.1, -28.8, -19.5, 34], [0.42, 0.36, 1, 0.39, 0.48], 5),
        ([-49, -24.3, -13.5, 11.6], [0.38, 0.39, 0.89, 0.6], 1),
    ],
)
def test_weaker_sources_that_pay_only_together_on_an_imperfect_array(angles, sizes, rank):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        gains, waves, noise = (
            rng.normal(size=(*shape, 2)) @ [1, 1j] for shape in [(16, 1), (rank, 200), (16, 200)]
        )
        Y = (1 + 0.05 * gains) * steering(angles) @ (np.c_[sizes] * waves) + 0.02 * noise
        found = np.sort(locate(steering(GRID), Y, GRID).positions[:, 0])
        assert found.shape == (len(angles),) and np.allclose(found, angles, atol=1)


@pytest.mark.parametrize("angle", [358.4, 359.0, 359.7])
def test_a_source_on_the_seam_of_a_circle_is_one_source(angle):
    def ring(degrees):
        return np.exp(6j * np.cos(np.radians(degrees) - np.c_[:12] * np.pi / 6))

    grid, rng = np.arange(0, 360, 2), np.random.default_rng(0)
    Y = ring([angle, 120.5]) @ (np.c_[[2, 1]] * rng.normal(size=(2, 40)))
    found = locate(ring(grid), Y + 0.03 * rng.normal(size=(12, 40, 2)) @ [1, 1j], grid)
    assert found.positions[:, 0] % 360 == pytest.approx([angle, 120.5], abs=0.1)


def test_a_source_past_an_open_end_stays_on_the_grid():
    Y = snapshots(0, 20, 0.1, [40.4, 0.3, -20.2])[0]
    found = locate(steering(GRID[50:131]), Y, GRID[50:131], n_sources=3)
    assert found.positions.max() == pytest.approx(40)


def test_few_sensors_and_columns_seldom_give_a_source_too_many():
    Phi = steering(GRID, 8)
    counts = [len(locate(Phi, snapshots(seed, 10, 0.1)[0][:8], GRID)) for seed in range(60)]
    assert counts.count(3) >= 56


def test_a_signal_that_no_sources_explain_is_not_passed_off_as_noise():
    rng = np.random.default_rng(0)
    Y = np.outer(rng.normal(size=(16, 2)) @ [1, 1j], rng.normal(size=50))
    with pytest.warns(TsblWarning, match="far above its noise"):
        assert not len(locate(steering(GRID), Y + 0.1 * rng.normal(size=Y.shape), GRID))


@pytest.mark.parametrize("L", [1, 30])
def test_nothing_in_noise_or_zero(L):
    noises = np.random.default_rng(0).normal(size=(10, 16, L, 2)) @ [1, 1j]
    assert sum(len(locate(steering(GRID), Y, GRID)) for Y in noises) == 0
    nothing = locate(steering(GRID), 0 * noises[0], GRID)
    assert nothing.waveforms.shape == (0, L) and "none" in repr(nothing)


SENSORS = np.random.default_rng(0).normal(size=(40, 3))
SENSORS *= 1.5 / np.linalg.norm(SENSORS, axis=1, keepdims=True)


def dipole_fields(points):
    offsets = SENSORS[:, None] - points
    return (offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3).reshape(40, -1)


def on_sphere(count):
    z, turn = np.linspace(-1, 1, count), np.pi * (3 - 5**0.5) * np.arange(count)
    return 0.7 * np.c_[np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z]


@pytest.mark.parametrize("kind", ["volume", "surface", "turned frames"])
def test_free_orientations(kind):
    rng, places = np.random.default_rng(1), on_sphere(7)[[1, 4]]
    grid = (
        on_sphere(500)
        if kind == "surface"
        else np.mgrid[(slice(-0.75, 0.76, 0.15),) * 3].reshape(3, -1).T
    )
    Phi, axes = dipole_fields(grid), np.array([[0.6, 0.8, 0], [0, -0.6, 0.8]])
    if kind == "turned frames":
        frames = np.linalg.qr(rng.normal(size=(len(grid), 3, 3)))[0]
        Phi = np.einsum("npi,pij->npj", Phi.reshape(40, -1, 3), frames).reshape(40, -1)
    waves = np.c_[[4, 1]] * rng.normal(size=(2, 20))
    Y = np.einsum("nki,ki->nk", dipole_fields(places).reshape(40, 2, 3), axes) @ waves
    found = locate(Phi, Y + 0.01 * rng.normal(size=Y.shape), grid)
    assert np.allclose(found.positions, places, atol=0.01)
    assert np.linalg.norm(found.residual) < 0.02 * np.linalg.norm(Y)
    if kind != "turned frames":
        assert np.allclose(found.orientations, axes, atol=0.02)
        assert_close(found.waveforms, waves, 0.03)


@pytest.mark.filterwarnings("ignore:Y has under 8 columns")
def test_a_plane_whose_axes_have_different_units():
    def field(points):
        phases = np.mgrid[:6, :6].reshape(2, -1).T @ (points / [100, 1e-3]).T
        return np.exp(1j * np.pi * phases)

    grid, places = (
        np.mgrid[-80:81:4, -8e-4:8.1e-4:5e-5].reshape(2, -1).T,
        np.array([[13.3, 2.2e-4], [-41, -3.7e-4]]),
    )
    found = locate(field(grid), field(places) @ [[2, 2j, 1], [1, -1, 1j]], grid)
    assert np.allclose(found.positions, places, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:Y has under 8 columns")
def test_a_grid_that_cannot_be_interpolated_says_so():
    p = make_problem(K=3, snr=30, spread=6)
    with pytest.warns(TsblWarning, match="too coarse"):
        found = locate(p.Phi, p.Y, np.arange(125))
    assert sorted(found.positions[:, 0]) == p.support.tolist() and "on the grid" in repr(found)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"positions": GRID[1:]}, "no multiple of the 180 rows"),
        ({"positions": np.ones((181, 5))}, "1 to 3 columns"),
        ({"positions": GRID, "n_sources": 16}, "from 0 to 15"),
        ({"positions": GRID, "noise_cov": np.eye(3)}, "16x16"),
    ],
)
def test_wrong_arguments(options, words):
    with pytest.raises(ValueError, match=words):
        locate(steering(GRID), snapshots(0, 3, 0.1)[0], **options)


def test_batches_and_the_bridge(here, tsbl, script):
    Y = snapshots(0, 20, 0.1)[0]
    save_mat("in.mat", {"A": steering(GRID), "Y": np.dstack([Y, 0 * Y]), "pos": GRID[None]})
    status, printed = tsbl(
        "run", "in.mat", "-o", "o.mat", "--func", "locate", "--set", "positions=@pos", "--plot"
    )
    assert status == 0 and "3 sources" in printed and (here / "o.png").exists()
    stored = load_mat("o.mat")
    assert np.allclose(stored["positions"][0, 0][:, 0], ANGLES, atol=0.05)
    assert stored["positions"][0, 1].size == 0 and stored["residual"].shape == (16, 20, 2)
    assert (
        run_batch("in.mat", "o.mat", func="locate", options={"positions": "@pos"})[0].status
        == "skipped"
    )
    done = script(
        "load in.mat; s = locate(A, Y(:, :, 1), pos, 'n_sources', 3); printf('%.0f ', s.positions)"
    )
    assert done.stdout == "-31 5 28 "


def test_real_recordings(shared):
    radar = load_mat(shared("real/radar_doa.mat"), ["Phi", "Y", "theta_deg"])
    assert locate(*radar.values()).positions.round().tolist() == [[2]]
    meg = load_mat(shared("real/meg_auditory.mat"))
    found = locate(meg["Phi"], meg["Y"], 1e3 * meg["pos"], noise_cov=meg["noise_cov"])
    for source in ([44, 16, 76], [-55, 8, 62]):
        assert np.linalg.norm(found.positions[:2] - source, axis=1).min() < 15
