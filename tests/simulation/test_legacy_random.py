"""Legacy mode and randsample, against MATLAB's values and against plain loops."""

import itertools
import math
import pickle

import numpy as np
import pytest

from tsbl_port import MatlabRandom, TsblWarning
from tsbl_port.simulation.random import version5


def seeded(*calls):
    rng = MatlabRandom()
    for function, word, seed in calls:
        assert getattr(rng, function)(word, seed) is None
    return rng


@pytest.mark.parametrize(
    ("function", "word", "seed", "values"),
    [
        ("rand", "state", 0, [0.950129285147175, 0.231138513574288, 0.606842583541787]),
        ("rand", "state", 1, [0.952782149656615, 0.704062166774998, 0.953877473592231]),
        ("randn", "state", 0, [-0.432564811528221, -1.665584378238097, 0.125332306474831]),
        ("randn", "state", 1, [0.864397318249258, 0.094202610858281, -0.851909224508774]),
        ("rand", "seed", 0, [0.218959186328090]),
        ("rand", "seed", 5, [0.564544678928584]),
        ("randn", "seed", 0, [1.164953510500657, 0.626839082632431]),
        ("randn", "seed", 1, [0.979448879095330, -0.265611268123836]),
    ],
)
def test_first_numbers_that_matlab_gave(function, word, seed, values):
    draw = getattr(seeded((function, word, seed)), function)
    assert [draw() for _ in values] == pytest.approx(values, abs=2e-15)


def test_other_values_that_matlab_gave():
    from_tail = seeded(("randn", "state", 0)).randn(1130, 1)[-1, 0]
    assert from_tail == pytest.approx(3.202524559238066, abs=2e-15)
    assert seeded(("rand", "seed", 1)).randperm(5).tolist() == [[4, 3, 5, 2, 1]]
    gaps = MatlabRandom(0).rand(100, 1) - seeded(("rand", "twister", 0)).rand(100, 1)
    assert abs(gaps).max() == pytest.approx(0.817037959716122, abs=1e-15)


def xorshift(j):
    j ^= j << 13 & 0xFFFFFFFF
    j ^= j >> 17
    return j ^ j << 5 & 0xFFFFFFFF


def plain_rand_state(seed):
    j = copy = seed or 2**31
    z = [0] * 32
    for k, _ in itertools.product(range(32), range(53)):
        copy = xorshift(copy)
        z[k] = 2 * z[k] + (copy >> 19 & 1)
    borrow = 0
    for i in itertools.cycle(range(32)):
        x = z[(i + 20) % 32] - z[(i + 5) % 32] - borrow
        borrow, z[i] = int(x < 0), x % 2**53
        previous, j = j, xorshift(j)
        bits = np.float64(z[i] / 2**53).view(np.uint64) ^ np.uint64(previous + 2**32 * (j % 2**20))
        yield bits.view(float)


def plain_randn_state(seed):
    def signed_words(c=362436069, j=seed or 521288629):
        while True:
            c, j = (69069 * c + 1234567) % 2**32, xorshift(j)
            yield (c + j + 2**31) % 2**32 - 2**31

    t, words = version5._EDGES.tolist(), signed_words()
    uniforms = (0.5 + w / 2**32 for w in words)
    for w in words:
        k = w % 64
        r = t[k + 1] * w / 2**31
        if abs(r) <= t[k]:
            yield r
            continue
        x = (abs(r) - t[k]) / (t[k + 1] - t[k])
        h, u = 0.4878992 - 0.4878992 * x, next(uniforms)
        if x + u > 1.301198:
            yield math.copysign(h, r)
        elif x + u <= 0.9689279:
            yield r
        elif u > 12.67706 - 12.37586 * math.exp(-h * h / 2):
            yield math.copysign(h, r)
        elif math.exp(-(t[k + 1] ** 2) / 2) + 0.01958303 * u / t[k + 1] <= math.exp(-r * r / 2):
            yield r
        else:
            while True:
                e = -math.log(next(uniforms)) / 2.776994
                if -2 * math.log(next(uniforms)) > e * e:
                    break
            yield math.copysign(2.776994 + e, r)


def plain_rand_seed(seed):
    x = 2**16 * seed or 1144108930
    while True:
        x = 16807 * x % (2**31 - 1)
        yield x / (2**31 - 1)


def plain_randn_seed(seed):
    uniforms = plain_rand_seed(seed)
    while True:
        p, q = 2 * next(uniforms) - 1, 2 * next(uniforms) - 1
        if (d := p * p + q * q) <= 1:
            yield p * math.sqrt(-2 * math.log(d) / d)


def plain_rand_twister(seed):
    return iter(np.random.RandomState(seed).random_sample, None)


@pytest.mark.parametrize("seed", [0, 32767])
@pytest.mark.parametrize(
    "plain",
    [plain_rand_state, plain_randn_state, plain_rand_seed, plain_randn_seed, plain_rand_twister],
)
def test_a_stream_is_the_same_however_it_is_cut_copied_and_pickled(plain, seed):
    _, function, word = plain.__name__.split("_")
    rng = seeded((function, word, seed))
    counts = [0, 1, 2047, 1, 70_000, 3, *np.random.default_rng(seed).integers(0, 3000, 20)]
    values = []
    for count in counts:
        draw = getattr(rng, function)
        values += [*draw(count, 1).ravel(), draw()]
        rng = rng.copy() if count % 2 else pickle.loads(pickle.dumps(rng))
    expected = list(itertools.islice(plain(seed), len(values)))
    np.testing.assert_allclose(values, expected, rtol=1e-15 if plain is plain_randn_seed else 0)


def test_rand_and_randn_have_their_own_streams():
    mixed, apart = (seeded(("rand", "twister", 3), ("randn", "state", 3)) for _ in range(2))
    values = [(mixed.randn(), mixed.randi(9)) for _ in range(5)]
    assert values == list(zip(apart.randn(1, 5)[0], np.ceil(9 * apart.rand(1, 5)[0]), strict=True))


@pytest.mark.parametrize(("n", "k"), [(1024, 102), (40, 10), (40, 11), (5, 5), (9, 1), (9, 0)])
def test_randsample_follows_its_description(n, k):
    rng, plain = (seeded(("rand", "state", 34324)) for _ in range(2))
    if 4 * k > n:
        expected = plain.randperm(n)[0, :k].tolist()
    else:
        held = set()
        while len(held) < k:
            held |= {plain.randi(n) for _ in range(k - len(held))}
        expected = [sorted(held)[place - 1] for place in plain.randperm(k)[0]]
    sample = rng.randsample(n, k)
    assert sample.shape == (k, 1) and sample.ravel().tolist() == expected
    assert rng.rand() == plain.rand()


@pytest.mark.parametrize(
    ("seeds", "call", "words"),
    [
        ([("rand", "twister", 1)], lambda rng: rng.randn(), "randn was not seeded"),
        ([("randn", "state", 1)], lambda rng: rng.randperm(4), "rand was not seeded"),
        ([("randn", "state", 1), ("rand", "seed", 1)], lambda rng: rng.randn(2), "switched"),
        ([], lambda rng: rng.rand("seed", 2**15), "32768"),
        ([], lambda rng: rng.rand("state", 2026.5), "fractional"),
        ([("rand", "state", 1)], lambda rng: rng.randperm(9, 2), r"randperm\(n, k\)"),
        ([], lambda rng: rng.randsample(9, 2), "2010"),
    ],
)
def test_an_unconfirmed_rule_warns_once(seeds, call, words):
    rng = seeded(*seeds)
    with pytest.warns(TsblWarning, match=words) as caught:
        call(rng)
    call(rng)
    assert len(caught) == 1


def test_an_unseeded_stream_starts_at_the_old_default():
    with pytest.warns(TsblWarning):
        values = seeded(("rand", "twister", 1)).randn(), seeded(("randn", "state", 1)).rand()
    assert values == (seeded(("randn", "state", 0)).randn(), MatlabRandom().rand())
