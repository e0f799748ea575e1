"""Arrays of a few centimetres, whose fields differ little from place to place."""

import numpy as np
import pytest

from tsbl_port import TsblWarning, locate

pytestmark = pytest.mark.slow

FREQUENCIES = np.linspace(1000, 3700, 16)


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


def ring(N, radius, azimuths, elevations=0.0):
    """N x directions x frequencies, for a flat ring and angles in degrees."""
    turns = 2 * np.pi * np.c_[:N] / N
    leads = radius * np.cos(np.radians(azimuths) - turns) * np.cos(np.radians(elevations)) / 343
    return np.exp(2j * np.pi * leads[:, :, None] * FREQUENCIES)


@pytest.mark.parametrize("is_echo", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_noise_that_two_waveforms_share_makes_no_echo(seed, is_echo):
    rng = np.random.default_rng(seed)
    grid = np.arange(0.0, 360, 2)
    waves = gaussian(rng, 2, 200, 16)
    if is_echo:
        waves[1] = 0.8 * waves[0] * np.exp(1j * rng.uniform(0, 6, 16)) + 0.5 * waves[1]
    fields = ring(4, 0.0325, rng.uniform(20, 200) + np.array([0, 45]))
    Y = np.einsum("nkf,klf->nlf", fields, waves) + gaussian(rng, 4, 200, 16)
    found = locate(ring(4, 0.0325, grid), Y, grid, n_sources=2)
    assert found.echo_of.tolist() == [-1, 0 if is_echo else -1]


@pytest.mark.parametrize("seed", range(6))
def test_a_flat_ring_warns_of_the_mirror_image(seed):
    rng = np.random.default_rng(seed)
    grid = np.mgrid[0:360:5, -85:86:5].reshape(2, -1).T.astype(float)
    field = ring(6, 0.04, rng.uniform(0, 360, 1), rng.choice([-1, 1]) * rng.uniform(25, 70))
    Y = field * gaussian(rng, 1, 40, 16) + 0.1 * gaussian(rng, 6, 40, 16)
    with pytest.warns(TsblWarning, match="same field at distant points"):
        locate(ring(6, 0.04, *grid.T), Y, grid, n_sources=1)
    upper = grid[grid[:, 1] >= 0]
    locate(ring(6, 0.04, *upper.T), Y, upper, n_sources=1)  # a warning would be an error


def test_a_count_from_few_columns_gets_a_warning():
    def steering(degrees):
        return np.exp(1j * np.pi * np.outer(range(16), np.sin(np.radians(degrees))))

    rng, grid = np.random.default_rng(0), np.arange(-90.0, 91)
    Y = steering([-20, 30]) @ gaussian(rng, 2, 8) + 0.05 * gaussian(rng, 16, 8)
    with pytest.warns(TsblWarning, match="count of 2 is unsure.*n_sources"):
        locate(steering(grid), Y[:, :7], grid)
    assert len(locate(steering(grid), Y, grid)) == 2
    assert len(locate(steering(grid), Y[:, :1], grid, n_sources=2)) == 2
