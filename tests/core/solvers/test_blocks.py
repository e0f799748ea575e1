"""T-SBL on a block-sparse dictionary, against its equations in plain NumPy and against `tsbl`."""

import numpy as np
import pytest
from helpers import assert_close
from scipy.linalg import block_diag, toeplitz

from tsbl_port import TsblWarning, load_mat, make_problem, recover, save_mat


def gaussian(rng, is_complex, *shape):
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)


def block_problem(seed, N, sizes, K, beta=0.8, noise=0.01, L=1, is_complex=False):
    """D has a mean squared column norm of 1 in each block, and Y a mean square of 0.1."""
    rng = np.random.default_rng(seed)
    blocks = [gaussian(rng, is_complex, N, h) for h in sizes]
    D = np.hstack([A * np.sqrt(A.shape[1]) / np.linalg.norm(A) for A in blocks])
    active = rng.permutation(len(sizes))[:K]
    roots = [np.linalg.cholesky(toeplitz(beta ** np.arange(h))) for h in sizes]
    X = np.vstack(
        [(i in active) * R @ gaussian(rng, is_complex, len(R), L) for i, R in enumerate(roots)]
    )
    Y = D @ X + noise * gaussian(rng, is_complex, N, L)
    scale = np.sqrt(0.1 / np.mean(np.abs(Y) ** 2))
    return D, Y * scale, X * scale


def oracle(D, Y, sizes, correlation, is_em, steps):
    """Return mu, and the standard deviations, the cost, gamma and lambda after the last update."""
    (N, L), ends = Y.shape, np.cumsum(sizes)
    blocks = [slice(end - h, end) for h, end in zip(sizes, ends, strict=True)]
    B = np.eye(max(sizes)) if isinstance(correlation, str) else correlation
    gamma, lam = np.ones(len(sizes)), 1e-3

    def posterior():
        prior = block_diag(*(g * B[:h, :h] for g, h in zip(gamma, sizes, strict=True)))
        inverse = np.linalg.inv(lam * np.eye(N) + D @ prior @ D.conj().T)
        H = D.conj().T @ inverse @ D
        return prior @ D.conj().T @ inverse @ Y, prior - prior @ H @ prior, H, inverse

    def fitted(B):
        """The gammas for this B, and the function that the pair minimises."""
        cut = [B[:h, :h] for h in sizes]
        moment = E if is_em else mu @ mu.conj().T / L
        a = np.array(
            [
                np.trace(np.linalg.solve(b, moment[i, i])).real
                for b, i in zip(cut, blocks, strict=True)
            ]
        )
        if is_em:
            return a / sizes, sum(
                np.linalg.slogdet(g * b)[1] for g, b in zip(a / sizes, cut, strict=True)
            )
        t = np.array([np.trace(b @ H[i, i]).real for b, i in zip(cut, blocks, strict=True)])
        return np.sqrt(a / t), np.sqrt(a * t).sum()

    for _ in range(steps):
        mu, S, H, inverse = posterior()
        E = S + mu @ mu.conj().T / L
        misfit = np.linalg.norm(Y - D @ mu) ** 2 / L
        parts = [E[i, i] / g for i, g in zip(blocks, gamma, strict=True)]
        explained = sum(
            g * np.trace(B[:h, :h] @ H[i, i]).real
            for g, h, i in zip(gamma, sizes, blocks, strict=True)
        )
        proposal = B
        if str(correlation) == "full":
            proposal = sum(parts) / np.linalg.norm(sum(parts))
        elif str(correlation) == "ar1":
            below, diagonal = (
                np.concatenate([np.diag(P, k) for P in parts]).mean() for k in (-1, 0)
            )
            beta = below / max(diagonal.real, abs(below) / 0.99)
            proposal = toeplitz(beta ** np.arange(len(B)))
        B = min(B, proposal, key=lambda B: fitted(B)[1])
        gamma = fitted(B)[0]
        lam = (misfit + lam * explained) / N if is_em else np.sqrt(misfit / np.trace(inverse).real)
    _, S, _, inverse = posterior()
    cost = np.trace(Y.conj().T @ inverse @ Y).real - L * np.linalg.slogdet(inverse)[1]
    return mu, np.sqrt(np.diag(S).real), cost, gamma * np.trace(B).real / len(B), lam


def drawn(seed):
    rng = np.random.default_rng(seed)
    correlation = ["ar1", "identity", "full", "given"][seed % 4]
    h = int(rng.choice([1, 2, 3, 5, 9, 37]))
    count = int(rng.integers(4, 40)) if h < 30 else 4
    sizes = rng.integers(1, h + 2, count) if seed % 8 < 2 else np.full(count, h)
    N = int(rng.choice([3, 8, 20, 33, 70]))
    L = int(rng.choice([1, 1, 3, 25]))
    is_complex = seed % 3 == 0
    if correlation == "given":
        correlation = toeplitz((0.5 + 0.4j * is_complex or 0.5) ** np.arange(h))
        correlation = correlation if is_complex else correlation.real
    D, Y, _ = block_problem(seed, N, sizes, 2, noise=0.1, L=L, is_complex=is_complex)
    return D, Y, sizes, correlation


def unpruned(D, Y, sizes, correlation, is_em, **more):
    rule = "exact" if is_em else None
    options = {"correlation": correlation, "lambda_rule": rule, "reset_B": False, "prune_gamma": 0}
    return recover(D, Y, blocks=sizes, **options, **more)


@pytest.mark.parametrize("is_em", [True, False])
@pytest.mark.parametrize("seed", range(32))
def test_the_steps_are_those_of_the_equations(seed, is_em):
    D, Y, sizes, correlation = drawn(seed)
    result = unpruned(D, Y, sizes, correlation, is_em, max_iters=4, epsilon=0)
    mu, deviations, cost, gamma, lam = oracle(D, Y, sizes, correlation, is_em, 4)
    assert_close(result.X, mu, 1e-7)
    assert_close(result.X_std, np.broadcast_to(deviations[:, None], mu.shape), 1e-6)
    assert_close(result.gamma, np.repeat(gamma, sizes), 1e-7)
    assert (result.cost, result.noise_variance) == pytest.approx((cost, lam), 1e-7)


@pytest.mark.parametrize("is_em", [True, False])
@pytest.mark.parametrize("seed", range(16))
def test_the_cost_never_rises_when_nothing_is_pruned(seed, is_em):
    costs = []
    unpruned(*drawn(seed), is_em, max_iters=40, callback=lambda now: costs.append(now.cost))
    assert len(costs) > 1 and np.diff(costs).max() <= 1e-6 * np.abs(costs).max()


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("steps", "reset_B"), [(1, None), (12, None), (60, False), (2000, None)])
def test_a_kronecker_dictionary_gives_tsbl(steps, reset_B, is_complex):
    p = make_problem(12, 30, 3, 4, snr=20, seed=1, complex_data=is_complex)
    options = {"lambda_rule": "exact", "max_iters": steps, "reset_B": reset_B}
    rows = recover(p.Phi, p.Y, "tsbl", **options)
    blocks = recover(
        np.kron(p.Phi, np.eye(3)), p.Y.ravel(), blocks=3, correlation="full", **options
    )
    assert_close(blocks.X, rows.X.ravel(), 1e-8)
    assert_close(blocks.X_std, rows.X_std.ravel(), 1e-8)
    assert_close(blocks.gamma, np.repeat(rows.gamma, 3), 1e-8)
    assert (blocks.cost, blocks.noise_variance) == pytest.approx((rows.cost, rows.noise_variance))


def error(estimate, X):
    return np.linalg.norm(estimate - X) ** 2 / np.linalg.norm(X) ** 2


@pytest.mark.parametrize("noise_variance", [None, 0])
@pytest.mark.parametrize("is_complex", [False, True])
def test_correlated_blocks_without_noise_are_recovered_exactly(is_complex, noise_variance):
    D, Y, X = block_problem(0, 64, [4] * 64, 10, beta=0.95, noise=0, is_complex=is_complex)
    result = recover(D, Y[:, 0], blocks=4, noise_variance=noise_variance)
    assert error(result.X, X[:, 0]) < 1e-12 and result.converged and result.method == "tsbl"
    assert np.array_equal(result.support, np.flatnonzero(X))


def test_blocks_of_unequal_size_in_any_units_come_near_least_squares():
    ratios = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        sizes = rng.integers(2, 8, 40)
        D, Y, X = block_problem(seed, 64, sizes, 4, noise=0.02)
        units = np.repeat(10 ** rng.uniform(-9, 9, 40), sizes)
        result = recover(D * units, 1e-12 * Y, blocks=sizes.tolist())
        rows = np.flatnonzero(X)
        best = np.linalg.lstsq(D[:, rows], Y)[0]
        ratios.append(error(1e12 * units[:, None] * result.X, X) / error(best, X[rows]))
    assert np.median(ratios) < 1.5 and max(ratios) < 10


def test_a_rotation_within_the_blocks_does_not_change_a_fit_with_the_identity():
    D, Y, _ = block_problem(1, 30, [3] * 40, 3, beta=0, L=5)
    rng = np.random.default_rng(0)
    R = block_diag(*(np.linalg.qr(rng.normal(size=(3, 3)))[0] for _ in range(40)))
    plain, rotated = (recover(A, Y, blocks=3, correlation="identity") for A in (D, D @ R))
    assert_close(R @ rotated.X, plain.X, 1e-5)


@pytest.mark.filterwarnings("ignore:the blocks leave")
def test_noise_alone_and_zeros_give_no_blocks():
    D, Y, _ = block_problem(2, 60, [3] * 40, 0, noise=1)
    D[:, :4] = 0
    for data in (Y, 0 * Y):
        result = recover(D, data, blocks=3)
        assert not result.X.any() and result.B.shape == (3, 3) and np.isfinite(result.cost)
    assert recover(D, Y, blocks=3).noise_variance == pytest.approx(0.1)


def test_stacks_windows_and_a_noise_covariance():
    D, Y, X = block_problem(3, 30, [3] * 20, 2, L=5)
    B = toeplitz([1, 0.8, 0.64])
    windows = recover(D, np.dstack([Y, -Y]), blocks=3, correlation=B, window=3)
    assert_close(windows.X[:, 3:, 0], recover(D, Y[:, 3:], blocks=3, correlation=B).X, 1e-5)
    gains = 10 ** np.linspace(-3, 3, 30)[:, None]
    weighted = recover(gains * D, gains * Y, blocks=3, noise_cov=np.diag(gains.ravel() ** 2))
    assert_close(weighted.X, recover(D, Y, blocks=3).X, 1e-5)
    referenced = recover(D - D.mean(axis=0), Y - Y.mean(axis=0), blocks=3)
    Y[7] += 3
    faulty = recover(D, Y, blocks=3, outliers=True)
    assert max(error(referenced.X, X), error(faulty.X, X)) < 0.01
    assert np.flatnonzero(faulty.outliers.any(axis=1)).tolist() == [7]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"blocks": 7}, "12 columns, which do not divide into blocks of 7"),
        ({"blocks": [5, 5]}, "add up to 10, but Phi has 12"),
        ({"blocks": [6.5, 5.5]}, "whole numbers"),
        ({"blocks": [12, 0]}, "above 0"),
        ({"blocks": 0}, "blocks"),
        ({"blocks": 3, "method": "auto"}, "needs the method 'tsbl'"),
        ({"blocks": 3, "method": "msbl"}, "needs the method 'tsbl'"),
        ({"blocks": 3, "lambda_rule": "plain"}, "only be 'exact'"),
        ({"blocks": [5, 7], "correlation": "full"}, "of one size"),
        ({"blocks": 3, "correlation": np.eye(2)}, "3 ?x ?3"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, words):
    D, Y, _ = block_problem(0, 6, [3] * 4, 1)
    with pytest.raises(ValueError, match=words):
        recover(D, Y, **options)


@pytest.mark.parametrize("blocks", ["3", f"[{' 3' * 20}]"])
def test_the_command_line_takes_blocks(here, tsbl, blocks):
    D, Y, _ = block_problem(3, 30, [3] * 20, 2, L=2)
    save_mat("in.mat", {"Phi": D, "Y": Y})
    words = "run", "in.mat", "-o", "out.mat", "--func", "recover", "--set", f"blocks={blocks}"
    assert tsbl(*words, "--plot")[0] == 0 and "skipped" in tsbl(*words)[1]
    assert_close(load_mat("out.mat")["X"], recover(D, Y, blocks=3).X, 1e-5)


def test_a_script_takes_blocks(script):
    D, Y, _ = block_problem(3, 30, [3] * 20, 2)
    save_mat("in.mat", {"D": D, "y": Y})
    code = "load in.mat; r = recover(D, y, 'blocks', 3 * ones(1, 20)); X = r.X; save -v7 out.mat X"
    assert script(code).returncode == 0
    assert_close(load_mat("out.mat")["X"], recover(D, Y, blocks=3).X, 1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_selected_blocks_are_fitted_to_the_end(seed):
    D, Y, _ = block_problem(seed, 40, [3] * 30, 3, noise=0.05)
    selected = recover(D, Y, blocks=3, correlation="identity")
    alone = recover(D[:, selected.support], Y, blocks=3, correlation="identity", prune_gamma=0)
    assert selected.converged
    assert_close(selected.X[selected.support], alone.X, 1e-5)


@pytest.mark.parametrize("N", [41, 44, 60])
def test_a_tall_system_without_noise_keeps_all_its_blocks(N):
    for seed in range(20):
        D, Y, X = block_problem(seed, N, [4] * 10, 10, beta=0, noise=0)
        assert error(recover(D, Y, blocks=4).X, X) < 1e-8, seed


def test_a_signal_that_is_not_block_sparse_gets_a_warning():
    D = np.random.default_rng(2).normal(size=(40, 100))
    with pytest.warns(TsblWarning, match="not be block-sparse"):
        recover(D, D @ (np.sin(np.arange(100) / 8) + 0.3), blocks=4)
