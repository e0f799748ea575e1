"""The choice between the first fit and the centred fits of a signal with an offset."""

import numpy as np
import pytest
from scipy.linalg import null_space

from tsbl_port import load_mat, mse, recover
from tsbl_port.recovery.auto.dense import DenseFit, DenseProblem, Layout
from tsbl_port.recovery.auto.offset_weights import restricted_log_evidence


@pytest.mark.parametrize("learns_B", [True, False])
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_the_restricted_evidence_is_that_of_the_contrasts(imaginary, learns_B):
    rng = np.random.default_rng(0)
    Phi, Y = (rng.normal(size=(12, n)) + imaginary * rng.normal(size=(12, n)) for n in (30, 2))
    u = Phi.sum(axis=1)
    contrasts = null_space(u.conj()[None]).conj().T
    weight = 1.0 if imaginary else 0.5
    differences = []
    for layout in (Layout((30,)), Layout((30,), has_neighbours=True, is_in_time=True)):
        fit = DenseFit(DenseProblem(Phi, Y, np.ones(30), weight, learns_B, None), layout)
        reduced = fit.problem._replace(Phi=contrasts @ Phi, Y=contrasts @ Y)
        expected = DenseFit(reduced, layout, fit.marginal[:2]).marginal.log_likelihood
        evidence = restricted_log_evidence(fit, Y, u)
        shifted = restricted_log_evidence(fit, Y + np.outer(u, [50, -7]), u)
        assert shifted == pytest.approx(evidence)
        differences.append(evidence - expected)
    assert differences[0] == pytest.approx(differences[1], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("offset", "most_missed"), [(1, 2), (3, 0), (10, 0), (100, 0)])
def test_a_smooth_signal_is_recovered_from_few_measurements(offset, most_missed):
    errors = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = np.sin(np.arange(96)[:, None] / rng.uniform(4, 12, 2) + rng.uniform(0, 6, 2)).sum(1)
        x = (x - x.mean()) / x.std() + offset
        A = rng.normal(size=(22, 96))
        result = recover(A, A @ x + 0.3 * rng.normal(size=22))
        errors.append(np.mean((result.X - x) ** 2))
    # A fit that overlooks the smoothness has an error near 1. At one deviation, the offset may go
    # undetected, and then there is no centred fit.
    assert np.sum(np.array(errors) > 0.05) <= most_missed


@pytest.mark.slow
@pytest.mark.parametrize("offset", [3, 1000])
@pytest.mark.parametrize("L", [1, 2, 4])
def test_spikes_on_an_offset_are_not_smoothed(L, offset):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = np.full((90, L), float(offset))
        X[rng.permutation(90)[: 1 + seed]] += 4 * rng.normal(size=(1 + seed, L))
        A = rng.normal(size=(48, 90))
        assert np.abs(recover(A, A @ X).X - X).max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("number", "error"), [(1, 0.007), (2, 0.008), (3, 0.039)])
def test_samples_with_small_offsets(shared, number, error):
    data = load_mat(shared("faults/small_offsets.mat"))
    Phi, Y, X = (data[f"{name}{number}"] for name in ("Phi", "Y", "X"))
    assert mse(recover(Phi, Y).X, X) < 1.3 * error
