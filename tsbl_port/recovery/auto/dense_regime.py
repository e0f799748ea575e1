"""The dense regime: which dense model fits best, and its posterior for the caller's Y."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...core.solvers.base import Solution
from ...core.solvers.iteration import shortened
from ...utils.types import Array
from . import constants
from .aliases import with_alias_variance
from .constants import MOST_STEPS, STEPS_PER_LOOK, STEPS_PER_STAGE
from .correlation import correlation_of
from .dense import DenseFit, DenseProblem, Layout
from .envelopes import Shape
from .grids import is_fine_grid
from .model import Assumptions, Reporter


class ComponentFit(NamedTuple):
    """A fit of some components of Y. ``fit.problem.Y @ basis`` is their part of Y."""

    fit: DenseFit
    basis: Array  # components x L
    gain: float = 0.0  # in log evidence, over the envelopes that all components share


def could_be_dense(Phi: Array, observed: Array) -> bool:
    """Return True if Phi's columns are few and distinct enough to be a basis, seen through N rows.

    `observed` lists the columns that are not zero. Exact aliases do not make a grid.
    """
    N, M = Phi.shape
    if min(N, len(observed)) < constants.FINEST_SPACING or M > constants.WIDEST * N:
        return False
    return not is_fine_grid(Phi)


class DenseRegime:
    """The dense models of one problem, each run only for as long as it can still matter.

    The rough model has S = I, and a part of its own in each row's log D. The smooth one has both
    envelopes. They see Y (N x L) through at most N components of unit power.
    With a `constant`, which is an X of ones, each column may have an offset.
    """

    def __init__(
        self,
        Phi: Array,
        Y: Array,
        column_powers: Array,
        assumed: Assumptions,
        report: Reporter,
        constant: Array | None = None,
    ) -> None:
        L = Y.shape[1]
        self._Y = Y
        self._known_noise = assumed.lam
        self._report = report
        weight = 1.0 if np.iscomplexobj(Y) else 0.5
        learns_B = isinstance(assumed.correlation, str) and assumed.correlation == "full"
        self._fixed_B = None
        if learns_B:
            components, self._basis = _leading_components(Y)
        else:
            self._fixed_B = correlation_of(Y, assumed.correlation)
            components, self._basis = _whitened(Y, self._fixed_B)
            weight *= L / components.shape[1]
        noise = self._relative_noise(self._basis)
        if constant is not None:  # scaled as `typical_variances` scales the rows
            constant = constant * constants.OFFSET_DEVIATION * np.sqrt(len(Y) / column_powers.sum())
        self.problem = DenseProblem(
            Phi, components, column_powers, weight, learns_B, noise, constant
        )
        self._has_compared = False
        self.order_gain = 0.0  # the log evidence that is owed to the order of the rows

    @cached_property
    def best(self) -> DenseFit:
        """The best fit so far. At first it is the rough model, with the rows as a line."""
        line = self.problem.Phi.shape[1:]
        if np.iscomplexobj(self.problem.Phi):
            return _likeliest(self.problem, Layout(line, is_circular=True), Layout(line))
        return DenseFit(self.problem, Layout(line))

    @cached_property
    def _best_shape(self) -> tuple[Shape, float]:
        return self.best.best_shape()

    def has_order(self) -> bool:
        """Return True if smooth envelopes have more evidence than flat ones after a few steps."""
        self._run(self.best, STEPS_PER_LOOK)
        _, gain = self._best_shape
        return gain > constants.SOME_ORDER

    def log_evidence(self, goal: float = -np.inf) -> float:
        """Return the best model's log evidence. A fit that cannot reach the goal stops early."""
        if not self._has_compared and self._run(
            self.best, STEPS_PER_LOOK, goal - constants.SMOOTH_HEADROOM
        ):
            self._compare_models(goal)
            self._has_compared = True
        return self.best.evidence[-1]

    def _compare_models(self, goal: float) -> None:
        """Fit the rough model and the smooth one, and keep the one of higher evidence."""
        shape, self.order_gain = self._best_shape
        rough = self.best
        if shape != rough.layout.shape:
            rough = DenseFit(self.problem, rough.layout._replace(shape=shape))
        self._run(rough, STEPS_PER_LOOK, goal)
        self.best = rough
        if self.order_gain <= 0:
            self._run(rough, MOST_STEPS, goal)
            return
        layout = rough.layout._replace(has_neighbours=True)
        falling = _likeliest(self.problem, layout, layout._replace(is_in_time=True))
        flat = DenseFit(self.problem, layout._replace(is_flat=True))
        fits = [falling]
        if flat.marginal.log_likelihood > falling.marginal.log_likelihood:
            fits.append(flat)  # a better start may still end worse, so both are run
        smooth_goal = max(goal, rough.evidence[-1]) - constants.SMOOTH_LAG  # it is slow to start
        for fit in fits:
            self._run_smooth(fit, smooth_goal)
        is_flat = fits[-1].evidence[-1] > falling.evidence[-1] + constants.FLAT_LEAD
        smooth = flat if is_flat else falling
        self._run(rough, MOST_STEPS, max(goal, smooth.evidence[-1]))
        if smooth.evidence[-1] > rough.evidence[-1]:
            self.order_gain += smooth.evidence[-1] - rough.evidence[-1]
            self.best = smooth

    def fit_layout(self, layout: Layout) -> None:
        """Fit the smooth model with that layout, and take it as the best with no comparison."""
        self.best = DenseFit(self.problem, layout)
        self._run_smooth(self.best)
        self._has_compared = True

    def _run_smooth(self, fit: DenseFit, goal: float = -np.inf) -> None:
        """Run it in stages, and choose the cosine transform again after each."""
        for steps in (STEPS_PER_LOOK, STEPS_PER_STAGE, MOST_STEPS):
            if self._run(fit, steps, goal):
                fit.choose_transform()

    def _run(self, fit: DenseFit, steps: int, goal: float = -np.inf) -> bool:
        """Step until it converges. False if, at its present rate, it would miss the goal."""
        evidence = fit.evidence
        tolerance = max(1, np.sqrt(fit.problem.Y.size) / STEPS_PER_STAGE)
        while len(evidence) < steps:
            if len(evidence) > 2:
                pace = abs(evidence[-1] - evidence[-2])
                if evidence[-1] + STEPS_PER_STAGE * pace < goal:
                    return False
            if len(evidence) > STEPS_PER_STAGE and np.ptp(evidence[-3:]) < tolerance:
                break
            fit.step()
            self._report(self._posterior(None) if self._report.observer else None)
        return True

    def strongest_rows(self) -> Solution:
        """The N - 1 rows of most power, in descending order, as a start for the sparse search."""
        mu = self.best.posterior_mean(self.problem.Y @ self._basis)
        powers = np.mean(np.abs(mu) ** 2, axis=1)
        rows = np.argsort(-powers, kind="stable")
        rows = rows[self.problem.Phi[:, rows].any(axis=0)][: len(self._Y) - 1]
        return Solution(rows, mu[rows], powers[rows], None, constants.FIRST_NOISE, 0, False)

    @cached_property
    def _own_parts(self) -> list[ComponentFit]:
        """A fit of each principal component of B, with envelopes and noise of its own.

        There are none unless B is learned for several. The best model must have been chosen.
        """
        if not self.problem.learns_B or len(self._basis) == 1:
            return []
        root_of_B = np.linalg.cholesky(self.best.marginal.B).conj().T @ self._basis
        parts = []
        for axis in np.linalg.svd(root_of_B, full_matrices=False)[2]:
            y = self._Y @ axis.conj()[:, None]
            size = np.sqrt(np.mean(np.abs(y) ** 2))
            basis = size * axis[None]
            fit = self.best.of_one_component(y / size, self._relative_noise(basis))
            at_shared_envelopes = fit.marginal.log_likelihood
            self._run(fit, STEPS_PER_LOOK)
            parts.append(ComponentFit(fit, basis, fit.evidence[-1] - at_shared_envelopes))
        return parts

    def gain_by_own_envelopes(self) -> float:
        """The log evidence gained if each component has its own envelopes, as in `posterior`."""
        self.log_evidence()
        return max(0.0, sum(part.gain for part in self._own_parts))

    def posterior(self) -> Solution:
        """Return the posterior of all rows."""
        return with_alias_variance(self.problem.Phi, self._posterior(self._own_parts))

    def _posterior(self, own_parts: list[ComponentFit] | None) -> Solution:
        """Return the posterior from those fits, and from the shared one for the rest of Y."""
        shared = self.best
        N, L = self._Y.shape
        parts = own_parts or [ComponentFit(shared, self._basis)]
        rest = self._Y - sum(fit.problem.Y @ basis for fit, basis, _ in parts)
        mu = shared.posterior_mean(rest)
        variance = np.zeros(mu.shape)
        if np.abs(rest).max() > constants.NEGLIGIBLE_REST:
            levels = np.einsum("nl,nl->l", rest.conj(), shared.marginal.G_inverse @ rest).real / N
            variance += np.outer(shared.posterior_variance(), levels)
        noises = []
        flat_tail = np.zeros(L)  # the variance of rows that would look just like the noise
        for fit, basis, _ in parts:
            levels = np.einsum(
                "kl,kl->l", basis.conj(), fit.marginal.B @ basis
            ).real  # B's diagonal
            mu += fit.posterior_mean(fit.problem.Y) @ basis
            optimism = fit.optimism if own_parts else 1.0
            variance += optimism * np.outer(fit.posterior_variance(), levels)
            if self._known_noise is None:
                flat_tail += constants.TAIL_SHARE * fit.nu * levels * N / max(N, len(mu))
            noises.append(fit.nu * levels.sum() / (len(basis) if self.problem.learns_B else L))
        variance *= shared.optimism
        variance += flat_tail

        B = self._fixed_B
        if self.problem.learns_B and L <= constants.LONGEST_B:
            B = self._basis.conj().T @ shared.marginal.B @ self._basis
            B *= L / np.trace(B).real
        return Solution(
            support=np.arange(len(mu)),
            mu=mu,
            gamma=np.mean(np.abs(mu) ** 2 + variance, axis=1),
            B=B,
            lam=self._known_noise or min(noises),
            count=0,
            converged=len(shared.evidence) < MOST_STEPS,
            variance=variance,
            dense_weight=1.0,
        )

    def _relative_noise(self, basis: Array) -> float | None:
        """Return a known noise variance, over the power of the strongest of those components."""
        if self._known_noise is None:
            return None
        power = np.sum(np.abs(basis) ** 2, axis=1).max()
        return float(np.clip(self._known_noise / power, *constants.NOISE_RANGE))


def _likeliest(problem: DenseProblem, *layouts: Layout) -> DenseFit:
    """Return a new fit, in the layout whose typical variances suit the data best."""
    fits = (DenseFit(problem, layout) for layout in layouts)
    return max(fits, key=lambda fit: fit.marginal.log_likelihood)


def _leading_components(Y: Array) -> tuple[Array, Array]:
    """Y's leading singular vectors at unit power, and the basis that gives their part of Y.

    There are few enough that B can be estimated from the N rows.
    """
    N = len(Y)
    U, s, VH = np.linalg.svd(Y, full_matrices=False)
    rank = int(np.sum(s > constants.RANK_TOLERANCE * s[0]))
    count = min(rank, N // constants.ROWS_PER_COMPONENT, constants.MOST_COLUMNS)
    return U[:, :count] * N**0.5, s[:count, None] / N**0.5 * VH[:count]


def _whitened(Y: Array, B: Array | None) -> tuple[Array, Array]:
    """Reduce Y to at most N columns of unit power under B, and return the basis too."""
    L = Y.shape[1]
    root = None
    if B is not None:
        root = np.linalg.cholesky(B + constants.RELATIVE_RIDGE * np.eye(L)).conj().T
        Y = np.linalg.solve(root.T, Y.T).T
    components, basis = shortened(Y)
    if basis is None:
        basis = np.eye(L)
    if root is not None:
        basis = basis @ root
    size = np.sqrt(np.mean(np.abs(components) ** 2))
    return components / size, size * basis
