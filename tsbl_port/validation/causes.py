"""Finds out why a call is not identical. Each cause rests on an experiment on that call.

With probes the experiments are the original's own. Without, only the port can be asked.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..bridge.copies import faults
from ..bridge.copies.defaults import shown, with_overrides
from ..core.solvers import loops
from ..core.solvers.base import Solution
from ..dispatch.call import Outputs, is_single
from ..toolbox.perfsupp import perfSupp
from ..utils.checks import check_data
from ..utils.errors import collecting_warnings
from .cases import Case
from .edited_defaults import as_version_19, find_edit, matches
from .probes import (
    EARLY,
    IN_FULL,
    MOVED,
    against_port,
    agrees_in_full,
    learns_lambda_as_msbl,
    moved,
    moved_again,
    movement,
    stopped_after,
    tracks,
    variations,
    without_B,
)
from .verdict import DIFFERS, IDENTICAL, SAME_SOLUTION, Comparison, as_matrix, compare, iterations

UNEXPLAINED = "unexplained"
EDITED_CODE = "edited code"
STORED_AS_SINGLE = "stored as single"
_LEAST_STEPS = 32  # for which the two must have been compared, before rounding is blamed
_FAULTS_WITH_A_CONTROL = (
    faults.MISSED_CONJUGATES,
    faults.SINGLE_PRECISION,
    faults.ONE_SENSOR,
    faults.SINGULAR_B,
)


class Cause(NamedTuple):
    """Why a call differs."""

    name: str
    evidence: str = ""
    is_harmless: bool = False  # rounding, or a known fault, as the original itself has shown
    lacks: str = ""  # a probe that would be needed today, but that the case was stored without

    def __str__(self) -> str:
        return f"{self.name}: {self.evidence}" if self.evidence else self.name


@collecting_warnings()
def cause_for_perfsupp(arguments: Sequence[Any], theirs: Outputs) -> Cause:
    """The known fault, if these are the outputs for plain squares in MATLAB's or Octave's order."""
    X, *rest = arguments
    if np.iscomplexobj(X):
        squares = np.sum(np.asarray(X, complex) ** 2, axis=1)
        for energies in (np.abs(squares), np.maximum(squares.real, 0), np.abs(squares.real)):
            if compare(perfSupp(np.sqrt(energies), *rest)._asdict(), theirs).verdict == IDENTICAL:
                evidence = "plain squares of X give the recorded outputs"
                return Cause(faults.NO_MODULUS.cause, evidence, is_harmless=True)
    if faults.MATRIX_OF_INDICES in faults.faults_of_perfsupp(X, rest[0]):
        _, P, R, ind = perfSupp(*arguments)
        R *= np.size(rest[0]) / max(np.shape(rest[0]))
        miscounted = {"F": 2 * P * R / (P + R or 1), "P": P, "R": R, "ind": ind}
        if compare(miscounted, theirs).verdict == IDENTICAL:
            evidence = "counting only the longer side of true_index gives the recorded outputs"
            return Cause(faults.MATRIX_OF_INDICES.cause, evidence, is_harmless=True)
    return Cause(UNEXPLAINED)


class Experiments:
    """The experiments on one call of a solver. Each returns its evidence, or None.

    `ours` has the port's outputs. The case may have only the first stages of the probes.
    """

    def __init__(self, case: Case, ours: Outputs) -> None:
        theirs = case.shared_outputs
        self.call = with_overrides(case.call(), case.defaults)
        self.ours = ours
        self.probes = case.probes
        self.has_toolbox = case.had_toolbox
        again = self.probes.get("again", {})
        self._repeats = bool(again) and compare(again, without_B(theirs)).verdict == IDENTICAL
        self.theirs = {**again, **theirs} if self._repeats else theirs  # with all its outputs
        self.gap = compare(ours, self.theirs)
        self.variants = variations(case.call(), case.defaults)
        self.settings = self.call.settings()

    def cause(self) -> Cause:
        """Return the first cause whose experiment shows it."""
        if self._is_stored_as_single():
            return Cause(STORED_AS_SINGLE, "the outputs are the port's, rounded to single", True)
        possible = faults.faults_of(self.call, self.call.has_singles)
        # Each experiment, with its fault and whether the call must be one that can meet that.
        experiments = [
            (self._complex_data, faults.MISSED_CONJUGATES, True),
            (self._single_precision, faults.SINGLE_PRECISION, True),
            (self._one_sensor, faults.ONE_SENSOR, True),
            (self._singular_B, faults.SINGULAR_B, True),
            (self._all_pruned, faults.ALL_PRUNED, False),
            (self._never_settles, faults.NEVER_SETTLES, False),
            (self._ill_conditioned_start, faults.LOST_DENOMINATOR, False),
            (self._rounding, faults.LOST_DENOMINATOR, False),
            (self._early_rounding, faults.LOST_DENOMINATOR, False),
            (self._lost_denominator, faults.LOST_DENOMINATOR, True),
            (self._one_iteration_apart, faults.NEVER_SETTLES, False),
            (self._any_movement, faults.LOST_DENOMINATOR, True),
        ]
        for experiment, fault, must_be_possible in experiments:
            if (fault in possible or not must_be_possible) and (evidence := experiment()):
                return self._with_full_run(fault, evidence, experiment == self._early_rounding)
        if not self.has_toolbox:
            return self._guessed_edit()
        if self.probes and self._parting:
            return Cause(UNEXPLAINED, f"the difference is real within {self._parting} iterations")
        return Cause(UNEXPLAINED, "neither rounding nor a known fault accounts for it")

    def _with_full_run(self, fault: faults.Fault, evidence: str, is_early: bool) -> Cause:
        """Accept a cause only if some evidence reaches the end of a run.

        The original's own result is no measure where it has a fault, so a control takes its place.
        A case that was stored without that run keeps its cause, and the evidence says so.
        """
        if not self.probes:
            doubt = "; without a run of the original, the outputs may also be wrong"
            return Cause(fault.cause, evidence + doubt * (self.gap.verdict == DIFFERS))
        is_lambda = fault == faults.LOST_DENOMINATOR and learns_lambda_as_msbl(self.call)
        if not (is_lambda or fault in _FAULTS_WITH_A_CONTROL):
            note = "; the case lacks the full runs with Y moved that would confirm this"
            return Cause(fault.cause, evidence + note * is_early, True, MOVED[-1] * is_early)
        control = "a full run with lambda held" if is_lambda else "a full run without the fault"
        if IN_FULL not in self.probes:
            return Cause(fault.cause, f"{evidence}; the case lacks {control}", True, IN_FULL)
        if is_lambda and not self._any_probe_moves():
            return Cause(UNEXPLAINED, "with Y moved by a few ulps, the original does not change")
        if agrees_in_full(self.variants, self.probes):
            return Cause(fault.cause, f"{evidence}; they agree on {control}", True)
        return Cause(UNEXPLAINED, f"the two also differ on {control}")

    def _any_probe_moves(self) -> bool:
        """Return True if a few ulps in Y change the original, at the end or at an early stop."""
        changes = self._changes_at_the_end()
        for steps in self._early_stops:
            name, name_if_moved = stopped_after(steps)
            others = (
                self.probes[k] for k in (name_if_moved, *moved_again(steps)) if k in self.probes
            )
            changes += [compare(other, self.probes[name]) if other else None for other in others]
        return any(not c or c.mismatched or c.largest > 1e-10 for c in changes)

    def _is_stored_as_single(self) -> bool:
        """Return True if a result in double precision was saved as singles, and is the port's."""
        singles = {name for name, value in self.theirs.items() if is_single(value)}
        is_rounded = self.gap.largest <= np.finfo("f4").eps and self.gap.verdict == SAME_SOLUTION
        are_whole = {"gamma_ind", "count"}
        is_explained = set(self.gap.mismatched) <= singles - are_whole
        return bool(is_rounded and is_explained and not self.call.has_singles)

    def _guessed_edit(self) -> Cause:
        if self.call.func == "TMSBL":
            overrides = as_version_19(self.call)
            if matches(self.call, overrides, self.theirs):
                evidence = f"the port matches your copy with {shown(overrides)}"
                if matches(self.call, {"prune_gamma": overrides["prune_gamma"]}, self.theirs):
                    evidence += ", though an edited prune_gamma would do the same"
                return Cause("TMSBL 1.9", evidence)
        if edit := find_edit(self.call, self.theirs):
            evidence = f"the port matches your copy with {shown(edit)}: the difference is real"
            return Cause("edited default", evidence)
        return Cause(UNEXPLAINED, "neither rounding nor one or two edited defaults account for it")

    def _agrees(self, control: str) -> bool:
        """Return True if the two agree on a variation that lacks what the port treats otherwise."""
        if control not in self.variants:
            return False
        gap = against_port(self.variants[control], self.probes.get(control, {}))
        return gap is not None and gap.largest <= 1e-6

    @property
    def _early_stops(self) -> list[int]:
        """The iterations after which the original has been probed."""
        return [steps for steps in EARLY if stopped_after(steps)[0] in self.probes]

    @cached_property
    def _parting(self) -> int | None:
        """The first of the early probes at which the two differ by more than rounding."""
        parted = (n for n in self._early_stops if not tracks(self.variants, self.probes, n))
        return next(parted, None)

    @property
    def _probes_suffice(self) -> bool:
        """Whether they go far enough, and are of the run that was recorded.

        That the original gives its outputs again need not be shown if they are the port's solution.
        """
        if _LEAST_STEPS not in self._early_stops:
            return False
        return self._repeats if "again" in self.probes else self.gap.verdict == SAME_SOLUTION

    @property
    def _starts_alike(self) -> bool:
        return not self.probes or (self._probes_suffice and self._parting is None)

    def _complex_data(self) -> str | None:
        if self.probes:
            if self._parting == EARLY[0] and self._agrees("real"):
                return "the two agree on the real parts, and part at once on complex data"
            return None
        if as_matrix(self.theirs.get("gamma_est", 0)).imag.any():
            return "the recorded gamma is complex, as when conjugates are missed"
        X = as_matrix(self.theirs["X"])
        if X.shape != self.ours["X"].shape:
            return None
        Phi, Y, _ = check_data(self.call.Phi, self.call.Y)
        ours = np.linalg.norm(Y - Phi @ self.ours["X"]) / np.linalg.norm(Y)
        theirs = np.linalg.norm(Y - Phi @ X) / np.linalg.norm(Y)
        if theirs < max(2 * ours, 0.1):
            return None
        return f"the recorded X leaves {theirs:.0%} of Y unexplained, and the port's {ours:.0%}"

    def _single_precision(self) -> str | None:
        if self.probes:
            agrees = self._agrees("double")
            return "the two agree once the original is given doubles" if agrees else None
        nudged = moved(self.call, 0, float(np.finfo("f4").eps))
        change = compare(nudged.on_port(), self.ours).largest
        if change >= self.gap.largest / 1000 or self.gap.verdict == SAME_SOLUTION:
            return f"with Y moved by a few single-precision ulps, the port changes by {change:.1e}"
        return None

    def _one_sensor(self) -> str | None:
        if not self.probes:
            return "Phi has one row, for which the original's sums run over the wrong axis"
        if self._parting == EARLY[0] and self._agrees("two_sensors"):
            return "the two agree with a second sensor, and part at once with one"
        return None

    def _singular_B(self) -> str | None:
        if not self._agrees("full_rank"):
            return None
        rank = self.variants["full_rank"].Y.shape[1]
        return f"Y has rank {rank}, and the two agree on {rank} independent columns"

    def _all_pruned(self) -> str | None:
        if self.ours["X"].any() or as_matrix(self.theirs["X"]).any() or not self._starts_alike:
            return None
        return "X is zero on both sides, and the port stops at once"

    def _never_settles(self) -> str | None:
        """The original runs on after the port has stopped, and its own rounding is why."""
        count = iterations(self.theirs)
        limit = self.settings.max_iters
        is_noiseless = faults.NEVER_SETTLES in faults.faults_of(self.call, has_singles=False)
        is_late = count == limit or (is_noiseless and (not count or bool(self.probes)))
        length = count or limit
        if not (is_late and self.ours["count"] < length < math.inf and self._starts_alike):
            return None
        longer = against_port(self.call.but(epsilon=0, max_iters=length), self.theirs)
        if not longer or DIFFERS in (longer.verdict, self.gap.verdict) or longer.largest > 1e-3:
            return None
        noise = [change.largest if change else math.inf for change in self._changes_at_the_end()]
        if is_noiseless:  # the port has settled, so what is left between them is the other's noise
            noise.append(longer.largest)
        if self.probes and max(noise, default=0.0) < self.settings.epsilon / 1000:
            return None  # it is not rounding that keeps it going
        return (
            f"rounding keeps the original from settling; the port stops after "
            f"{self.ours['count']}, and run as long it is within {longer.largest:.1e}"
        )

    def _one_iteration_apart(self) -> str | None:
        """The last change of X was so near epsilon that rounding decided the moment to stop."""
        count = iterations(self.theirs)
        if count is None or abs(count - self.ours["count"]) != 1 or not self._probes_suffice:
            return None
        last_shared = min(count, self.ours["count"])
        starts_alike = self._parting is None or self._parting > last_shared
        if not starts_alike or self.gap.verdict != SAME_SOLUTION:
            return None
        difference = self.gap.differences["X"]
        return f"they start alike, and end one iteration apart with X within {difference:.1e}"

    def _changes_at_the_end(self) -> list[Comparison | None]:
        """Compare the original's full runs with and without Y moved. None stands for an error."""
        runs = [self.probes[name] for name in MOVED if name in self.probes]
        return [compare(run, without_B(self.theirs)) if run else None for run in runs]

    def _rounding(self) -> str | None:
        """A few ulps in Y move one side a hundredth as far, at least, as the two are apart."""
        if not (self._starts_alike and math.isfinite(self.gap.largest)):
            return None
        if self.probes:
            start = "with Y moved by a few ulps, the original"
            found = self._changes_at_the_end()
        else:
            start = "with Y moved by a few ulps, the port"
            found = [compare(self.variants[name].on_port(), self.ours) for name in MOVED]
        changes = [change for change in found if change]
        if len(changes) < len(found):
            return f"{start} raises an error"
        largest = movement(self.gap, changes)
        return f"{start} changes by {largest}" if largest else None

    def _ill_conditioned_start(self) -> str | None:
        """The original's TSBL inverts Phi Phi* + lambda I, which may be nearly singular.

        Its error is then about eps times the condition number. No change of Y shows that in a run
        of one iteration, since the matrix does not depend on Y.
        """
        if (
            self.call.func != "TSBL"
            or self.ours["count"] != 1
            or iterations(self.theirs) not in (1, None)
        ):
            return None
        Phi, _, _ = check_data(self.call.Phi, self.call.Y)
        powers = np.linalg.svdvals(Phi) ** 2
        least = self.settings.lam + (powers[-1] if len(powers) == len(Phi) else 0)
        error = np.finfo(float).eps * powers[0] / max(least, 1e-300)
        if not 0 < self.gap.largest <= min(10 * error, 1e-3) or "gamma_ind" in self.gap.mismatched:
            return None
        return f"the original inverts a matrix so ill-conditioned that it errs by about {error:.0e}"

    def _early_rounding(self) -> str | None:
        """The same at an early stop, where the two have parted. Full runs may still end alike.

        A change beyond the same solution can lead anywhere. A smaller one must also be a hundredth
        of the difference at the end. Except in MSBL learning lambda, full runs overrule this.
        """
        if MOVED[-1] in self.probes and not learns_lambda_as_msbl(self.call):
            return None
        if not (self._starts_alike and math.isfinite(self.gap.largest)):
            return None
        for steps in self._early_stops:
            name, name_if_moved = stopped_after(steps)
            gap = against_port(self.variants[name], self.probes[name])
            if not (gap and gap.mismatched and self.probes.get(name_if_moved)):
                continue
            change = compare(self.probes[name_if_moved], self.probes[name])
            is_enough = change.verdict == DIFFERS or change.largest >= self.gap.largest / 100
            if is_enough and change.largest >= max(gap.largest / 100, 1e-10):
                return (
                    f"with Y moved by a few ulps, the original changes by {change.largest:.1e} "
                    f"within {steps} iterations, where the port is {gap.largest:.1e} from it"
                )
        return None

    def _any_movement(self) -> str | None:
        """For MSBL learning lambda, with the control, any probe that moves is enough."""
        if IN_FULL in self.probes and self._starts_alike and self._any_probe_moves():
            return "a few ulps in Y change the original"
        return None

    def _lost_denominator(self) -> str | None:
        """The original's MSBL takes N - sum(q) as a difference. Follow the port's value of it."""
        Phi, Y, _ = check_data(self.call.Phi, self.call.Y)
        N = len(Y)
        lost: dict[int, float] = {}  # the denominator, by the iterations at which it is tiny

        def follow(iterate: Solution) -> None:
            if len(iterate.support) >= N:
                powers = np.linalg.svdvals(Phi[:, iterate.support] * np.sqrt(iterate.gamma)) ** 2
                ridge = iterate.lam + 1e-16
                denominator = float(np.sum(ridge / (powers + ridge)))
                if denominator < 1e-7 * N:
                    lost[iterate.count] = denominator

        loops.solve_msbl(Phi, Y, self.settings, follow)
        if not lost:
            return None
        if self.probes and not (self._probes_suffice and (self._parting or 0) > min(lost)):
            return None  # they parted before the loss, or it left no trace
        return (
            f"lambda's denominator falls to {min(lost.values()):.1e} from iteration {min(lost)} "
            "on, where the original loses it to rounding"
        )
