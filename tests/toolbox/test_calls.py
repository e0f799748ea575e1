import pickle
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import assert_close, cell
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from tsbl_port import (
    MFOCUSS,
    MSBL,
    TMSBL,
    TSBL,
    TsblWarning,
    make_problem,
    perfSupp,
    recover,
    tMFOCUSS,
)

CALLS = [(TMSBL, ()), (TSBL, ()), (MSBL, (1e-3, 0)), (MFOCUSS, (1e-4,)), (tMFOCUSS, (1e-4,))]
each_solver = pytest.mark.parametrize(("solve", "required"), CALLS)


@each_solver
def test_outputs_have_matlabs_names_shapes_and_types(solve, required, problem):
    result = solve(problem.Phi, problem.Y, *required)
    last = {TMSBL: ("B_est",), TSBL: ("B",)}.get(solve, ())
    assert result._fields == ("X", "gamma_ind", "gamma_est", "count", *last)
    assert (result.X.shape, result.gamma_est.shape) == ((125, 4), (125, 1))
    assert type(result.count) is int and result.gamma_ind.dtype.kind == "i"
    assert result.support.tolist() == np.flatnonzero(result.X.any(axis=1)).tolist()
    assert result.gamma_ind.tolist() == [[row + 1] for row in result.support]
    assert pickle.loads(pickle.dumps(result)).count == result.count


def test_nargout_and_vector_Y(problem):
    X, _ = TMSBL(problem.Phi, problem.Y, nargout=2)
    assert np.array_equal(TMSBL(problem.Phi, problem.Y, nargout=1), X)
    vector = TMSBL(problem.Phi, problem.Y[:, 0]).X
    assert np.array_equal(vector, TMSBL(problem.Phi, problem.Y[:, :1]).X[:, 0])


@pytest.mark.parametrize(
    ("pairs", "keywords"),
    [
        (("LAMBDA", 0.02, "Max_Iters", 7.0), {}),
        ((np.array(["lambda"]), np.array([[0.02]])), {"MAX_ITERS": np.array([[7]], "uint8")}),
        (("max_iters", np.inf, "lambda", 1), {"Lambda": cell(np.array([[0.02]])), "max_iters": 7}),
    ],
)
def test_spellings_of_options(problem, pairs, keywords):
    expected = TMSBL(problem.Phi, problem.Y, lambda_=0.02, max_iters=7).X
    assert np.array_equal(TMSBL(problem.Phi, problem.Y, *pairs, **keywords).X, expected)


def test_required_arguments_as_keywords(problem):
    named = MSBL(problem.Phi, problem.Y, LAMBDA=1e-3, learn_lambda=False)
    assert np.array_equal(named.X, MSBL(problem.Phi, problem.Y, 1e-3, 0).X)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.matrix,
        sparse.csr_matrix,
        sparse.coo_array,
        np.asfortranarray,
        lambda A: A.astype("f4"),
        lambda A: A.astype("i2"),
        lambda A: A.astype(">f8"),
        lambda A: np.repeat(A, 2, axis=1)[:, ::2],
        lambda A: np.broadcast_to(A, A.shape),
    ],
)
def test_any_numeric_array_like(form):
    rng = np.random.default_rng(0)
    Phi = rng.integers(-2, 3, (12, 30)).astype(float)
    Y = Phi[:, [3, 17]] @ [[1, 2, 1], [-1, 1, 0]]
    before = Phi.copy(), Y.copy()
    result = TMSBL(form(Phi), form(Y), noise="no")
    assert type(result.X) is np.ndarray
    assert np.array_equal(result.X, TMSBL(Phi, Y, noise="no").X)
    assert np.array_equal(Phi, before[0]) and np.array_equal(Y, before[1])


def test_threads_do_not_disturb_each_other():
    problems = [make_problem(snr=20, seed=seed) for seed in range(24)]
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda p: TMSBL(p.Phi, p.Y).X, problems))
    assert all(
        np.array_equal(X, TMSBL(p.Phi, p.Y).X) for X, p in zip(results, problems, strict=True)
    )


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda P, Y: TMSBL(P, Y, "noise"), ValueError, "'noise' has no value"),
        (lambda P, Y: TMSBL(P, Y, 3, 4), TypeError, "3 stands where a name"),
        (lambda P, Y: TMSBL(P, Y, "nosie", "no"), ValueError, "Did you mean 'noise'"),
        (lambda P, Y: TMSBL(P, Y, noise="loud"), ValueError, "'no', 'small'.*got 'loud'"),
        (lambda P, Y: TSBL(P, Y, fix_B=np.eye(4)), ValueError, "no option 'fix_B'"),
        (lambda P, Y: TMSBL(P, Y, lambda_=-1), ValueError, "lambda must be.*>= 0, got -1"),
        (lambda P, Y: TMSBL(P, Y, epsilon=np.nan), ValueError, "epsilon"),
        (lambda P, Y: TMSBL(P, Y, max_iters=2.5), ValueError, "max_iters must be a whole"),
        (lambda P, Y: TMSBL(P, Y, prune_gamma="x"), TypeError, "prune_gamma"),
        (lambda P, Y: TMSBL(P, Y, learn_lambda=2), ValueError, "0 or 1"),
        (lambda P, Y: TMSBL(P, Y, nargout=6), ValueError, "nargout.*1 to 5"),
        (lambda P, Y: TMSBL(P, Y, fix_B=np.eye(3)), ValueError, "4x4 matrix, got a 3x3"),
        (lambda P, Y: TMSBL(P, Y, fix_B=-np.eye(4)), ValueError, "positive definite"),
        (lambda P, Y: TMSBL(P, Y, fix_B=np.tri(4)), ValueError, "symmetric"),
        (lambda P, Y: TMSBL(P, Y, matrix_reg=2), ValueError, r"eye\(4\)"),
        (lambda P, Y: MFOCUSS(P, Y, 0, p=2.5), ValueError, "p must be.*0 to 2"),
        (lambda P, Y: MSBL(P, Y, 1e-3), TypeError, "needs learn_lambda"),
        (lambda P, Y: TMSBL(P, Y.T), ValueError, "25x125 and Y is 4x25. Y would fit if transposed"),
        (lambda P, Y: TMSBL(P, Y * np.nan), ValueError, "Y contains NaN"),
        (lambda P, Y: TMSBL(P * np.inf, Y), ValueError, "Phi contains Inf"),
        (lambda P, Y: TMSBL(P, Y[:, :0]), ValueError, "Y must be a non-empty"),
        (lambda P, Y: TMSBL(P[0], Y), ValueError, "Phi must be.*2-D"),
        (lambda P, Y: TMSBL("Phi", Y), TypeError, "Phi must be a numeric"),
        (lambda P, Y: TMSBL(P, None), TypeError, "Y must be a numeric"),
        (lambda P, Y: TMSBL([[1, 2], [3]], Y), ValueError, "Phi.*differ in length"),
        (lambda P, Y: TMSBL(P, Y * 1e200, max_iters=np.inf), ValueError, "overflowed.*normalize"),
        (lambda P, Y: perfSupp(Y, [0, 1], "firstLargest", 2), ValueError, "1-based"),
        (lambda P, Y: perfSupp(Y, [1], "firstLargest", 26), ValueError, "level"),
        (lambda P, Y: perfSupp(Y, [1], "largest", 2), ValueError, "firstLargest"),
    ],
)
def test_wrong_calls_name_the_cause(problem, call, error, words):
    with pytest.raises(error, match=words):
        call(problem.Phi, problem.Y)


def test_overridden_option_warns_at_the_callers_line(problem):
    with pytest.warns(TsblWarning, match="overrides lambda") as caught:
        X = TMSBL(problem.Phi, problem.Y, "lambda", 0.5, "noise", "small").X
    assert caught[0].filename == __file__
    assert np.array_equal(X, TMSBL(problem.Phi, problem.Y, noise="small").X)


@each_solver
def test_every_row_pruned(solve, required, problem):
    with pytest.warns(TsblWarning, match="pruned every row"):
        result = solve(problem.Phi, problem.Y, *required, prune_gamma=0.9)
    assert result.gamma_ind.shape == (0, 1) and not result.X.any()


@each_solver
@pytest.mark.parametrize("unit", [1e-12, 1e4])
def test_far_scale_warns_and_normalize_mends_it(solve, required, unit, problem):
    with pytest.warns(TsblWarning, match="normalize"):
        solve(problem.Phi, unit * problem.Y, *required, max_iters=20)
    columns = np.geomspace(1e-4, 1e4, 125)
    plain = solve(problem.Phi, problem.Y, *required, normalize=1)
    scaled = solve(problem.Phi * columns, unit * problem.Y, *required, normalize=1)
    factors = unit / columns[:, None]
    assert_close(scaled.X / factors, plain.X, 1e-7)
    assert_close(scaled.gamma_est / factors**2, plain.gamma_est, 1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_ordinary_calls_are_silent(seed, capsys):
    rng = np.random.default_rng(seed)
    Phi = rng.normal(size=(30, 80))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        TMSBL(Phi, Phi[:, :5] @ rng.normal(size=(5, 3)))
    assert not caught and capsys.readouterr() == ("", "")


def test_print_levels(problem, capsys):
    def lines(solve, *arguments):
        result = solve(problem.Phi, problem.Y, *arguments, max_iters=5)
        assert np.array_equal(result.X, solve(problem.Phi, problem.Y, max_iters=5).X)
        return capsys.readouterr().out

    assert "prune_gamma 0.001" in (text := lines(TMSBL, "print", 1)) and "iteration" not in text
    assert lines(TMSBL, "print", 2).count("iteration") == 5
    assert lines(TSBL, "print", 1).count("iteration") == 5


def test_B_is_learned_past_nine_columns_only_on_request():
    p = make_problem(L=10, snr=25)
    assert np.array_equal(TMSBL(p.Phi, p.Y, max_iters=3).B_est, np.eye(10))
    assert TMSBL(p.Phi, p.Y, max_iters=3, learn_B=1).B_est[0, 1] > 0.01


@pytest.mark.parametrize(("M", "L"), [(20000, 2), (40, 20000)])
def test_nothing_square_is_allocated_along_the_long_side(M, L):
    p = make_problem(8, M, L, 2, snr=20)
    TMSBL(p.Phi, p.Y, normalize=1, max_iters=1)
    tracemalloc.start()
    result = TMSBL(p.Phi, p.Y, normalize=1, max_iters=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20000**2  # an eighth of one such matrix
    assert result.B_est.shape == (L, L) and result.B_est[-1, -1] > 0


@pytest.mark.parametrize("adjoint", ["true", "none", "wrong"])
@pytest.mark.parametrize("complex_data", [False, True])
def test_a_linear_operator_is_its_matrix(adjoint, complex_data):
    p = make_problem(K=4, snr=25, complex_data=complex_data)
    back = {"true": p.Phi.conj().T.dot, "none": None, "wrong": np.linalg.pinv(p.Phi).dot}[adjoint]
    operator = LinearOperator(p.Phi.shape, p.Phi.dot, back, dtype=p.Phi.dtype)
    for solve in (TMSBL, recover):
        assert np.allclose(solve(operator, p.Y).X, solve(p.Phi, p.Y).X, 0, 1e-9)
    with pytest.raises(MemoryError, match="LinearOperator"):
        TMSBL(LinearOperator((10**6, 10**7), print, dtype=float), np.ones(10**6))
