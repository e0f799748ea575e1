"""`auto`: cuts a problem down to what matters, and hands it to `Search`.

Three exact or iterated reductions: to the rank of Phi, to N columns of a long Y with B = I, and
to a working set of columns of a very wide Phi.
"""

import numpy as np

from ...common.types import Array
from ...solvers.base import Correlation, Observer, Solution, is_identity
from .search import Found, Model, Search

_MOST_ROUNDS = 8


def solve(
    Phi: Array, Y: Array, correlation: Correlation, lam: float | None, observer: Observer | None
) -> Solution:
    """Run `auto` on a problem with unit columns and a mean square of 0.1."""
    Phi, Y = _to_full_rank(Phi, Y)
    (N, L), model = Y.shape, Model(correlation, lam, Phi.shape[1])
    basis = None
    if is_identity(correlation) and L > N:
        # The likelihood then sees Y only through Y Y*, which N columns can reproduce.
        U, s, VH = np.linalg.svd(Y, full_matrices=False)
        Y, basis = U * (s * np.sqrt(N / L)), VH * np.sqrt(L / N)
        model = model._replace(column_weight=L / N)

    def restored(iterate: Solution) -> Solution:
        return iterate if basis is None else iterate._replace(mu=iterate.mu @ basis, B=None)

    watch = (lambda iterate: observer(restored(iterate))) if observer else None
    solution, doubt = _on_working_sets(Phi, Y, model, watch)
    variance = np.asarray(solution.variance)
    if basis is not None:
        variance, doubt = variance[:, :1], doubt @ np.abs(basis) ** 2
    return restored(solution)._replace(variance=variance + doubt)


def _to_full_rank(Phi: Array, Y: Array) -> tuple[Array, Array]:
    """Drop directions that neither Phi nor Y has, as after an average reference in EEG.

    They would pass for measurements without noise.
    """
    N, M = Phi.shape
    if M < N:
        return Phi, Y
    powers, directions = np.linalg.eigh(Phi @ Phi.conj().T)
    empty = powers < 1e-13 * powers[-1]
    if not empty.any() or np.linalg.norm(directions[:, empty].conj().T @ Y) > 1e-6 * np.linalg.norm(
        Y
    ):
        return Phi, Y
    kept = directions[:, ~empty].conj().T
    return kept @ Phi, kept @ Y


def _on_working_sets(Phi: Array, Y: Array, model: Model, observer: Observer | None) -> Found:
    """Search the most promising columns, choose again in the light of the result, and repeat."""
    N, M = Phi.shape
    if M <= 16 * N or (M <= 5000 and N * N * M <= 1e7) or M <= _working_size(N):
        return Search(Phi, Y, model, observer).run()
    support, count = np.empty(0, np.int64), 0
    for _ in range(_MOST_ROUNDS):
        columns = _working_set(Phi, Y, support)

        def watch(iterate: Solution, columns: Array = columns) -> None:
            if observer:
                observer(iterate._replace(support=columns[iterate.support]))

        search = Search(Phi[:, columns], Y, model, watch if observer else None)
        search.count = count
        solution, doubt = search.run()
        count, previous, support = search.count, support, columns[solution.support]
        if is_stable := solution.lam < 1e-20 or np.array_equal(support, previous):
            break
    return Found(
        solution._replace(support=support, converged=solution.converged and is_stable), doubt
    )


def _working_size(N: int) -> int:
    return max(500, 6 * N)


def _working_set(Phi: Array, Y: Array, support: Array) -> Array:
    """The support, the columns closest to its span, and those that best explain its residual."""
    size, Q = _working_size(len(Phi)), np.linalg.qr(Phi[:, support])[0]
    U, s, _ = np.linalg.svd(Y - Q @ (Q.conj().T @ Y), full_matrices=False)
    U *= s / np.hypot(s, 0.1 * s[0] + 1e-300)  # whitened, so that correlation hides no direction
    explained, fit = (np.sum(np.abs(A.conj().T @ Phi) ** 2, axis=0) for A in (Q, U))
    neighbours = np.argpartition(-explained, size // 4)[: size // 4 if len(support) else 0]
    fit /= np.maximum(1 - explained, 1e-6)
    fit[neighbours] = fit[support] = np.inf
    return np.sort(np.argpartition(-fit, size)[:size])
