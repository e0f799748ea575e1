import numpy as np
import oracle
import pytest
from helpers import assert_close
from hypothesis import given
from hypothesis import strategies as st

import tsbl_port
from tsbl_port import make_problem, mse
from tsbl_port.core.solvers import loops
from tsbl_port.core.solvers.iteration import drive

pytestmark = pytest.mark.filterwarnings("ignore::tsbl_port.TsblWarning")

bit = st.integers(0, 1)
common = {"max_iters": st.integers(1, 40), "prune_gamma": st.sampled_from([0, 1e-4, 1e-3, 1e-2])}
noise = {"lambda_": st.sampled_from([1e-4, 1e-3, 1e-2]), "learn_lambda": bit}


@st.composite
def problems(draw, most_N=40, most_M=70, most_L=11):
    N, M, L = (draw(st.integers(1, most)) for most in (most_N, most_M, most_L))
    K, seed = draw(st.integers(1, min(M, 5))), draw(st.integers(0, 999))
    return make_problem(N, M, L, K, snr=15, beta=0.7, complex_data=draw(bit), seed=seed)


def agree(name, p, within=1e-7, /, **options):
    ours = getattr(tsbl_port, name)(p.Phi, p.Y, **options)
    expected = getattr(oracle, name)(p.Phi, p.Y, **options)
    assert ours.count == expected[3]
    for actual, wanted in zip(ours, expected, strict=True):
        assert_close(actual, wanted, within)


def covariance(L, is_complex):
    rng = np.random.default_rng(L)
    A = rng.normal(size=(L, 2 * L)) + (1j * rng.normal(size=(L, 2 * L)) if is_complex else 0)
    return A @ A.conj().T / L


@given(
    problems(),
    st.fixed_dictionaries({**common, **noise, "enhance_lambda": bit}),
    st.sampled_from([None, "fix_B", "matrix_reg", "learn_B"]),
)
def test_tmsbl(p, options, extra):
    if extra:
        options[extra] = extra == "learn_B" or covariance(p.Y.shape[1], np.iscomplexobj(p.Y))
    agree("TMSBL", p, **options)


@given(problems(10, 24, 5), st.fixed_dictionaries({**common, **noise, "enhance_lambda": bit}))
def test_tsbl_split_equals_the_kronecker_form(p, options):
    agree("TSBL", p, **options)


@given(problems(), st.fixed_dictionaries({**common, **noise}))
def test_msbl(p, options):
    agree("MSBL", p, **options)


focuss = st.fixed_dictionaries(
    {**common, "lambda_": st.sampled_from([1e-8, 1e-4]), "p": st.sampled_from([0, 0.5, 0.8, 1])}
)


@given(problems(), focuss)
def test_mfocuss(p, options):
    agree("MFOCUSS", p, **options)


@given(problems(most_L=4).filter(lambda p: len(p.Y) > 8), focuss)
def test_tmfocuss(p, options):
    agree("tMFOCUSS", p, **options | {"prune_gamma": 1e-4, "max_iters": options["max_iters"] // 4})


@pytest.mark.parametrize("complex_data", [False, True])
@pytest.mark.parametrize("shape", [(150, 600, 3), (300, 170, 3), (12, 40, 300), (33, 257, 5)])
def test_blocked_and_blas_paths(shape, complex_data):
    p = make_problem(*shape, 5, snr=20, complex_data=complex_data)
    agree("TMSBL", p, 1e-9, max_iters=6, prune_gamma=1e-3)


@pytest.mark.parametrize("complex_data", [False, True])
@pytest.mark.parametrize("shape", [(25, 60), (40, 20)])
def test_ill_conditioned_steps(shape, complex_data):
    kind = {"dictionary": "coherent", "coherence": 0.999999, "complex_data": complex_data}
    options = {"lambda_": 1e-15, "learn_lambda": 0, "max_iters": 10}
    agree("MSBL", make_problem(*shape, 3, 3, **kind), **options)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("TMSBL", ("noise", "no")), ("TSBL", ("SNR", "inf")), ("tMFOCUSS", (1e-20,))],
)
@pytest.mark.parametrize(("K", "beta"), [(2, 0.5), (3, 1.0)], ids=["few sources", "equal columns"])
def test_singular_B_still_recovers_the_sources(name, arguments, K, beta):
    p = make_problem(25, 125, 6, K, beta=beta, seed=2)
    result = getattr(tsbl_port, name)(p.Phi, p.Y, *arguments)
    assert result.support.tolist() == p.support.tolist()
    assert mse(result.X, p.X) < 1e-12


def test_msbl_lambda_rule_does_not_hang_on_the_last_bit(problem):
    runs = [tsbl_port.MSBL(problem.Phi, problem.Y * f, 1e-3, 1) for f in (1, 1 + 4e-16)]
    assert_close(runs[0].X, runs[1].X, 1e-7)


def test_tsbl_converges_without_noise():
    p = make_problem(seed=3)
    assert tsbl_port.TSBL(p.Phi, p.Y, "SNR", "inf").count < 200


@pytest.mark.parametrize("name", ["TMSBL", "TSBL"])
def test_complex_direction_of_arrival(name):
    rng = np.random.default_rng(0)
    Phi = np.exp(1j * np.pi * np.outer(np.arange(16), np.linspace(-1, 1, 64, endpoint=False))) / 4
    X = np.zeros((64, 4), complex)
    X[[9, 30, 47]] = np.exp(2j * np.pi * (rng.random((3, 1)) + 0.05 * np.arange(4))) / 2
    V = 0.015 * (rng.normal(size=(16, 4)) + 1j * rng.normal(size=(16, 4)))
    assert mse(getattr(tsbl_port, name)(Phi, Phi @ X + V).X, X) < 0.01


@pytest.mark.parametrize("complex_data", [False, True])
@pytest.mark.parametrize(
    ("options", "is_well_conditioned"),
    [({}, True), ({"enhance_lambda": 0}, True), ({"learn_lambda": 0, "lambda_": 1e-9}, False)],
    ids=str,
)
def test_tsbl_on_a_long_recording_takes_all_ridges_at_once(
    options, is_well_conditioned, complex_data, monkeypatch
):
    workspaces = []

    def spying_drive(run, w, observer):
        workspaces.append(w)
        return drive(run, w, observer)

    monkeypatch.setattr(loops, "drive", spying_drive)
    p = make_problem(6, 220, 24, 2, snr=20, complex_data=complex_data)
    options = {"max_iters": 6, "prune_gamma": 0, **options}  # so that Phi stays wide
    ours = tsbl_port.TSBL(p.Phi, p.Y, **options)
    for a, b in zip(ours, oracle.TSBL(p.Phi, p.Y, **options), strict=True):
        assert_close(np.ravel(a), np.ravel(b), 1e-8)
    assert workspaces[0].eigen_steps >= (6 if is_well_conditioned else 1)
