"""Weighs the dense fits of a signal that has an offset, and averages their posteriors.

The first fit sees Y as given, and the centred fits see Y less its offset, so their own evidences
cannot be compared. All are therefore scored on the part of Y that no offset changes. That is the
restricted likelihood, as in REML.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import null_space
from scipy.special import expit

from ...core.solvers.base import Solution
from ...utils.scaling import energy
from ...utils.types import Array
from . import constants, regimes
from .dense import DenseFit
from .dense_regime import DenseRegime
from .envelopes import inverse_and_log_det
from .offsets import Centred


def posterior(
    first: DenseFit,
    first_solution: Solution,
    centred: Centred,
    new_regime: Callable[[], DenseRegime],
    has_gaps: bool,
) -> Solution:
    """Return the average of up to three fits, as a solution for the given Y.

    `new_regime` returns the dense models of the centred Y. The best of them is one candidate. If
    the `first` fit is smooth, so are the other two: its layout on the centred Y, and that fit.
    """
    refit = new_regime()
    refit.log_evidence()
    solution = centred.restored(refit.posterior())
    if not first.layout.has_neighbours:  # with independent rows, it cannot model an offset
        return solution
    problem = refit.problem
    u = problem.Phi @ np.asarray(problem.constant)
    smooth_lead = constants.SMOOTH_LEAD_IN_GAPS if has_gaps else constants.SMOOTH_LEAD

    def score(fit: DenseFit) -> float:
        return restricted_log_evidence(fit, problem.Y, u) + smooth_lead * fit.layout.has_neighbours

    best_score = score(refit.best)
    # The centred fit picks its layout after a few steps, and may overlook a smooth one.
    if first.layout != refit.best.layout:
        smooth = new_regime()
        smooth.fit_layout(first.layout)
        smooth_score = score(smooth.best)
        solution = _average(
            solution, centred.restored(smooth.posterior()), smooth_score - best_score
        )
        best_score = max(best_score, smooth_score)
    if first_solution.dense_weight <= 0.5:
        return solution
    # The restricted evidence cannot tell how well the first fit recovers the offset itself. So that
    # error counts against it, in units of the squared error that the centred fits expect.
    offset_error = energy(first.posterior_mean(problem.Phi @ centred.offsets) - centred.offsets)
    penalty = offset_error / np.asarray(solution.variance).sum()
    return _average(solution, first_solution, score(first) - penalty - best_score)


def _average(one: Solution, other: Solution, lead: float) -> Solution:
    """The mixture of two posteriors of all rows, if the other has that lead in log evidence."""
    weight = float(expit(lead / constants.TEMPERATURE))
    if min(weight, 1 - weight) < constants.LEAST_WEIGHT:
        return other if weight > 0.5 else one
    dense_weight = one.dense_weight + weight * (other.dense_weight - one.dense_weight)
    return regimes.average(one, other, weight)._replace(dense_weight=dense_weight)


def restricted_log_evidence(fit: DenseFit, Y: Array, u: Array) -> float:
    """log p(Q* Y) under the fit's covariance G, up to a constant that all fits share.

    The columns of Q (N x N-1) are an orthonormal basis of all that is orthogonal to u, which is
    what an offset adds to a column of Y (N x L). With H = Q* G Q and B = Y* Q H^-1 Q* Y, it is

        -weight (L log det H + (N - 1) log det B),

    less the cost of the fit's envelopes. It does not depend on the scale of G.
    """
    N, L = Y.shape
    contrasts = null_space(u.conj()[None]).conj().T
    W = contrasts @ fit.marginal.W
    H = W @ W.conj().T
    H.flat[::N] += fit.nu + constants.RELATIVE_RIDGE * energy(fit.marginal.W)
    H_inverse, log_det = inverse_and_log_det(H)
    Y = contrasts @ Y
    B = Y.conj().T @ H_inverse @ Y
    if not fit.problem.learns_B:
        B = np.eye(L) * np.trace(B).real
    cost = L * log_det + (N - 1) * np.linalg.slogdet(B)[1]
    return -fit.problem.weight * float(cost) - fit.envelope_cost
