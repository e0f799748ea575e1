"""One object is one source, and an echo is called an echo."""

import numpy as np
import pytest
from scipy.signal import lfilter, stft

from tsbl_port import load_mat, locate, run_batch, save_mat
from tsbl_port.localization.echoes import echo_of

GRID = np.arange(-90.0, 91)


def steering(degrees, N=16):
    return np.exp(1j * np.pi * np.outer(range(N), np.sin(np.radians(degrees))))


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


@pytest.mark.parametrize("n_sources", [None, 2])
@pytest.mark.parametrize("seed", range(3))
def test_two_pins_under_elements_with_a_directivity_that_Phi_lacks(seed, n_sources):
    rng = np.random.default_rng(seed)
    grid = np.mgrid[-14:14.1:0.4, 14:44:1].reshape(2, -1).T
    pins = np.c_[rng.uniform([-10, 4], [-4, 10]), rng.uniform(20, 30, 2)]

    def paths(points):
        across = 0.9 * (np.c_[:32] - 15.5) - points[:, 0]
        distances = np.hypot(across, points[:, 1])
        return np.exp(2j * np.pi * distances), across / distances

    phases, sines = paths(pins)
    fields = phases * np.sinc(1.1 * sines) * (1 + 0.08 * gaussian(rng, 32, 1))
    Y = fields @ fields.T + 0.02 * gaussian(rng, 32, 32)
    found = locate(paths(grid)[0], Y, grid, n_sources=n_sources)
    order = np.argsort(found.positions[:, 0])
    assert len(found) == 2 and found.echo_of.tolist() == [-1, -1]
    assert np.all(abs(found.positions[order] - pins) < np.minimum(1.96 * found.position_std, 1))
    assert found.width.shape == (2, 2) and found.width.all() and "width" in repr(found)


def test_the_width_of_a_spread_source_is_about_its_deviation():
    rng = np.random.default_rng(0)
    angles = 20 + 1.2 * np.linspace(-2.5, 2.5, 41)
    sizes = np.exp(-(((angles - 20) / 1.2) ** 2) / 4)
    Y = steering(angles) * sizes @ gaussian(rng, 41, 200) + 0.1 * gaussian(rng, 16, 200)
    found = locate(steering(GRID), Y, GRID, n_sources=1)
    assert found.positions[0, 0] == pytest.approx(20, abs=0.5)
    assert found.width[0, 0] == pytest.approx(1.2, rel=0.35)


@pytest.mark.parametrize("rank", [1, 2])
def test_an_exact_Phi_keeps_a_close_pair_apart(rank):
    rng = np.random.default_rng(1)
    waves = np.c_[[1, 1j]] * gaussian(rng, rank, 50)
    found = locate(steering(GRID), steering([10, 12.5]) @ waves + 0.1 * gaussian(rng, 16, 50), GRID)
    assert np.sort(found.positions[:, 0]) == pytest.approx([10, 12.5], abs=0.3)
    assert not found.width.any()


def test_a_talker_seen_through_a_short_time_transform_is_one_source():
    rng = np.random.default_rng(0)
    time = np.arange(16000) / 16000
    leads = np.c_[:8] * 0.06 * np.sin(np.radians(GRID)) / 343
    truth = 130  # the index of 40 degrees
    signals = 0.01 * rng.normal(size=(8, len(time)))
    for harmonic in range(2, 20):
        moments = time + leads[:, truth, None]
        pitch_phase = 140 * moments + 3 * np.sin(2 * np.pi * 1.5 * moments)
        signals += np.cos(2 * np.pi * harmonic * pitch_phase + rng.uniform(0, 6))
    frequencies, _, Z = stft(signals, 16000, nperseg=512)
    bins = np.arange(12, 80, 4)
    Phi = np.exp(2j * np.pi * leads[:, :, None] * frequencies[bins])
    found = locate(Phi, Z[:, bins].transpose(0, 2, 1), GRID)
    assert found.positions.ravel() == pytest.approx([40], abs=0.5)


def talkers_and_an_echo(L=60):
    """The echo is stronger than the second talker."""
    rng = np.random.default_rng(0)
    first, second, own = gaussian(rng, 3, L)
    waves = np.array([3 * first, second, 1.4j * first + 1.4 * own])
    return steering([-30, 45, 8]) @ waves + 0.1 * gaussian(rng, 16, L)


def test_an_echo_names_its_source_and_comes_last():
    found = locate(steering(GRID), talkers_and_an_echo(), GRID)
    assert found.positions[:, 0] == pytest.approx([-30, 45, 8], abs=0.1)
    assert found.echo_of.tolist() == [-1, -1, 0] and "echo of" in repr(found)
    legend = found.plot().axes[-1].get_legend()
    assert [text.get_text() for text in legend.texts] == ["source 0", "source 1", "2: echo of 0"]


@pytest.mark.filterwarnings("ignore:Y has under 8 columns")
def test_few_columns_show_no_echo():
    assert locate(steering(GRID), talkers_and_an_echo(4), GRID).echo_of.tolist() == [-1, -1, -1]


@pytest.mark.parametrize("kind", ["white", "filtered", "bursts"])
def test_unrelated_waveforms_are_seldom_called_echoes(kind):
    waveforms = np.random.default_rng(0).normal(size=(300, 1, 2, 130))
    if kind == "filtered":
        waveforms = lfilter([1], np.poly([0.85, 0.85]), waveforms)
    if kind == "bursts":
        waveforms *= np.exp(-np.arange(130) % 30 / 3)
    assert np.mean([echo_of(pair[..., -30:])[1] == 0 for pair in waveforms]) < 0.02


def test_batches_and_the_bridge_store_echoes_from_one(here, script):
    save_mat("in.mat", {"A": steering(GRID), "Y": talkers_and_an_echo(), "pos": GRID})
    run_batch("in.mat", "o.mat", func="locate", options={"positions": "@pos"}, plot=True)
    stored = load_mat("o.mat")
    assert stored["echo_of"].tolist() == [[0], [0], [1]] and stored["width"].shape == (3, 1)
    assert script("load in.mat; s = locate(A, Y, pos); printf('%d', s.echo_of)").stdout == "001"
