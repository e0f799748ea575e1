"""The chain's rank-one updates and its lots, against direct linear algebra."""

import itertools

import numpy as np
import pytest
from helpers import assert_close

from tsbl_port import make_problem
from tsbl_port.core.jit.compiling import entry_point
from tsbl_port.recovery.auto.chain import Chain, rebuild
from tsbl_port.recovery.auto.moves import approximate_exp, approximate_log, move


@entry_point
def wander(w, moves, supports):
    rebuild(w)
    for step in range(moves):
        move(w)
        for k in range(w.K):
            supports[step] += 1 << w.rows[k]


def chain(p, lam, b, spread):
    L, M = len(b), p.Phi.shape[1]
    w = Chain(p.Phi, p.Y, capacity=min(M, 6))
    w.weight = 1.0 if np.iscomplexobj(p.Y) else 0.5
    w.QH[:, :L], w.b[:L] = np.eye(L), b
    w.lam, w.centre, w.spread, w.slots, w.population, w.seed = lam, -1.5, spread, w.capacity, M, 1
    return w


@pytest.mark.parametrize("complex_data", [False, True])
def test_state_after_many_moves_is_the_exact_posterior(complex_data):
    p = make_problem(10, 21, 3, 3, snr=8, complex_data=complex_data)
    w, supports = chain(p, 0.03, [0.2, 1.0, 1.8], 0.5), np.zeros(400, int)
    wander(w, 400, supports)
    assert len(set(supports)) > 5
    A, gamma = p.Phi[:, w.rows[: w.K]], w.gamma[: w.K]
    for l in range(3):
        gain = np.linalg.solve(A.conj().T @ A + np.diag(w.nu[l] / gamma), A.conj().T)
        leftover = np.eye(10) - A @ gain
        assert_close(w.muH[l, : w.K].conj(), gain @ p.Y[:, l], 1e-9)
        assert_close(w.tH[l, :21], p.Y[:, l].conj() @ leftover @ p.Phi, 1e-9)
        assert_close(w.s[l, :21], np.diag(p.Phi.conj().T @ leftover @ p.Phi).real, 1e-9)


def test_supports_are_visited_as_often_as_the_posterior_says():
    p, b = make_problem(6, 5, 2, 2, snr=3, seed=2), [0.5, 1.5]
    supports = np.zeros(200_000, int)
    wander(chain(p, 0.1, b, 1e-6), len(supports), supports)
    exact = np.zeros(32)
    for used in itertools.product([0, 1], repeat=5):
        G = np.exp(-1.5) * (p.Phi * used) @ p.Phi.T
        cost = sum(
            y @ np.linalg.solve(C, y) + np.linalg.slogdet(C)[1]
            for y, C in zip(p.Y.T, [0.1 * np.eye(6) + value * G for value in b], strict=True)
        )
        prior = np.prod([(1 - k / 6) * (k + 1) / (5 - k) for k in range(sum(used))])
        exact[np.dot(used, 2 ** np.arange(5))] = prior * np.exp(-cost / 2)
    seen = np.bincount(supports, minlength=32) / len(supports)
    assert np.abs(seen - exact / exact.sum()).max() < 0.01


def test_approximate_functions_are_good_to_a_thousandth():
    for x in np.geomspace(1e-20, 1e20, 500):
        assert approximate_log(x) == pytest.approx(np.log(x), abs=1e-3)
    for x in np.linspace(-25, 0, 100):
        assert approximate_exp(x) == pytest.approx(np.exp(x), rel=2e-3, abs=0)
