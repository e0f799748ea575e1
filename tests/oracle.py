"""The toolbox's behaviour in plain NumPy: slow, literal, and independent of the package.

TSBL here forms the Kronecker product, so that it checks the package's split.
"""

import numpy as np


def H(A):
    return A.conj().T


def unit(A):
    return A / np.linalg.norm(A)


def inverse(B):
    b, Q = np.linalg.eigh(B)
    return (Q / np.maximum(b, 1e-15)) @ H(Q)


def quadratic(mu, B):
    return np.einsum("il,lk,ik->i", mu, inverse(B), mu.conj()).real


def posterior(Phi, Y, gamma, nu):
    """mu, q and N - sum(q), from a thin SVD."""
    root = np.sqrt(gamma)
    U, s, VH = np.linalg.svd(Phi * root, full_matrices=False)
    mu = root[:, None] * (H(VH) @ ((s / (s**2 + nu))[:, None] * (H(U) @ Y)))
    q = (s**2 / (s**2 + nu)) @ np.abs(VH) ** 2
    return mu, np.minimum(q, 1), len(Y) - len(s) + np.sum(nu / (s**2 + nu))


def diagonal_rule(Phi, gamma, lam):
    d = np.abs(Phi) ** 2 @ gamma
    return np.sum(d / (lam + d))


def iterate(step, Phi, Y, lam, prune_gamma, B=None, epsilon=1e-8, max_iters=2000):
    M, L = Phi.shape[1], Y.shape[1]
    rows, gamma, mu, count = np.arange(M), np.ones(M), np.zeros((M, L)), 0
    B = np.eye(L) if B is None else B
    while True:
        pruned = gamma.min() < prune_gamma
        if pruned:
            keep = gamma > prune_gamma
            rows, gamma, mu = rows[keep], gamma[keep], mu[keep]
            if not rows.size:
                break
        previous = mu
        mu, gamma, B, lam = step(Phi[:, rows], gamma, B, lam)
        count += 1
        if count >= max_iters or (not pruned and np.abs(mu - previous).max() < epsilon):
            break
    X, gamma_est = np.zeros((M, L), mu.dtype), np.zeros((M, 1))
    X[rows], gamma_est[rows, 0] = mu, gamma
    return X, rows[:, None] + 1, gamma_est, count, B


def TMSBL(
    Phi, Y, lambda_=1e-3, prune_gamma=1e-3, learn_lambda=1, enhance_lambda=1,
    matrix_reg=None, fix_B=None, learn_B=None, **stop,
):  # fmt: skip
    N, L = Y.shape
    extra = 2 * np.eye(L) if matrix_reg is None else matrix_reg
    learns = fix_B is None and (L < 10 if learn_B is None else learn_B)

    def step(Phi, gamma, B, lam):
        mu, q, _ = posterior(Phi, Y, gamma, lam + 1e-16)
        if learn_lambda:
            t = diagonal_rule(Phi, gamma, lam) if enhance_lambda else q.sum()
            lam = np.linalg.norm(Y - Phi @ mu) ** 2 / (N * L) + lam * t / N
        if learns:
            B = np.eye(L) if len(gamma) <= N else unit(H(mu) @ (mu / gamma[:, None]) + extra)
        return mu, quadratic(mu, B) / L + gamma * (1 - q), B, lam

    return iterate(step, Phi, Y, lambda_, prune_gamma, fix_B, **stop)


def kronecker_posterior(Phi, Y, gamma, B, lam):
    """mu, each row's covariance E[x* x], and the paper's cost."""
    m, L = len(gamma), len(B)
    D = np.kron(Phi, np.eye(L))  # for the rows of X, stacked
    cross = np.kron(Phi * gamma, B.T)  # D times their prior, diag(gamma) x B
    Sigma_y = lam * np.eye(len(D)) + cross @ H(D)
    gain = H(np.linalg.solve(Sigma_y, cross))
    blocks = zip(gamma, np.vsplit(gain, m), np.hsplit(cross, m), strict=True)
    Sigma = np.array([(power * B.T - left @ right).T for power, left, right in blocks])
    y = Y.ravel()
    cost = (y.conj() @ np.linalg.solve(Sigma_y, y)).real + np.linalg.slogdet(Sigma_y)[1]
    return (gain @ y).reshape(m, L), Sigma, cost


def TSBL(
    Phi, Y, lambda_=1e-3, prune_gamma=1e-2, learn_lambda=1, enhance_lambda=1, paper=False, **stop
):
    N, L = Y.shape

    def step(Phi, gamma, B, lam):
        mu, S, _ = kronecker_posterior(Phi, Y, gamma, B, lam)
        explained = len(gamma) - np.einsum("kl,ilk,i", inverse(B), S, 1 / gamma).real / L
        E = S + mu.conj()[:, :, None] * mu[:, None, :]
        reset = len(gamma) <= N and not paper
        B = np.eye(L) if reset else unit((E / gamma[:, None, None]).sum(axis=0))
        gamma = np.einsum("kl,ilk->i", inverse(B), E).real / L
        if learn_lambda:
            if paper:
                t = explained
            elif enhance_lambda:
                t = diagonal_rule(Phi, gamma, lam)
            else:
                t = posterior(Phi, Y, gamma, lam)[1].sum()
            lam = np.linalg.norm(Y - Phi @ mu) ** 2 / (N * L) + lam * t / N
        return mu, gamma, B, lam

    return iterate(step, Phi, Y, lambda_, prune_gamma, **stop)


def MSBL(Phi, Y, lambda_, learn_lambda, prune_gamma=1e-3, **stop):
    L = Y.shape[1]

    def step(Phi, gamma, B, lam):
        mu, q, freedom = posterior(Phi, Y, gamma, lam + 1e-16)
        if learn_lambda:
            lam = np.linalg.norm(Y - Phi @ mu) ** 2 / L / freedom
        return mu, quadratic(mu, B) / L + gamma * (1 - q), B, lam

    return iterate(step, Phi, Y, lambda_, prune_gamma, **stop)[:4]


def MFOCUSS(Phi, Y, lambda_, p=0.8, prune_gamma=1e-4, max_iters=800, temporal=False, **stop):
    N, L = Y.shape

    def step(Phi, gamma, B, lam):
        mu = posterior(Phi, Y, gamma, np.sqrt(lam) + 1e-16)[0]
        B = unit(H(mu) @ (mu / gamma[:, None])) if temporal and len(gamma) >= N else np.eye(L)
        return mu, (quadratic(mu, B) / L) ** (1 - p / 2), B, lam

    return iterate(step, Phi, Y, lambda_, prune_gamma, max_iters=max_iters, **stop)[:4]


def tMFOCUSS(Phi, Y, lambda_, **options):
    return MFOCUSS(Phi, Y, lambda_, temporal=True, **options)
