"""No source is lost in silence, and what is in doubt is shown."""

import numpy as np
import pytest
from scipy.signal import butter, fftconvolve, filtfilt, stft

from tsbl_port import TsblWarning, load_mat, locate, run_batch, save_mat

pytestmark = pytest.mark.slow

GRID = np.arange(-90.0, 90.1, 0.5)


def steering(degrees, N=16, frequency=1.0):
    return np.exp(1j * np.pi * frequency * np.outer(range(N), np.sin(np.radians(degrees))))


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


def found_at(found):
    return np.sort(found.positions[found.echo_of < 0, 0])


@pytest.mark.parametrize("seed", range(4))
def test_a_weak_source_beside_an_error_of_phi_is_neither_lost_nor_an_echo(seed):
    rng = np.random.default_rng(seed)
    fields = steering([-25, 30]) * (1 + 0.25 * gaussian(rng, 16, 2))
    Y = fields * [1, 0.15] @ gaussian(rng, 2, 100) + 0.01 * gaussian(rng, 16, 100)
    assert found_at(locate(steering(GRID), Y, GRID)) == pytest.approx([-25, 30], abs=1.5)


@pytest.mark.parametrize("pair", [(0, 1), (1, 2), (2, 0)])
def test_a_measured_loudspeaker_ten_decibels_under_another(shared, pair):
    data = load_mat(shared("real/loudspeakers.mat"))
    sounds = np.random.default_rng(0).normal(size=(1, 2, 60000)) * np.c_[[1, 10**-0.5]]
    heard = fftconvolve(data["responses"][:, :, pair].transpose(0, 2, 1), sounds, axes=2).sum(1)
    Y = stft(heard, nperseg=1024)[2][:, data["bins"].ravel().astype(int)].transpose(0, 2, 1)
    found = locate(data["Phi"], Y, data["grid_deg"])
    assert found_at(found) == pytest.approx(np.sort(data["true_deg"].ravel()[list(pair)]), abs=6)


def test_fourteen_equal_sources_at_four_frequencies():
    rng = np.random.default_rng(0)
    angles = np.degrees(np.arcsin(np.linspace(-0.85, 0.85, 14) + rng.uniform(-0.02, 0.02, 14)))
    bands = (0.7, 0.8, 0.9, 1)
    Y = np.dstack([steering(angles, 32, band) @ gaussian(rng, 14, 80) for band in bands])
    Phi = np.dstack([steering(GRID, 32, band) for band in bands])
    found = locate(Phi, Y + 0.1 * gaussian(rng, *Y.shape), GRID)
    assert found_at(found) == pytest.approx(angles, abs=0.1)
    assert len(found.runners_up) == 0


def test_one_strong_source_in_five_snapshots_of_four_sensors():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        angle = rng.uniform(-60, 60)
        Y = steering([angle], 4) @ gaussian(rng, 1, 5) + 0.014 * gaussian(rng, 4, 5)
        assert found_at(locate(steering(GRID, 4), Y, GRID)) == pytest.approx([angle], abs=1)


def test_signals_that_phi_cannot_give_warn_and_filtered_noise_does_not():
    rng = np.random.default_rng(0)
    Phi = steering(GRID, 64)
    with pytest.warns(TsblWarning, match="unexplained.*n_sources"):
        locate(Phi, gaussian(rng, 64, 5) @ gaussian(rng, 5, 60) + 0.1 * gaussian(rng, 64, 60), GRID)
    assert len(locate(Phi, filtfilt(*butter(4, 0.3), gaussian(rng, 64, 300))[:, 99:160], GRID)) == 0


@pytest.mark.parametrize("start", [0, 30, 60])
def test_a_real_baseline_has_no_source_and_no_warning(shared, start):
    data = load_mat(shared("real/meg_auditory.mat"))
    Y = data["evoked"][:, start : start + 60]
    assert len(locate(data["Phi"], Y, data["pos"], noise_cov=data["noise_cov"])) == 0


def three_sources():
    rng = np.random.default_rng(0)
    return steering([-40, 5, 50]) * [3, 2, 1] @ gaussian(rng, 3, 40) + 0.1 * gaussian(rng, 16, 40)


def test_sources_that_are_passed_over_are_runners_up_in_the_table_and_the_plot():
    found = locate(steering(GRID), three_sources(), GRID, n_sources=1)
    assert found.runners_up[:2, 0] == pytest.approx([5, 50], abs=1)
    assert "Runners-up, the likeliest first: 5" in repr(found)
    assert GRID[found.spectrum.argmax()] == pytest.approx(-40, abs=1)
    legend = found.plot().axes[0].get_legend()
    assert {text.get_text() for text in legend.texts} == {"beamformer", "runners-up"}


def test_batches_and_the_bridge_give_the_runners_up(here, script):
    save_mat("in.mat", {"A": steering(GRID), "Y": np.dstack([three_sources()] * 2), "pos": GRID})
    options = {"positions": "@pos", "n_sources": 2}
    run_batch("in.mat", "o.mat", func="locate", options=options, plot=True)
    stored = load_mat("o.mat")
    assert stored["runners_up"][0, 1][0, 0] == 50 and stored["spectrum"].shape == (len(GRID), 2)
    code = "load in.mat; s = locate(A, Y(:,:,1), pos, 'n_sources', 2); disp(s.runners_up(1))"
    assert script(code).stdout.strip() == "50"


@pytest.mark.parametrize("shift", [0, 0.3])
def test_a_mirror_image_on_the_grid_is_named(shift):
    rng = np.random.default_rng(0)
    grid = np.arange(-180.0, 180) + shift
    Y = steering([20.4]) @ gaussian(rng, 1, 30) + 0.05 * gaussian(rng, 16, 30)
    with pytest.warns(TsblWarning, match=r"same field.*(20\.\d.*159\.\d|159\.\d.*20\.\d)"):
        locate(steering(grid), Y, grid)


@pytest.mark.parametrize("grid", [np.arange(360.0), np.arange(361.0)], ids=["open", "closed"])
@pytest.mark.parametrize("bearing", [0.2, 359.6])
def test_the_two_ends_of_a_circle_are_not_distant(grid, bearing):
    def ring(degrees):
        return np.exp(4j * np.cos(np.c_[:12] * np.pi / 6 - np.radians(degrees)))

    rng = np.random.default_rng(0)
    Y = ring([bearing]) @ gaussian(rng, 1, 30) + 0.05 * gaussian(rng, 12, 30)
    assert (locate(ring(grid), Y, grid).positions[0, 0] - bearing + 1) % 360 < 2


@pytest.mark.parametrize("seed", range(6))
def test_the_faint_dimension_of_a_sources_width_is_no_source(seed):
    rng = np.random.default_rng(seed)
    angle = rng.uniform(-40, 40)
    field = steering([angle], 8) * (1 + 0.03 * gaussian(rng, 8, 1))
    slope = steering([angle + 4], 8) - steering([angle - 4], 8)
    Y = field @ gaussian(rng, 1, 100) + 0.03 * slope @ gaussian(rng, 1, 100)
    found = locate(steering(GRID, 8), Y + 0.003 * gaussian(rng, 8, 100), GRID)
    assert found_at(found) == pytest.approx([angle], abs=1)
