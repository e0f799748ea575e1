"""Asks the data whether the pair that the names chose is the right one."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common.types import Array
from ..errors import MatFileError
from .find import Found
from .names import looks_like_coordinates

_SHUFFLES, _MOST_COLUMNS, _MOST_RIVALS = 12, 10, 24
_CHANCE, _CLEAR = 3.0, 5.0  # in standard deviations of what the shuffles give


class Fit(NamedTuple):
    """The share of Y that a few columns explain, that share by chance, and the lead over it."""

    share: float
    chance: float
    score: float

    def __str__(self) -> str:
        return f"{self.share:.0%} explained, against {self.chance:.0%} by chance"


def _unit(A: Array) -> Array:
    A = A / (np.abs(A).max() or 1.0)
    return A / np.maximum(np.linalg.norm(A, axis=0), 1e-12)


def fit(Phi: Array, Y: Array) -> Fit:
    """Greedy least squares on Y's leading components, and on those with their rows shuffled."""
    (N, M), random = Phi.shape, np.random.default_rng(0)
    U, s, _ = np.linalg.svd(Y / (np.abs(Y).max() or 1.0), full_matrices=False)
    Phi, lead = _unit(Phi), (U * s)[:, :8].astype(np.result_type(Phi, Y))
    left = np.ones(1 + _SHUFFLES)
    for k in range(len(left) if s[0] else 0):
        rest, basis = lead[random.permutation(N) if k else np.arange(N)], lead[:, :0]
        if k and np.iscomplexobj(Y):  # a wave from broadside is the same in any order
            rest = rest * random.choice([-1, 1], (N, 1))
        along, lengths = Phi.conj().T @ rest, np.ones(M)
        for _ in range(min(max(1, N // 4), _MOST_COLUMNS, M)):
            column = Phi[:, np.argmax((np.abs(along) ** 2).sum(axis=1) / (lengths + 1e-9))]
            column = _unit((column - basis @ (basis.conj().T @ column))[:, None])
            overlap, taken = (column.conj().T @ Phi).conj().T, column.conj().T @ rest
            along, lengths = along - overlap * taken, np.abs(lengths - np.abs(overlap[:, 0]) ** 2)
            rest, basis = rest - column * taken, np.hstack([basis, column])
        left[k] = (np.linalg.norm(rest) / np.linalg.norm(lead)) ** 2
    logs = np.log(left + 1e-6)
    score = (logs[1:].mean() - logs[0]) / np.hypot(logs[1:].std(ddof=1), 0.03)
    # Smooth columns explain any ramp, or any sorted list of classes.
    is_made = looks_like_coordinates(Y) or len(np.unique(Y)) <= min(8, Y.size / 2)
    return Fit(1 - left[0], 1 - left[1:].mean(), 0.0 if is_made else score)


def _is_among(A: Array, B: Array, cosine: float = 0.98) -> bool:
    """Whether A's columns are, but for their scale, mostly columns of B."""
    nearest = np.abs(_unit(A[:, :: 1 + A.shape[1] // 200]).conj().T @ _unit(B)).max(axis=1)
    return bool(np.quantile(nearest, 0.2) > cosine)


def _are_twins(Y: Array, other: Array) -> bool:
    """Whether they hold the same signal, as y and y_clean do, or a recording and a part of it."""
    if Y.shape != other.shape:
        return _is_among(Y[:, :1], other, 0.9999)
    a, b = (_unit((C - C.mean()).reshape(-1, 1)) for C in (Y, other))
    return bool(abs(np.vdot(a, b)) > min(0.5, 4 / np.sqrt(a.size)))


def _is_rival(Phi: Array, Y: Array, P: Array, y: Array, has_same_Phi: bool) -> bool:
    """A workspace is full of parts and twins of Phi and Y, which explain each other."""
    if len(P) != len(Phi):
        return True
    if has_same_Phi:
        return not (_are_twins(Y, y) or (y.shape[1] > 1 and _is_among(y, Phi)))
    lead = np.linalg.svd(y, full_matrices=False)[0][:, : max(1, len(y) // 3)]
    is_signal: Any = np.linalg.norm(lead.conj().T @ _unit(P)) ** 2 > 0.9 * P.shape[1]
    is_signal = is_signal or fit(Phi, P[:, :: 1 + P.shape[1] // 200]).share > 0.9
    return not (is_signal or _is_among(P, Phi) or _are_twins(y, P))


def weigh(
    choice: Found,
    rivals: Sequence[Found],
    products: Sequence[Found],
    sample: Callable[[Found], tuple[Array, Array]],
    fits: dict[Found, Fit],
) -> list[str]:
    """Warnings, or an error if the data speak for a rival. It notes each fit in `fits`."""
    if not (rivals or products):
        return []
    Phi, Y = sample(choice)
    own = fits[choice] = fit(Phi, Y)
    is_doubted, better = own.score < _CHANCE, []
    near = [pair for pair in rivals if pair.phi == choice.phi or pair.y == choice.y]
    for pair in list(dict.fromkeys([*near, *products, *rivals] if is_doubted else near))[
        :_MOST_RIVALS
    ]:
        with contextlib.suppress(ValueError, TypeError, MemoryError):  # then it is no rival
            P, y = sample(pair)
            is_wide = P.shape[1] > min(len(P), Phi.shape[1])
            if not (pair.phi == choice.phi or is_wide or (is_doubted and pair.y == choice.y)):
                continue
            is_rival = _is_rival(Phi, Y, P, y, pair.phi == choice.phi)
            if is_rival and (found := fits.setdefault(pair, fit(P, y))).score > _CLEAR:
                is_as_good = pair.y == choice.y and found.share > 0.8 * own.share
                if is_doubted or is_as_good or found.score > 4 * own.score:
                    better.append(pair)
    if not better:
        return []
    best = max(better, key=lambda p: (p in near or p in products, p not in products, fits[p].score))
    flags = " ".join(f"--{k} '{v}'" for k, v in best._asdict().items())
    said = (
        f"{choice.phi} with {choice.y} has {own}; {best.phi} with {best.y} has {fits[best]}. "
        f"If that is your problem, pass {flags}; if not, name your own with --phi and --y"
    )
    if (
        is_doubted
        and best not in products
        and any(
            ours != theirs and ours not in ("Phi", "Y")
            for ours, theirs in zip(choice, best, strict=True)
        )
    ):
        raise MatFileError(f"the data contradict the names: {said}")
    return [f"warning: {said}"]
