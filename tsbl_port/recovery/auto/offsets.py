"""A constant in each column of X, as raw counts have: X = X0 + constant c.

`constant` (M) is an X of ones in the scaled problem's units, and c (1 x L) has the offsets. The
dense model's envelopes cannot reach an offset far above the signal. So most of it is taken out by
least squares, and the model gets a term with a broad prior for the rest.

In a basis such as the DCT, the offset is the first row of X. Both regimes can fit that, but not at
any size, so a large one is made small.
"""

from typing import NamedTuple

import numpy as np

from ...core.solvers.base import Solution
from ...utils.scaling import MEAN_SQUARE, energy, root_mean_square
from ...utils.types import Array
from . import constants


def stands_out(Phi: Array, Y: Array, constant: Array, rows: Array) -> bool:
    """Return True if Y has a significant offset, larger than the rest that those rows leave.

    With u = Phi constant, and both u and Y (N x L) projected off the rows' K columns, it explains
    the share t = |u* Y|^2 / (|u|^2 |Y|^2). Y's columns may be alike, so they count as one, and
    the gain in log-likelihood is -weight (N - K) log(1 - t). The offset's size is taken in X,
    since a Phi with a mean of its own shows a constant far more strongly than it shows the rest.
    """
    u = Phi @ constant
    observed_energy = energy(constant[Phi.any(axis=0)])
    if energy(u) < constants.LEAST_SHOWN * observed_energy:
        return False
    span = np.linalg.qr(Phi[:, rows])[0]
    u_left = u - span @ (span.conj().T @ u)
    Y_left = Y - span @ (span.conj().T @ Y)
    rounding = constants.EXACT**2
    if energy(u_left) <= rounding * energy(u) or energy(Y_left) <= rounding * energy(Y):
        return False
    share = energy(u_left.conj() @ Y_left) / energy(u_left) / energy(Y_left)
    weight = 1.0 if np.iscomplexobj(Y) else 0.5
    gain = -weight * (len(Y) - len(rows)) * np.log(max(1 - share, 1e-300))
    is_larger = share * min(1.0, observed_energy / energy(u_left)) > 1 - share
    return bool(is_larger and gain > constants.OFFSET_LEAD)


class Centred(NamedTuple):
    """The given Y is unit Y + Phi offsets."""

    Y: Array  # N x L, at the usual mean square; or zero, if the offsets explain it all
    unit: float
    offsets: Array  # M x L

    def restored(self, solution: Solution) -> Solution:
        """Return a solution for this Y, as one for the given Y."""
        mu = self.offsets.astype(np.result_type(self.offsets, solution.mu))
        mu[solution.support] += self.unit * solution.mu
        gamma = np.mean(np.abs(self.offsets) ** 2, axis=1)
        gamma[solution.support] += self.unit**2 * solution.gamma
        rows = np.union1d(solution.support, np.flatnonzero(self.offsets.any(axis=1)))
        return solution._replace(
            support=rows,
            mu=mu[rows],
            gamma=gamma[rows],
            lam=self.unit**2 * solution.lam,
            variance=None if solution.variance is None else self.unit**2 * solution.variance,
        )

    def alone(self, lam: float | None) -> Solution:
        """Return the solution if Y is zero. What rounding may hide is its only error."""
        M, L = self.offsets.shape
        hidden = constants.EXACT**2 * MEAN_SQUARE
        return Solution(
            support=np.arange(M),
            mu=self.offsets,
            gamma=np.mean(np.abs(self.offsets) ** 2, axis=1),
            B=None,
            lam=lam or hidden,
            count=0,
            converged=True,
            variance=np.full((M, L), lam or hidden),
            dense_weight=1.0,
        )


def centred(Phi: Array, Y: Array, constant: Array) -> Centred:
    """Y less its least-squares fit by a constant in each column of X."""
    u = Phi @ constant
    c = u.conj() @ Y / energy(u)
    rest = Y - np.outer(u, c)
    offsets = np.outer(constant, c)
    if energy(rest) <= constants.EXACT**2 * energy(Y):
        return Centred(0 * rest, 1.0, offsets)
    unit = root_mean_square(rest) / MEAN_SQUARE**0.5
    return Centred(rest / unit, unit, offsets)


def with_small_first_row(Phi: Array, Y: Array) -> Centred | None:
    """Y with only a few times the rest's size along Phi's first column, if it has far more."""
    c = Phi[:, 0].conj() @ Y
    rest = energy(Y - np.outer(Phi[:, 0], c))
    if not constants.EXACT**2 < rest / energy(Y) < constants.LARGE_FIRST_ROW**-2:
        return None
    offsets = np.zeros((Phi.shape[1], len(c)), c.dtype)
    offsets[0] = c * (1 - constants.SMALL_FIRST_ROW * np.sqrt(rest / energy(c)))
    smaller = Y - np.outer(Phi[:, 0], offsets[0])
    unit = root_mean_square(smaller) / MEAN_SQUARE**0.5
    return Centred(smaller / unit, unit, offsets)
