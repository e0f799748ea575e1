"""Finds out why a call is not identical. Each cause rests on an experiment on that call.

With probes the experiments are the original's own. Without, only the port can be asked.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..bridge.call import Call, Outputs
from ..bridge.copies import edits
from ..bridge.copies.examination import Finding
from ..bridge.copies.verdict import (
    DIFFERS,
    IDENTICAL,
    SAME_SOLUTION,
    as_matrix,
    compare,
    iterations,
)
from ..common.checks import check_data
from ..solvers import msbl
from ..solvers.base import Solution
from .guessing import find_edit, matches
from .probes import EARLY, MOVED, Probes, against_port, moved, tracks, variations

ROUNDING, UNEXPLAINED = "sensitive to rounding", "unexplained"


class Cause(NamedTuple):
    name: str
    evidence: str = ""
    is_harmless: bool = False  # rounding, or a documented correction, as the original has shown

    def __str__(self) -> str:
        return f"{self.name}: {self.evidence}" if self.evidence else self.name


class Inquiry:
    """The experiments on one call. Each returns its evidence in a sentence, or nothing."""

    def __init__(
        self, call: Call, ours: Outputs, theirs: Outputs, probes: Probes, finding: Finding | None
    ) -> None:
        self.call, self.ours, self.probes, self.finding = call, ours, probes, finding
        again = probes.get("again", {})
        self._repeats = bool(again) and compare(again, _without_B(theirs)).verdict == IDENTICAL
        self.theirs = {**again, **theirs} if self._repeats else theirs
        self.gap, self.variants = compare(ours, self.theirs), variations(call)
        self.settings = call.settings()

    def cause(self) -> Cause:
        """An edit is ruled out first: by the trials of the copy or, without them, by a search."""
        if self.finding and self.finding.objection:
            return Cause(UNEXPLAINED, f"the difference is real: {self.finding.objection}")
        if cause := self._edit():
            return cause
        harmless: dict[str, Callable[[], str | None]] = {
            "complex data": self._complex_data,
            "single precision": self._single_precision,
            "singular B": self._singular_B,
            "every row pruned": self._all_pruned,
            "stops at another iteration": self._never_settles,
            ROUNDING: lambda: self._rounding() or self._cancellation(),
        }
        for name, experiment in harmless.items():
            if evidence := experiment():
                return Cause(name, evidence, is_harmless=bool(self.probes))
        if not (self.finding or self.probes) and (cause := self._named(self._guess())):
            return cause
        return Cause(UNEXPLAINED, self._what_is_known())

    def _edit(self) -> Cause | None:
        if not self.finding:
            return self._named(self._guess()) if self.probes else None
        edit = self.finding.edit
        if compare(edits.edited(self.call, edit).on_port(), self.ours).verdict == IDENTICAL:
            return None
        return self._named(edit)

    def _guess(self) -> edits.Edit | None:
        if self.call.func == "TMSBL":
            edit = edits.as_version_19(self.call)
            if matches(self.call, edit, self.theirs) and not self._agrees("long"):
                return edit
        return find_edit(self.call, self.theirs, self.probes)

    def _named(self, edit: edits.Edit | None) -> Cause | None:
        if not edit:
            return None
        text = f"the port matches your copy with {edits.shown(edit)}"
        if self.call.func == "TMSBL" and edit.items() <= edits.as_version_19(self.call).items():
            if self.probes.get("long") and not self._agrees("long"):
                return Cause("TMSBL 1.9", text)
            if "learn_B" in edit:
                needs_B = not matches(
                    self.call, {k: v for k, v in edit.items() if k != "learn_B"}, self.theirs
                )
                doubt = ", though an edited prune_gamma would do the same"
                return Cause("TMSBL 1.9", text + doubt * (not needs_B))
        return Cause("edited default", f"{text}: the difference is real")

    def _agrees(self, control: str) -> bool:
        gap = against_port(self.variants[control], self.probes.get(control, {}))
        return gap is not None and gap.largest <= 1e-6

    @cached_property
    def _parting(self) -> int | None:
        """The first of the early probes at which the two differ by more than rounding."""
        return next((n for n in EARLY if not tracks(self.variants, self.probes, n)), None)

    @property
    def _starts_alike(self) -> bool:
        return not self.probes or (self._repeats and self._parting is None)

    def _complex_data(self) -> str | None:
        if "real" not in self.variants:
            return None
        if self.probes:
            is_faulty = not self.finding or bool(self.finding.correction)
            is_shown = is_faulty and self._parting == EARLY[0] and self._agrees("real")
            return "the two agree on the real parts, and part at once on complex data" * is_shown
        Phi, Y, _ = check_data(self.call.Phi, self.call.Y)
        if as_matrix(self.theirs.get("gamma_est", 0)).imag.any():
            return "the recorded gamma is complex, as when conjugates are missed"
        X = as_matrix(self.theirs["X"])
        if X.shape != self.ours["X"].shape:
            return None
        ours, theirs = (
            np.linalg.norm(Y - Phi @ A) / np.linalg.norm(Y) for A in (self.ours["X"], X)
        )
        text = f"the recorded X leaves {theirs:.0%} of Y unexplained, and the port's {ours:.0%}"
        return text * (not theirs < max(2 * ours, 0.1))

    def _single_precision(self) -> str | None:
        if "double" not in self.variants:
            return None
        if self.probes:
            return "the two agree once the original is given doubles" * self._agrees("double")
        own = compare(moved(self.call, 0, float(np.finfo("f4").eps)).on_port(), self.ours).largest
        text = f"with Y moved by a few single-precision ulps, the port changes by {own:.1e}"
        return text * (own >= self.gap.largest / 1000 or self.gap.verdict == SAME_SOLUTION)

    def _singular_B(self) -> str | None:
        s = self.settings
        is_bare = (
            self.call.func != "TSBL" and str(s.correlation) == "full" and not np.any(s.matrix_reg)
        )
        if not (
            is_bare and "full_rank" in self.variants and self.probes and self._agrees("full_rank")
        ):
            return None
        rank = self.variants["full_rank"].Y.shape[1]
        return f"Y has rank {rank}, and the two agree on {rank} independent columns"

    def _all_pruned(self) -> str | None:
        is_empty = not (self.ours["X"].any() or as_matrix(self.theirs["X"]).any())
        return "X is zero on both sides, and the port stops at once" * (
            is_empty and self._starts_alike
        )

    def _never_settles(self) -> str | None:
        count, limit = iterations(self.theirs), self.settings.max_iters
        is_exact = self.settings.lam <= 1e-9 and not self.settings.learn_lambda
        is_late = count == limit or (is_exact and (not count or bool(self.probes)))
        if not (
            is_late and self.ours["count"] < (count or limit) < math.inf and self._starts_alike
        ):
            return None
        longer = against_port(self.call.but(epsilon=0, max_iters=count or limit), self.theirs)
        if not longer or DIFFERS in (longer.verdict, self.gap.verdict) or longer.largest > 1e-3:
            return None
        if self.probes and self._own_change() < self.settings.epsilon / 1000:
            return None  # it is not rounding that keeps it going
        return (
            f"rounding keeps the original from settling; the port stops after "
            f"{self.ours['count']}, and run as long it is within {longer.largest:.1e}"
        )

    def _own_change(self) -> float:
        reference = _without_B(self.theirs)
        return max(
            compare(self.probes[n], reference).largest if self.probes.get(n) else math.inf
            for n in MOVED
        )

    def _rounding(self) -> str | None:
        if not (self._starts_alike and math.isfinite(self.gap.largest)):
            return None
        if self.probes:
            who, reference, runs = (
                "original",
                _without_B(self.theirs),
                [self.probes[n] for n in MOVED],
            )
        else:
            who, reference, runs = "port", self.ours, [self.variants[n].on_port() for n in MOVED]
        start = f"with Y moved by a few ulps, the {who}"
        if not all(runs):
            return f"{start} raises an error"
        changes = [compare(run, reference) for run in runs]
        own = max(change.largest for change in changes)
        is_unstable = any(change.verdict != IDENTICAL for change in changes) or own > 1e-10
        return f"{start} changes by {own:.1e}" * (is_unstable and own >= self.gap.largest / 100)

    def _cancellation(self) -> str | None:
        """The original's MSBL takes N - sum(q) as a difference. Follow the port's value of it."""
        if self.call.func != "MSBL" or not self.settings.learn_lambda:
            return None
        Phi, Y, _ = check_data(self.call.Phi, self.call.Y)
        lost: list[tuple[float, int]] = []

        def follow(now: Solution) -> None:
            if len(now.support) >= len(Y):
                powers = np.linalg.svdvals(Phi[:, now.support] * np.sqrt(now.gamma)) ** 2
                left = float(np.sum((now.lam + 1e-16) / (powers + now.lam + 1e-16)))
                lost.extend([(left, now.count)] * (left < 1e-7 * len(Y)))

        msbl.solve(Phi, Y, self.settings, follow)
        if not lost or (
            self.probes and not (self._repeats and (self._parting or math.inf) > lost[0][1])
        ):
            return None
        if self.probes and self._parting is None:  # the loss left no trace, so it is not the cause
            return None
        return (
            f"lambda's denominator falls to {min(lost)[0]:.1e} from iteration {lost[0][1]} on, "
            "where the original loses it to rounding"
        )

    def _what_is_known(self) -> str:
        known = "neither rounding nor one or two edited defaults account for it"
        if self.probes and self._parting:
            return f"the difference is real, and there within {self._parting} iterations; {known}"
        return known


def _without_B(outputs: Outputs) -> Outputs:
    return {name: value for name, value in outputs.items() if not name.startswith("B")}
