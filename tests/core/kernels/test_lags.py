"""A regular Phi takes a shorter way to the same numbers."""

import numpy as np
import oracle
import pytest
from helpers import assert_close

import tsbl_port
from tsbl_port.core.kernels.lags import find_lags, may_gain_by_lags
from tsbl_port.core.solvers import iteration

RNG = np.random.default_rng(0)
SINES = np.linspace(-1, 1, 601)[:-1]
LINE = np.exp(1j * np.pi * np.outer(range(16), SINES)) / 4
PLANE = np.exp(1j * np.pi * np.mgrid[:5, :5].reshape(2, -1).T @ RNG.uniform(-1, 1, (2, 300))) / 5
DFT = np.fft.fft(np.eye(128))[RNG.permutation(128)[:40]] / 40**0.5
REGULAR = {"line": (LINE, 16), "plane": (PLANE, 41), "DFT": (DFT, 65)}


@pytest.fixture(autouse=True)
def lags_at_any_size(monkeypatch):
    monkeypatch.setattr(iteration, "may_gain_by_lags", lambda Phi: True)


def measured(Phi, L):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(3, L, 2)) @ [1, 1j]
    return Phi[:, [10, 50, 100]] @ X / 2 + 0.05 * rng.normal(size=(len(Phi), L, 2)) @ [1, 1j]


@pytest.mark.parametrize("kind", REGULAR)
def test_lags_are_found_in_any_order_and_at_any_scale_of_the_columns(kind):
    Phi, count = REGULAR[kind]
    factors = np.exp(RNG.normal(size=(Phi.shape[1], 2)) @ [3, 1j])
    assert len(find_lags(Phi).rows) == len(find_lags(RNG.permutation(Phi) * factors).rows) == count


def test_lags_are_sought_only_where_they_can_repay_the_search():
    for shape in [(16, 721), (64, 256), (256, 600)]:
        assert may_gain_by_lags(np.ones(shape, complex)) and not may_gain_by_lags(np.ones(shape))
    for shape in [(16, 91), (32, 91), (48, 121), (256, 500), (8, 5000)]:
        assert not may_gain_by_lags(np.ones(shape, complex))


def test_a_dictionary_that_is_only_nearly_regular_has_none():
    dented = LINE.copy()
    dented[5, 333] *= 1 + 1e-7
    for Phi in (dented, LINE.astype("c8").astype(complex), LINE * RNG.uniform(1, 2, (16, 1))):
        assert find_lags(Phi) is None


@pytest.mark.parametrize("weakness", [1e-1, 1e-3, 1e-6, 1e-8, 1e-12, 0])
@pytest.mark.parametrize("columns", [slice(None), slice(128)], ids=["all", "half"])
def test_the_products_of_weak_rows_are_not_merged(weakness, columns):
    Phi = np.exp(1j * np.pi * np.outer(range(32), np.linspace(-1, 1, 257)[:-1])) / 32**0.5
    Phi[[7, 20], columns] *= weakness
    Y = Phi[:, [10, 50, 100, 200]] @ (np.random.default_rng(2).normal(size=(4, 3, 2)) @ [1, 1j])
    options = {"lambda_": 1e-15, "learn_lambda": 0, "prune_gamma": 1e-4, "matrix_reg": 0}
    X = oracle.TMSBL(Phi, Y, max_iters=15, **options)[0]
    assert_close(tsbl_port.TMSBL(Phi, Y, noise="no", max_iters=15).X, X, 1e-7)


@pytest.mark.parametrize("kind", REGULAR)
@pytest.mark.parametrize("L", [1, 4, 30])
@pytest.mark.parametrize(
    "call", [("TMSBL",), ("MSBL", 1e-2, 0), ("MFOCUSS", 1e-4), ("MSBL", 1e-12, 0)]
)
def test_iterates_and_count_are_the_oracles(kind, L, call):
    name, *required = call
    Phi, _ = REGULAR[kind]
    Y = measured(Phi, L)
    ours = getattr(tsbl_port, name)(Phi, Y, *required, max_iters=40)
    X, rows, _, count = getattr(oracle, name)(Phi, Y, *required, max_iters=40)[:4]
    assert ours.count == count and np.array_equal(ours.gamma_ind, rows)
    assert_close(ours.X, X, 1e-8)


@pytest.mark.parametrize("L", [3, 12])
def test_tsbl_and_threads(monkeypatch, L):
    monkeypatch.setattr(iteration, "_FLOPS_WORTH_THREADS", 0)
    Y = measured(LINE, L)
    options = {"max_iters": 15, "prune_gamma": 1e-6, "gamma_init": 1.0 * (np.arange(600) % 7 > 0)}
    one, two = (tsbl_port.TSBL(LINE, Y, threads=count, **options) for count in (1, 2))
    monkeypatch.setattr(iteration, "find_lags", lambda Phi: None)
    plain = tsbl_port.TSBL(LINE, Y, **options)
    assert one == two and not np.array_equal(one.X, plain.X)
    assert_close(one.X, plain.X, 1e-9)
