"""The values here are those that MATLAB gave. The plain generator follows its description."""

import copy
import math
import pickle

import numpy as np
import pytest
from helpers import assert_close

from tsbl_port import TMSBL, MatlabRandom, compare_workspace, load_mat, mse, perfSupp
from tsbl_port.simulation.random import twister


def test_values_that_matlab_gave():
    assert MatlabRandom(1).rand() == pytest.approx(0.417022004702574, abs=1e-15)
    assert MatlabRandom(1).randn() == pytest.approx(-0.649013765191241, abs=2e-15)
    first_row = MatlabRandom(1337).rand(3, 5)[0, :2]
    assert first_row == pytest.approx([0.262024675015582, 0.459316887214567], abs=1e-15)
    assert MatlabRandom(0).randi(10, 1, 5).tolist() == [[9, 10, 2, 10, 7]]
    assert MatlabRandom(0).randperm(6).tolist() == [[6, 3, 5, 1, 2, 4]]
    assert MatlabRandom().randperm(8).tolist() == [[6, 3, 7, 8, 5, 1, 2, 4]]
    rng = MatlabRandom(0)
    assert [rng.randperm(8, 4).tolist() for _ in range(2)] == [[[6, 4, 7, 3]], [[8, 7, 5, 4]]]
    assert MatlabRandom().randperm(100, 20).tolist() == [
        [82, 90, 13, 89, 61, 10, 27, 51, 97, 88, 15, 87, 85, 43, 69, 98, 36, 77, 65, 78]
    ]
    assert MatlabRandom().randperm(10, 10).tolist() == [[7, 2, 8, 6, 9, 1, 4, 3, 5, 10]]
    assert MatlabRandom().randi([-10, 10], 1, 10).tolist() == [[7, 9, -8, 9, 3, -8, -5, 1, 10, 10]]
    assert twister.EDGES[1] == pytest.approx(0.215241895984875, abs=1e-13)


def test_a_whole_study_that_matlab_saved(shared):
    source = shared("real/matlab_workspace.mat")
    Phi = load_mat(source, "Phi")["Phi"]
    rng = MatlabRandom(0)
    rng.rand(1925, 1)
    nonzeroW = np.sign(rng.randn(4, 1)) * (0.5 + 0.5 * rng.rand(4, 1))
    ind = rng.randperm(390)
    indice = ind[0, :4]
    Wgen = np.zeros((390, 1))
    Wgen[indice - 1] = nonzeroW
    signal = Phi @ Wgen
    stdnoise = signal.std(ddof=1) / 10
    noise = stdnoise * rng.randn(80, 1)
    T = signal + noise
    X_tsbl = TMSBL(Phi, T, "noise", "mild", nargout=1)
    F1, P1, R1, ind1 = perfSupp(X_tsbl, indice, "firstLargest", 4)
    mse_TMSBL = mse(X_tsbl, Wgen)
    check = compare_workspace(source, locals())
    assert check.passed and len(check.differences) == 15, check
    assert check.differences["noise"] < 1e-14 and check.differences["X_tsbl"] < 1e-12


def plain_randn(stream):
    """One number at a time. Also returns the step that gave it."""
    x = twister.EDGES

    def f(z):
        return math.exp(-z * z / 2)

    while True:
        a, b = stream.randint(0, 2**32, 2, np.uint32).tolist()
        i = 1 + b // 2**24
        z = ((a // 8 * 2**24 + b % 2**24) / 2**52 - 1) * x[i]
        if abs(z) <= x[i - 1]:
            return z, "inside"
        if i < 256 and f(x[i]) + stream.random_sample() * (f(x[i - 1]) - f(x[i])) < f(z):
            return z, "wedge"
        while i == 256:
            t = -math.log(stream.random_sample()) / x[255]
            if -2 * math.log(stream.random_sample()) > t * t:
                return math.copysign(x[255] + t, z), "tail"


def test_randn_takes_the_same_words_however_the_calls_are_cut():
    stream = np.random.RandomState(7)
    expected, steps = zip(*(plain_randn(stream) for _ in range(40_000)), strict=True)
    following = stream.random_sample()
    assert steps.count("tail") > 2 and steps.count("wedge") > 100
    ends = [k + 1 for k, step in enumerate(steps) if step != "inside"]
    for counts in ([40_000], np.diff([0, *ends, 40_000]), [1] * 2000 + [38_000]):
        rng = MatlabRandom(7)
        assert np.vstack([rng.randn(count, 1) for count in counts]).ravel().tolist() == list(
            expected
        )
        assert rng.rand() == following


@pytest.mark.parametrize("seed", range(20))
def test_vectors_and_single_numbers_agree_where_the_words_give_zero(seed):
    draws = np.random.default_rng(seed)
    pairs = draws.integers(0, 2**32, (312, 2))
    pairs[draws.random(312) < 0.2] = 0
    state = np.append(pairs, 0)  # the tempering of MT19937 maps a zero word to zero
    at_once, singly = twister.Twister(state), twister.Twister(state)
    assert at_once.normals(100).tolist() == [singly.normal() for _ in range(100)]
    assert at_once.uniforms(50).tolist() == [singly.uniform() for _ in range(50)]


@pytest.mark.parametrize("k", [0, 1, 2, 3, 7, 11, 12])
def test_randperm_of_k_draws_each_number_for_each_place_alike(k):
    rng = MatlabRandom(3)
    draws = np.vstack([rng.randperm(12, k) for _ in range(2400)])
    assert draws.shape == (2400, k) and all(len(set(row)) == k for row in draws.tolist())
    for place in draws.T:
        assert np.abs(np.bincount(place, minlength=13)[1:] - 200).max() < 60


def test_randperm_of_a_few_or_of_all_follows_its_description():
    u = iter(MatlabRandom(5).rand(1, 60)[0])
    left, few, every = list(range(1, 101)), [], [1]
    for _ in range(24):
        place = int(next(u) * len(left))
        few.append(left[place])
        left[place] = left[-1]
        left.pop()
    for number in range(2, 10):
        place = int(next(u) * number)
        every.append(every[place] if place < len(every) else number)
        every[place] = number
    rng = MatlabRandom(5)
    assert [rng.randperm(100, 24).tolist(), rng.randperm(9, 9).tolist()] == [[few], [every]]
    assert rng.rand() == next(u) and rng.randperm(10**12, 2).shape == (1, 2)


@pytest.mark.parametrize(
    ("size", "shape"),
    [
        ((3,), (3, 3)),
        ((1,), (1, 1)),
        ((2.0, 3), (2, 3)),
        (([2, 3],), (2, 3)),
        (((2, 3, 4),), (2, 3, 4)),
        ((np.array([[2, 3]]),), (2, 3)),
        ((2, 3, 1), (2, 3)),
        ((0, 3), (0, 3)),
        ((-1, 3), (0, 3)),
    ],
)
def test_shapes_are_matlabs_and_are_filled_by_columns(size, shape):
    for name, *first in (("rand",), ("randn",), ("randi", [-3, 90])):
        values = getattr(MatlabRandom(2), name)(*first, *size)
        one_by_one = getattr(MatlabRandom(2), name)
        assert values.shape == shape
        assert values.ravel("F").tolist() == [one_by_one(*first) for _ in range(values.size)]


def test_a_copy_goes_on_by_itself():
    rng = MatlabRandom(4)
    rng.randn(5)
    copies = [rng.copy(), copy.copy(rng), copy.deepcopy(rng), pickle.loads(pickle.dumps(rng))]
    expected = rng.randn(9)
    for other in copies:
        assert_close(other.randn(9), expected, 0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda rng: MatlabRandom(-1), "seed"),
        (lambda rng: MatlabRandom("shuffle"), "seed"),
        (lambda rng: rng.rand(2.5), "whole number"),
        (lambda rng: rng.randn((5,)), r"no shape \(5,\)"),
        (lambda rng: rng.randn("twister", 0), "'state', 'seed'"),
        (lambda rng: rng.rand("state"), "one number"),
        (lambda rng: rng.rand("state", [1, 2]), "one number"),
        (lambda rng: rng.rand("seed", -1), "seed must be"),
        (lambda rng: rng.randsample(3, 4), "k must be"),
        (lambda rng: rng.randi(0), "imax"),
        (lambda rng: rng.randi([1, 2, 3]), "imin, imax"),
        (lambda rng: rng.randperm(3, 4), "k must be"),
    ],
)
def test_a_wrong_call_names_its_cause(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call(MatlabRandom())
