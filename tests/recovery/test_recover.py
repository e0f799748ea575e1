import dataclasses
import inspect

import numpy as np
import oracle
import pytest
from helpers import assert_close

from tsbl_port import TMSBL, load_mat, make_problem, mse, recover, support_failed
from tsbl_port.recovery.methods import METHODS
from tsbl_port.recovery.options import OPTIONS

each_method = pytest.mark.parametrize("method", METHODS)
mostly_noise = pytest.mark.filterwarnings("ignore:the fit leaves")


def strongest(X, count):
    return np.argsort(-np.linalg.norm(X, axis=1))[:count]


@each_method
def test_fields_that_a_method_defines(method, problem):
    result = recover(problem.Phi, problem.Y, method)
    assert result.support.tolist() == np.flatnonzero(result.X.any(axis=1)).tolist()
    assert not support_failed(result.X, problem.X) or method == "isl0"
    is_bayesian = method in ("auto", "tmsbl", "tsbl", "msbl")
    assert [v is not None for v in (result.noise_variance, result.X_std, result.cost)] == [
        is_bayesian
    ] * 3
    assert (result.B is not None) == (method in ("auto", "tmsbl", "tsbl", "tmfocuss"))
    assert method in repr(result) and len(repr(result)) < 200
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.X = None


@each_method
@pytest.mark.parametrize("complex_data", [False, True])
def test_units_of_Y_and_of_columns_do_not_matter(method, complex_data):
    p = make_problem(K=6, snr=12, complex_data=complex_data, seed=5)
    columns = np.random.default_rng(0).choice([-1e-9, 3.0, 1e7], 125)
    plain, scaled = recover(p.Phi, p.Y, method), recover(p.Phi * columns, p.Y * 1e-13, method)
    assert_close(scaled.X * columns[:, None] * 1e13, plain.X, 1e-5)
    if plain.X_std is not None:
        assert_close(scaled.X_std * abs(columns[:, None]) * 1e13, plain.X_std, 1e-5)
        assert scaled.noise_variance * 1e26 == pytest.approx(plain.noise_variance)


@each_method
def test_callback_sees_every_iteration_and_changes_nothing(method, problem, capsys):
    seen = []
    watched = recover(problem.Phi, problem.Y, method, callback=seen.append, progress=True)
    assert [state.n_iter for state in seen] == list(range(1, watched.n_iter + 1))
    assert np.array_equal(watched.X, recover(problem.Phi, problem.Y, method).X)
    assert f"{watched.n_iter} iterations" in capsys.readouterr().err


@each_method
@pytest.mark.parametrize(
    "shape", [(1, 1, 1), (1, 5, 3), (2, 9, 1), (8, 1, 4), (6, 6, 2), (30, 8, 3)]
)
@mostly_noise
def test_odd_shapes_and_zero_Y(method, shape):
    p = make_problem(*shape, 1, snr=30)
    assert np.isfinite(recover(p.Phi, p.Y, method).X).all()
    assert recover(p.Phi, p.Y[:, 0], method).X.shape == (shape[1],)
    assert recover(p.Phi, 0 * p.Y, method).support.size == 0


@pytest.mark.parametrize("complex_data", [False, True])
@pytest.mark.parametrize("method", ["auto", "tsbl"])
def test_cost_and_deviations_are_the_papers(method, complex_data):
    p = make_problem(8, 20, 3, 2, snr=20, complex_data=complex_data)
    Phi, Y = 3 * p.Phi, 50 * p.Y
    r = recover(Phi, Y, method, **({"max_iters": 4} if method == "tsbl" else {}))
    _, S, cost = oracle.kronecker_posterior(
        Phi[:, r.support], Y, r.gamma[r.support], r.B, r.noise_variance
    )
    assert r.cost == pytest.approx(cost)
    if method == "tsbl":
        assert_close(r.X_std[r.support] ** 2, np.einsum("ill->il", S).real, 1e-8)


@pytest.mark.parametrize("complex_data", [False, True])
@pytest.mark.parametrize("shape", [(10, 30), (12, 8)])
def test_the_papers_tsbl_never_raises_its_cost(shape, complex_data):
    p = make_problem(*shape, 3, 3, snr=15, complex_data=complex_data)
    Y, costs = p.Y / np.sqrt(10 * np.mean(abs(p.Y) ** 2)), []
    paper = {"lambda_rule": "exact", "reset_B": False, "prune_gamma": 0, "max_iters": 150}
    result = recover(p.Phi, Y, "tsbl", callback=lambda state: costs.append(state.cost), **paper)
    assert np.diff(costs).max() < 1e-9 and costs[-1] < costs[0] - 1
    literal = oracle.TSBL(p.Phi, Y, prune_gamma=0, max_iters=150, paper=True)
    assert_close(result.X, literal[0], 1e-6)


@pytest.mark.parametrize("method", [name for name, row in METHODS.items() if "B" in row.outputs])
@pytest.mark.parametrize("snr", [None, 30])
def test_forms_of_correlation(method, snr):
    p = make_problem(L=5, K=10, snr=snr, beta=0.9, seed=1)
    keep = {} if method == "auto" else {"reset_B": False}

    def B(correlation):
        return recover(p.Phi, p.Y, method, correlation=correlation, **keep).B

    lags = abs(np.subtract.outer(range(5), range(5)))
    learned = B("ar1")
    assert 0.7 < learned[0, 1] < 1
    assert_close(learned, learned[0, 1] ** lags, 0.01)
    assert np.array_equal(B("identity"), np.eye(5))
    assert_close(B(7 * 0.5**lags), 0.5**lags, 1e-12)


@pytest.mark.parametrize(
    "kind",
    [
        {"K": 12},
        {"K": 2, "L": 8},
        {"K": 4, "beta": 1.0},
        {"K": 8, "complex_data": True},
        {"N": 40, "M": 128, "L": 3, "dictionary": "hadamard", "beta": 1 - 1e-10},
    ],
)
def test_auto_is_exact_without_noise(kind):
    p = make_problem(**kind)
    result = recover(p.Phi, p.Y)
    assert result.support.tolist() == p.support.tolist() and result.converged
    assert mse(result.X, p.X) < 1e-24


@pytest.mark.parametrize("kind", [{"snr": 25, "K": 12}, {"snr": 10, "K": 7}, {"snr": 20, "L": 12}])
@pytest.mark.filterwarnings("ignore:the sparse fit needs")
def test_auto_beats_every_preset(kind):
    problems = [make_problem(seed=seed, **kind) for seed in range(20)]
    presets = [
        np.mean([mse(TMSBL(p.Phi, p.Y, noise=noise, max_iters=500).X, p.X) for p in problems])
        for noise in ("no", "small", "mild", "large")
    ]
    assert np.mean([mse(recover(p.Phi, p.Y).X, p.X) for p in problems]) < 0.95 * min(presets)


@pytest.mark.slow
@mostly_noise
@pytest.mark.filterwarnings("ignore:the sparse fit needs")
def test_auto_does_not_give_up_on_many_sources_in_strong_noise():
    problems = [make_problem(L=2, K=5, snr=5, seed=seed) for seed in range(60)]
    large = np.mean([mse(TMSBL(p.Phi, p.Y, noise="large").X, p.X) for p in problems])
    assert np.mean([mse(recover(p.Phi, p.Y).X, p.X) for p in problems]) < large


@pytest.mark.parametrize("kind", [{"L": 4}, {"L": 200, "beta": 0.0}, {"complex_data": True}])
def test_intervals_and_noise_level_are_calibrated(kind):
    radius = np.sqrt(-np.log(0.05)) if "complex_data" in kind else 1.96
    covered, levels = [], []
    for seed in range(40):
        p = make_problem(K=6, snr=20, seed=seed, **kind)
        r = recover(p.Phi, p.Y)
        covered.append(np.mean((abs(r.X - p.X) <= radius * r.X_std)[p.support]))
        levels.append(r.noise_variance / p.noise_variance)
    assert 0.9 < np.mean(covered) < 0.98
    assert np.mean(levels) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("L", [1, 4, 20])
@mostly_noise
@pytest.mark.filterwarnings("ignore:the sparse fit needs")
def test_pure_noise_gives_next_to_nothing(L, problem):
    noises = np.random.default_rng(0).normal(size=(20, 25, L))
    sizes = [len(recover(problem.Phi, V).support) for V in noises]
    assert np.median(sizes) == 0 and np.mean(sizes) < 1


def test_very_wide_dictionary():
    p = make_problem(50, 20000, 5, 6, snr=20)
    assert recover(p.Phi, p.Y).support.tolist() == p.support.tolist()


@mostly_noise
def test_known_noise_variance_is_used_and_returned(problem):
    result = recover(problem.Phi, problem.Y, noise_variance=problem.noise_variance)
    assert result.noise_variance == problem.noise_variance
    assert result.support.tolist() == problem.support.tolist()
    assert recover(problem.Phi, problem.Y, noise_variance=100).support.size == 0


@pytest.mark.parametrize("rank", [25, 22])
def test_noise_cov_whitens_even_when_singular_and_in_mixed_units(rank):
    p, rng = make_problem(K=4), np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(25, 25)))[0][:, :rank]
    sensors = np.geomspace(1e-13, 1e-5, 25)[:, None]
    root = sensors * basis * np.geomspace(0.001, 0.3, rank)
    Phi = sensors * basis @ basis.T @ p.Phi
    result = recover(Phi, Phi @ p.X + root @ rng.normal(size=(rank, 4)), noise_cov=root @ root.T)
    assert result.support.tolist() == p.support.tolist()
    assert result.noise_variance == pytest.approx(1, abs=0.4)


def test_average_reference_is_not_taken_for_a_noiseless_sensor(problem):
    centred = [A - A.mean(axis=0) for A in (problem.Phi, problem.Y)]
    assert recover(*centred).support.tolist() == problem.support.tolist()


def test_noise_that_is_correlated_in_time_is_not_taken_for_sources():
    p = make_problem(60, 200, 10, 3, spread=0)
    V = 0.1 * make_problem(1, 60, 10, 60, process="ma", order=2, spread=0, seed=1).X
    assert recover(p.Phi, p.Y + V).support.tolist() == p.support.tolist()


def test_outliers_are_returned_apart(problem):
    faults = np.zeros((25, 4))
    faults[[3, 17]] = [[2, -1, 3, 1], [-2, -2, 1, 3]]
    result = recover(problem.Phi, problem.Y + faults, outliers=True)
    assert result.support.tolist() == problem.support.tolist()
    assert_close(result.outliers, faults, 0.05)


def test_windows_follow_a_changing_support(problem):
    X = np.zeros((125, 10))
    X[[5, 60], :4], X[[60, 99], 4:8], X[7, 8:] = [[1], [2]], [[-1], [1]], 3
    result = recover(problem.Phi, problem.Phi @ X, window=4, correlation=np.eye(4))
    assert [part.support.tolist() for part in result.windows] == [[5, 60], [60, 99], [7]]
    assert result.support.tolist() == [5, 7, 60, 99]
    assert_close(result.X, X, 1e-10)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "tmsb"}, "Did you mean 'tmsbl'"),
        ({"correlation": np.eye(3)}, "correlation must be a 4x4"),
        ({"correlation": "ar1", "method": "msbl"}, "does not take correlation"),
        ({"max_iters": 5}, "'auto' does not take max_iters"),
        ({"noise_variance": -1}, "noise_variance"),
        ({"noise_cov": np.eye(4)}, "noise_cov must be a 25x25"),
        ({"noise_cov": -np.eye(25)}, "noise_cov must be positive"),
        ({"window": 0}, "window"),
        ({"callback": 3}, "callback"),
        ({"method": "tmsbl", "lambda_rule": "exact"}, "needs method='tsbl'"),
    ],
)
def test_wrong_options(problem, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        recover(problem.Phi, problem.Y, **options)


def test_option_table_matches_the_signature():
    names = set(inspect.signature(recover).parameters)
    assert names - set(OPTIONS) == {"Phi", "Y", "callback", "progress"} and names > set(OPTIONS)


def test_plot_has_norms_bands_and_B(problem, tmp_path):
    figure = recover(problem.Phi, problem.Y).plot(tmp_path / "x.png")
    norms, waveforms, B = figure.axes[:3]
    assert "6 rows" in norms.get_title() and len(waveforms.collections) == 6 and B.images
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


def test_meg_has_a_strong_row_near_each_source(shared):
    meg = load_mat(shared("real/meg_auditory.mat"))
    rows = strongest(recover(meg["Phi"], meg["Y"], noise_cov=meg["noise_cov"]).X, 8)
    for source in ([44, 16, 76], [-55, 8, 62]):
        assert np.linalg.norm(1e3 * meg["pos"][rows] - source, axis=1).min() < 20


@pytest.mark.filterwarnings("ignore:the sparse fit needs")
def test_radar_reflector_from_all_snapshots(shared):
    radar = load_mat(shared("real/radar_doa.mat"), ["Phi", "Y", "theta_deg"])
    assert radar["theta_deg"][0, strongest(recover(radar["Phi"], radar["Y"]).X, 1)] == 2


@pytest.mark.parametrize(
    ("pairs", "keywords", "advice"),
    [
        ((), {"noise": "small"}, "leave noise out, or give noise_variance="),
        (("noise", "small"), {}, "leave noise out"),
        ((), {"fix_B": 1}, "write correlation=B"),
        (("auto", "window", 2), {}, "write name=value"),
        ((), {"outlier": True}, "Did you mean 'outliers'"),
    ],
)
def test_a_call_in_the_toolboxs_manner_is_told_what_to_write(pairs, keywords, advice):
    with pytest.raises(TypeError, match=advice):
        recover(np.eye(3), np.ones(3), *pairs, **keywords)


@each_method
def test_the_help_lists_the_method(method):
    assert METHODS[method].summary and f"- {method!r}: {METHODS[method].summary}" in recover.__doc__
