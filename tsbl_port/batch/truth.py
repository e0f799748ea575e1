"""Scores a result against the true X, after checking that this truth explains Y."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from ..io.formats.read import MatFile, naming
from ..io.inputs.axes import reordered
from ..io.inputs.paths import EachElement, factors, load_matrix, resolve
from ..io.inputs.problem import FileProblem
from ..io.inputs.reference import average_referenced
from ..simulation.scores import trial_scores
from ..utils import checks
from ..utils.cells import is_cell, leaves
from ..utils.diagnostics import notice
from ..utils.errors import report, warn
from ..utils.scaling import energy
from ..utils.types import Array
from .request import Trial
from .scoring import cause_of, energy_of, misfit, pages

_ROUNDING = 1e-6  # relative; large enough for matrices that were saved in single precision
_DECISIVE_LEAD = 8.0  # in log-likelihood; noise needs four standard deviations to fake it


class _Reading(NamedTuple):
    """One way to read the truth, with the estimates that it would be compared with."""

    estimates: list[Array]  # one matrix for each trial
    truths: list[Array]
    fit: float  # |Phi X_true|^2
    misfit: float  # |Y - Phi X_true|^2
    basis: str  # Psi, if the truth is the signal Psi X

    @property
    def estimate_name(self) -> str:
        return f"{self.basis}*X" if self.basis else "X"

    def has_estimates_of(self, other: "_Reading") -> bool:
        """Tell whether both score the same matrices, as they do if Psi is the identity."""
        own, others = (np.concatenate(r.estimates, axis=None) for r in (self, other))
        return energy(own - others) <= _ROUNDING**2 * energy(own)


class Truth(NamedTuple):
    """Where one input's true X is."""

    variable: str
    other_file: str | None  # None if it is in the input
    axes: tuple[str, ...] | None  # the order of Y's axes, if the user gave it

    def scores(
        self, file: MatFile, problem: FileProblem, trials: Sequence[Trial], X: Any
    ) -> dict[str, Array]:
        """Return `mse` and `support_failed` for the trials that have them, and warn of others.

        The truth may be laid out like X or like Y. If Phi is a product A Psi, it may be the
        coefficients X or the signal Psi X. The reading that explains Y best is used. If
        noise or rounding could account for its lead, the truth is taken as X, with a warning.
        """
        try:
            readings = list(self._readings(self._load(file), problem, trials, X))
            best, *tied = _best_fitting(readings, sum(trial.Y.size for trial in trials))
            _check_fit(best, trials)
        except (ValueError, TypeError, OSError, MemoryError) as error:
            warn(f"no score against the truth {self.variable}: {cause_of(error, file)}")
            return {}
        scored = best.estimate_name
        if rivals := [other for other in tied if not other.has_estimates_of(best)]:
            warn(
                f"{self.variable} explains Y equally well as {scored} and as "
                f"{rivals[0].estimate_name}, within the noise. It was taken as {scored}, so the "
                "scores are wrong if it is the other"
            )
        elif best.basis:
            report(notice(f"{self.variable} is the signal, so {scored} was scored, not X"))
        errors, failures = np.array(list(map(trial_scores, best.estimates, best.truths))).T
        if np.isnan(errors).any():
            warn(f"trials in which {self.variable} is all zero have no mse")
        if np.isnan(failures).any():
            report(notice(f"trials in which {self.variable} has no zero row have no failure rate"))
        scores = {"mse": errors[~np.isnan(errors)], "support_failed": failures[~np.isnan(failures)]}
        return {name: values for name, values in scores.items() if len(values)}

    def _load(self, file: MatFile) -> list[Array]:
        if self.other_file is None:
            return _arrays(file, self.variable)
        with naming(self.other_file), MatFile(self.other_file, file.limits) as other:
            return _arrays(other, self.variable)

    def _readings(
        self, arrays: list[Array], problem: FileProblem, trials: Sequence[Trial], X: Any
    ) -> Iterator[_Reading]:
        """Yield each reading whose shapes fit. Raise ValueError if there is none."""
        if not any(array.any() for array in arrays):
            raise ValueError("it has no non-zero row")
        layouts = [arrays]
        if self.axes and all(array.ndim <= len(self.axes) for array in arrays):
            layouts.insert(0, [reordered(array, self.axes) for array in arrays])
        mismatches = []
        for basis, dictionaries, estimates in _domains(problem, trials, list(leaves(X))):
            for layout in layouts:
                try:
                    truths = _shaped_like(estimates, layout)
                except ValueError as error:
                    mismatches.append(error)
                    continue
                fit = left = 0.0
                for trial, Phi, truth in zip(trials, dictionaries, truths, strict=True):
                    predicted = Phi @ truth
                    fit += energy(predicted)
                    left += energy(misfit(trial.Y, predicted, problem.electrodes))
                yield _Reading(_pages(estimates), truths, fit, left, basis)
        if len(mismatches) == len(layouts) * max(len(problem.dictionary.factors), 1):
            raise mismatches[len(layouts) - 1]


def _domains(
    problem: FileProblem, trials: Sequence[Trial], X: list[Array]
) -> Iterator[tuple[str, list[Array], list[Array]]]:
    """Yield what a truth may stand for: X, and for Phi = A Psi also Psi X.

    Each item has the name of Psi, the matrix that maps such a truth to each trial's Y, and the
    estimates in that domain.
    """
    yield "", [trial.Phi for trial in trials], X
    matrices = problem.dictionary.factors
    names = [path + "'" * is_adjoint for path, is_adjoint in factors(problem.paths.phi)]
    for split in range(len(matrices) - 1, 0, -1):
        basis = matrices[split]
        X = [(basis @ x.reshape(len(x), -1)).reshape(-1, *x.shape[1:]) for x in X]
        A = matrices[0][problem.aligned.rows]
        if problem.electrodes is not None:
            A = average_referenced(A, problem.electrodes)
        sensing = pages(A)
        for matrix in matrices[1:split]:
            sensing = [page @ matrix for page in sensing]
        yield "*".join(names[split:]), sensing * (len(trials) // len(sensing)), X


def _best_fitting(readings: Sequence[_Reading], entries: int) -> list[_Reading]:
    """Return the readings that explain Y best, up to noise and rounding. X comes first.

    Each basis has one reading at most, that of its best layout. For a Y of n `entries` and white
    noise of unknown variance, the log-likelihood of a reading is -n/2 log(misfit) + const.
    """
    by_misfit = attrgetter("misfit")
    leaders = [min(same, key=by_misfit) for _, same in groupby(readings, attrgetter("basis"))]
    best = min(leaders, key=by_misfit)
    limit = math.sqrt(best.misfit) * math.exp(_DECISIVE_LEAD / entries)
    limit += _ROUNDING * math.sqrt(best.fit)
    return [reading for reading in leaders if math.sqrt(reading.misfit) <= limit] or [best]


def _check_fit(reading: _Reading, trials: Sequence[Trial]) -> None:
    """Raise ValueError if the truth explains Y worse than zero does, beyond what noise can do.

    In strong noise even the right truth can leave a residual R that is larger than Y. The cosine
    between R and S = Phi X_true is then still within about 3 / sqrt(n) of zero, for n entries.
    For an unrelated truth of the same size, it is -0.7.
    """
    total = sum(energy_of(trial.Y) for trial in trials)
    if reading.misfit <= total:
        return
    by_chance = min(3 / math.sqrt(sum(trial.Y.size for trial in trials)), 0.5)
    inner_product = (total - reading.fit - reading.misfit) / 2  # since Y = S + R
    if inner_product < -by_chance * math.sqrt(reading.fit) * math.sqrt(reading.misfit):
        ratio = math.sqrt(reading.misfit / total) if total else math.inf
        raise ValueError(
            f"it explains Y worse than zero does (relative residual {ratio:.2g}). "
            "Check that it belongs to this Phi and Y"
        )


def _arrays(file: MatFile, path: str) -> list[Array]:
    """Load one array, or one for each element of a cell or a struct array."""
    value = resolve(file, path)
    if isinstance(value, EachElement):
        paths = value.paths
    elif is_cell(value):
        paths = [f"{path}{{{k + 1}}}" for k in range(value.size)]
    else:
        return [checks.numeric_array(path, load_matrix(file, path))]
    return [array for own in paths for array in _arrays(file, own)]


def _pages(arrays: list[Array]) -> list[Array]:
    return [page for array in arrays for page in pages(array)]


def _shaped_like(estimates: list[Array], truths: list[Array]) -> list[Array]:
    """Return the M x L truth of each trial. Raise ValueError if the shapes do not match."""
    if len(estimates) != len(truths):  # one side may be a cell of trials, and the other a stack
        estimates, truths = _pages(estimates), _pages(truths)
    if len(estimates) != len(truths):
        raise ValueError(f"it has {len(truths)} trials, and X has {len(estimates)}")
    for estimate, truth in zip(estimates, truths, strict=True):
        if estimate.squeeze().shape != truth.squeeze().shape:
            shapes = checks.shape_text(truth.shape), checks.shape_text(estimate.shape)
            raise ValueError(f"its shape is {shapes[0]}, and that of X is {shapes[1]}")
    return _pages([truth.reshape(X.shape) for X, truth in zip(estimates, truths, strict=True)])
