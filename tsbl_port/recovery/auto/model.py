"""What the parts of `auto` hand each other: assumptions, a sparse fit, and progress."""

from collections.abc import Callable
from typing import NamedTuple

from ...core.solvers.base import Correlation, Observer, Solution
from ...utils.types import Array
from .constants import SMALLEST_RIDGE


class Assumptions(NamedTuple):
    """What is assumed about the data."""

    correlation: Correlation
    lam: float | None  # None if the noise variance is to be learned
    population: int  # M, before any columns were set aside
    most_exact_rows: int  # an exact fit with more rows shows nothing
    in_components: bool = False  # the columns are orthogonal, each with a noise level of its own
    may_be_exact: bool = True  # False if part of Y was left out as noise
    column_weight: float = 1.0  # how many of the caller's columns each column of Y stands for

    @property
    def has_known_noise(self) -> bool:
        return self.lam is not None and self.lam > SMALLEST_RIDGE


class SparseFit(NamedTuple):
    """A solution of K rows, and the part of its variance from doubt about the support."""

    solution: Solution
    support_variance: Array  # K x L
    is_sure: Array  # for each row, whether nearly every sample held it


class Reporter(NamedTuple):
    """Counts starts, sweeps and steps, and shows each to the observer, if there is one."""

    observer: Observer | None
    tally: list[int]  # one number, which the reporters of a run share

    def __call__(self, iterate: Solution | None) -> None:
        self.tally[0] += 1
        if self.observer and iterate:
            self.observer(iterate._replace(count=self.tally[0], converged=False))

    def through(self, restore: Callable[[Solution], Solution]) -> "Reporter":
        """Return the same reporter for a reduced problem, whose iterates are restored first."""
        show = self.observer
        if show is None:
            return self
        return self._replace(observer=lambda iterate: show(restore(iterate)))
