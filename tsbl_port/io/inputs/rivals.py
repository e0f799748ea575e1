"""Checks against the data whether the Phi and Y that were chosen by name are right.

A sparse solution confirms the choice. Otherwise a greedy fit compares it with the other pairs.
"""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from ...utils.diagnostics import Diagnostic, Setting, Severity
from ...utils.scaling import column_norms
from ...utils.types import Array
from .find import Found
from .names import looks_like_coordinates

_SHUFFLES = 12  # of Y's rows, which show what a fit explains by chance
_MOST_COLUMNS = 10  # in a greedy fit
_MOST_COMPONENTS = 8  # of Y, in a greedy fit
_MOST_RIVALS = 24
_CHANCE_SCORE = 3.0  # in standard deviations of what the shuffles give
_CLEAR_SCORE = 5.0
_SIGNIFICANCE = 1e-3  # the probability, at most, that noise passes for a sparse answer
_SAME_COLUMN = 0.9999  # the cosine between two columns that are one but for their scale


class GreedyFit(NamedTuple):
    """The fraction of Y that a few columns explain, its chance level, and their distance."""

    share: float
    chance: float
    score: float  # in standard deviations

    def __str__(self) -> str:
        return f"{self.share:.0%} explained, against {self.chance:.0%} by chance"


@dataclass
class Rivals:
    """The other pairs of variables that the user may have meant."""

    choice: Found
    pairs: Sequence[Found]
    products: Sequence[Found]  # Phi times a basis, with the same Y
    sample: Callable[[Found], tuple[Array, Array]]  # a pair's Phi and some of its Y
    fits: dict[Found, GreedyFit] = field(default_factory=dict)  # those made so far

    def doubt(self, X: Array | None = None) -> Diagnostic | None:
        """Return a diagnostic if another pair fits better. `X` solves the first trial.

        It is an error if the chosen pair explains nothing, and a name that chose it was a guess.
        """
        if not (self.pairs or self.products):
            return None
        Phi, Y = self.sample(self.choice)
        if X is not None and is_sparse_answer(Phi, Y, X):
            return None
        own = self.fits[self.choice] = greedy_fit(Phi, Y)
        is_chance = own.score < _CHANCE_SCORE
        near = [
            pair for pair in self.pairs if pair.phi == self.choice.phi or pair.y == self.choice.y
        ]
        tried = list(dict.fromkeys([*near, *self.products, *self.pairs])) if is_chance else near
        better = []
        for pair in tried[:_MOST_RIVALS]:
            with contextlib.suppress(ValueError, TypeError, MemoryError):  # then it is no rival
                if self._is_better(pair, Phi, Y):
                    better.append(pair)
        if not better:
            return None

        def preference(pair: Found) -> tuple[bool, bool, float]:
            is_product = pair in self.products
            return pair in near or is_product, not is_product, self.fits[pair].score

        best = max(better, key=preference)
        phi, y = (Setting(role, path, is_from_file=True) for role, path in best._asdict().items())
        text = (
            f"{self.choice.phi} with {self.choice.y} has {own}; {best.phi} with {best.y} has "
            f"{self.fits[best]}. If that is your problem, pass {phi} {y}; if not, name your own "
            f"with {Setting('phi')} and {Setting('y')}"
        )
        replaced = [ours for ours, theirs in zip(self.choice, best, strict=True) if ours != theirs]
        was_guessed = any(name not in ("Phi", "Y") for name in replaced)
        must_stop = is_chance and was_guessed and best not in self.products
        return Diagnostic(Severity.ERROR if must_stop else Severity.WARNING, text)

    def is_same_problem(self, pair: Found) -> bool:
        """Return True if a pair's Y is only a near copy of the chosen Y, or columns of Phi."""
        if pair.phi == self.choice.phi:
            with contextlib.suppress(ValueError, TypeError, MemoryError):
                return _is_part_of_problem(self.sample(pair)[1], *self.sample(self.choice))
        return False

    def _is_better(self, pair: Found, Phi: Array, Y: Array) -> bool:
        """Return True if a pair is a different problem that fits clearly as well as the choice."""
        own = self.fits[self.choice]
        is_chance = own.score < _CHANCE_SCORE
        has_same_Phi = pair.phi == self.choice.phi
        has_same_Y = pair.y == self.choice.y
        other_Phi, other_Y = self.sample(pair)
        is_wide = other_Phi.shape[1] > min(len(other_Phi), Phi.shape[1])
        if not (has_same_Phi or is_wide or (is_chance and has_same_Y)):
            return False
        if len(other_Phi) == len(Phi):
            if has_same_Phi and _is_part_of_problem(other_Y, Phi, Y):
                return False
            if not has_same_Phi and _is_no_other_dictionary(other_Phi, other_Y, Phi):
                return False
        fit = self.fits.setdefault(pair, greedy_fit(other_Phi, other_Y))
        is_as_good = has_same_Y and fit.share > 0.8 * own.share
        return fit.score > _CLEAR_SCORE and (is_chance or is_as_good or fit.score > 4 * own.score)


def is_sparse_answer(Phi: Array, Y: Array, X: Array) -> bool:
    """Return True if the strongest k rows of X explain Y better than chance allows.

    Of isotropic noise with r independent columns, k given columns of Phi leave a share that has
    the distribution Beta((N - k) r / 2, k r / 2). There are M choose k ways to pick them.
    """
    N, M = Phi.shape
    if M <= N or not Y.any() or _looks_made_up(Y):
        return False
    Y = Y / np.abs(Y).max()
    strengths = column_norms(X.T) * column_norms(Phi)
    rows = np.argsort(-strengths)[: min(N - 1, np.count_nonzero(strengths))]
    basis, _ = np.linalg.qr(Phi[:, rows])
    explained = np.cumsum(np.sum(np.abs(basis.conj().T @ Y) ** 2, axis=1))
    left = np.maximum(1 - explained / np.linalg.norm(Y) ** 2, 1e-15)
    powers = np.linalg.svdvals(Y) ** 2
    rank = powers.sum() / powers[0]
    k = np.arange(1, len(rows) + 1)
    log_choices = special.gammaln(M + 1) - special.gammaln(k + 1) - special.gammaln(M - k + 1)
    log_chance = np.log(special.betainc((N - k) * rank / 2, k * rank / 2, left) + 1e-300)
    return bool(np.any(log_choices + log_chance < np.log(_SIGNIFICANCE / N)))


def greedy_fit(Phi: Array, Y: Array) -> GreedyFit:
    """Fit Y's leading components greedily, and compare with fits of shuffled rows."""
    if not Y.any():
        return GreedyFit(0.0, 0.0, 0.0)
    N = len(Phi)
    random = np.random.default_rng(0)
    U, s, _ = np.linalg.svd(Y / np.abs(Y).max(), full_matrices=False)
    components = (U * s)[:, :_MOST_COMPONENTS].astype(np.result_type(Phi, Y))
    Phi = _unit_columns(Phi)
    left = _share_left(Phi, components)
    left_by_chance = np.empty(_SHUFFLES)
    for k in range(_SHUFFLES):
        shuffled = components[random.permutation(N)]
        if np.iscomplexobj(Y):  # a wave from broadside is the same in any order
            shuffled = shuffled * random.choice([-1, 1], (N, 1))
        left_by_chance[k] = _share_left(Phi, shuffled)
    logs = np.log(left_by_chance + 1e-6)
    score = (logs.mean() - np.log(left + 1e-6)) / np.hypot(logs.std(ddof=1), 0.03)
    return GreedyFit(1 - left, 1 - left_by_chance.mean(), 0.0 if _looks_made_up(Y) else score)


def _share_left(Phi: Array, Y: Array) -> float:
    """Return the fraction of Y's energy left by orthogonal least squares, for a unit-norm Phi."""
    N, M = Phi.shape
    residual = Y
    basis = Y[:, :0]
    correlations = Phi.conj().T @ Y
    free_energies = np.ones(M)  # of each column, outside the basis
    for _ in range(min(max(1, N // 4), _MOST_COLUMNS, M)):
        gains = np.sum(np.abs(correlations) ** 2, axis=1) / (free_energies + 1e-9)
        column = Phi[:, [np.argmax(gains)]]
        direction = _unit_columns(column - basis @ (basis.conj().T @ column))
        overlaps = (direction.conj().T @ Phi).conj().T
        coefficients = direction.conj().T @ residual
        correlations = correlations - overlaps * coefficients
        free_energies = np.abs(free_energies - np.abs(overlaps[:, 0]) ** 2)
        residual = residual - direction * coefficients
        basis = np.hstack([basis, direction])
    return float(np.linalg.norm(residual) / np.linalg.norm(Y)) ** 2


def _looks_made_up(Y: Array) -> bool:
    """Return True if Y is a ramp or a few class labels, which any smooth columns explain."""
    return looks_like_coordinates(Y) or len(np.unique(Y)) <= min(8, Y.size / 2)


def _is_part_of_problem(other_Y: Array, Phi: Array, Y: Array) -> bool:
    """Return True if `other_Y` is only a near copy of Y, or some columns of Phi."""
    cosine = 0.98 if other_Y.shape[1] > 1 else _SAME_COLUMN  # one source with noise is like one
    return _are_twins(Y, other_Y) or _is_among(other_Y, Phi, cosine)


def _is_no_other_dictionary(other_Phi: Array, Y: Array, Phi: Array) -> bool:
    """Return True if a matrix is only a part of Phi, or more of the signal in Y."""
    N, M = other_Phi.shape
    signal_space = np.linalg.svd(Y, full_matrices=False)[0][:, : max(1, N // 3)]
    share_in_signal = np.linalg.norm(signal_space.conj().T @ _unit_columns(other_Phi)) ** 2 / M
    if share_in_signal > 0.9 or greedy_fit(Phi, _some_columns(other_Phi)).share > 0.9:
        return True
    return _is_among(other_Phi, Phi, 0.98) or _are_twins(Y, other_Phi)


def _is_among(A: Array, B: Array, cosine: float) -> bool:
    """Return True if most columns of A are scaled columns of B."""
    cosines = np.abs(_unit_columns(_some_columns(A)).conj().T @ _unit_columns(B))
    return bool(np.quantile(cosines.max(axis=1), 0.2) > cosine)


def _are_twins(Y: Array, other: Array) -> bool:
    """Return True if both hold the same signal, as y and y_clean do, or one is a part of it."""
    if Y.shape != other.shape:
        return _is_among(Y[:, :1], other, _SAME_COLUMN)
    a, b = (_unit_columns((A - A.mean()).reshape(-1, 1)) for A in (Y, other))
    return bool(abs(np.vdot(a, b)) > min(0.5, 4 / np.sqrt(a.size)))


def _some_columns(A: Array) -> Array:
    """Return at most 200 evenly spaced columns."""
    return A[:, :: 1 + A.shape[1] // 200]


def _unit_columns(A: Array) -> Array:
    A = A / (np.abs(A).max() or 1.0)
    return A / np.maximum(np.linalg.norm(A, axis=0), 1e-12)
