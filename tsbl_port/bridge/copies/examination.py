"""Tries a copy of the toolbox, to find the settings under which the port gives its numbers.

Each setting is read off the trial that shows it best. A copy that no settings reproduce is foreign.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...matlab.perfsupp import perfSupp
from ...matlab.tables import OUTPUT_NAMES
from ..call import Call, Outputs
from . import corrections, edits, trials
from .edits import USUAL, Edit, edited
from .reading import Reading
from .verdict import compare, iterations

# Runs the copy on those arguments, for at most so many outputs. It returns them, or a failure.
Runner: TypeAlias = Callable[[Sequence[Any], int], list[Any] | str]

_WITHIN = 1e-7  # the trials are well conditioned, so rounding stays far below this
_LONGEST = 10_000  # iterations, in the trial of the limit


class Finding(NamedTuple):
    """What the trials showed, for one kind of call."""

    edit: Edit
    objection: str = ""  # why the port cannot stand in for the copy
    correction: str = ""  # a fault of the original that the copy shares


class Foreign(Exception):
    """The copy is not the original with other defaults."""


def agree(ours: Outputs, theirs: Outputs) -> bool:
    """Equal as a script would see them: in shape too."""
    if any(v.size and v.shape != np.atleast_2d(ours[name]).shape for name, v in theirs.items()):
        return False
    gap = compare(ours, theirs)
    exact = (gap.differences.get(name, 0) for name in ("gamma_ind", "ind", "count"))
    return gap.largest <= _WITHIN and not any(exact)


class Examination:
    """The trials of one copy. Each method returns an edit, or raises `Foreign`."""

    def __init__(self, func: str, reading: Reading, run: Runner) -> None:
        self._func, self._reading, self._run = func, reading, run
        self._names = OUTPUT_NAMES[func][: reading.outputs]

    def _outputs(self, arguments: Sequence[Any], wanted: int = 5) -> Outputs:
        if self._reading.effect:
            raise Foreign(f"it uses {self._reading.effect}")
        if not self._names:
            raise Foreign("it has other outputs")
        if isinstance(values := self._run(arguments, min(wanted, len(self._names))), str):
            raise Foreign(values)
        if not all(isinstance(value, np.ndarray) and value.ndim == 2 for value in values):
            raise Foreign("its outputs are of another kind")
        return dict(zip(self._names, values, strict=False))

    def _theirs(self, trial: Call, wanted: int = 5) -> Outputs:
        return self._outputs(trial.arguments(without=()), wanted)

    def _first_match(self, trial: Call, theirs: Outputs, tried: Iterable[Edit], what: str) -> Edit:
        for edit in tried:
            try:
                if agree(edited(trial, edit).on_port(), theirs):
                    return edit
            except ValueError:  # a hint need not be a valid setting
                continue
        raise Foreign(f"{what} differ from the original's")

    def _values(self, name: str) -> list[Any]:
        return list(dict.fromkeys([*self._reading.hints.get(name, ()), *USUAL.get(name, (1, 0))]))

    def stopping(self) -> Edit:
        """The default limit and tolerance."""
        self._step(trials.slow(self._func, 1.2).but(max_iters=2), 5)  # so that a limit is obeyed
        hints, creeping = self._reading.hints, trials.slow(self._func, 1.0)
        usual = creeping.settings()
        limits = [limit for limit in hints["max_iters"] if limit >= 1]
        horizon = int(max([usual.max_iters, *(n for n in limits if n <= _LONGEST)])) + 5
        last, next_ = (creeping.but(max_iters=horizon + k, epsilon=0).on_port() for k in (0, 1))
        creeping = creeping.but(epsilon=float(np.abs(last["X"] - next_["X"]).max()) * (1 + 1e-6))
        theirs = self._theirs(creeping)
        if (count := iterations(theirs)) is None:
            raise Foreign("it has other outputs")
        tried = [count] if count < horizon else [limit for limit in limits if limit > horizon]
        edit = self._first_match(creeping, theirs, ({"max_iters": n} for n in tried), "long runs")
        settling = trials.slow(self._func, 1.2).but(max_iters=400)
        tried_edits = ({"epsilon": value} for value in self._values("epsilon"))
        edit |= self._first_match(settling, self._theirs(settling), tried_edits, "its stops")
        return {name: value for name, value in edit.items() if value != getattr(usual, name)}

    def _step(self, trial: Call, wanted: int) -> Edit:
        values = {name: self._values(name) for name in edits.OF_THE_STEP}
        tried = chain([{}], edits.candidates(trial, values, len(values)))
        return self._first_match(trial, self._theirs(trial, wanted), tried, "its outputs")

    def _threshold(self, call: Call, shape: trials.Shape, edit: Edit) -> Edit:
        """By bisection among the candidates, which starts at the original's."""
        usual = threshold = trials.gauge(call, shape, edit, 1.0).settings().prune_gamma
        left = sorted({usual, *self._values("prune_gamma")})
        while left:
            trial = trials.gauge(call, shape, edit, threshold)
            found = {"prune_gamma": threshold} if threshold != usual else {}
            ours, theirs = edited(trial, edit | found).on_port(), self._theirs(trial)
            kept = [np.isin([1, 2], side.get("gamma_ind", ())).sum() for side in (ours, theirs)]
            if kept[0] == kept[1]:
                return found
            left = [t for t in left if (t < threshold if kept[1] > kept[0] else t > threshold)]
            threshold = left[len(left) // 2] if left else math.nan
        raise Foreign("it prunes by another rule")

    def at_shape(self, call: Call, shape: trials.Shape) -> Edit:
        """The settings of the step, and the threshold, which may depend on the sizes."""
        edit = self._step(trials.steps(call, shape, 2), 5)
        return edit | self._threshold(call, shape, edit)

    def small_runs(self, call: Call, wanted: int) -> Edit:
        """Confirm the whole loop under the call's options, and with its number of outputs."""
        for trial, outputs in zip(trials.runs(call), (5, wanted), strict=True):
            shape = (*trial.Phi.shape, trial.Y.shape[1])
            edit = self.at_shape(call, shape)
            self._first_match(trial, self._theirs(trial, outputs), [edit], "longer runs")
        return {}

    def whole(self, call: Call, edit: Edit) -> Edit:
        """The call itself, to its end and then to its limit, for a copy with rules of its own."""
        call = call._replace(Phi=call.Phi.real + call.Phi.imag, Y=call.Y.real + call.Y.imag)
        for trial in (call, call.but(epsilon=0)):
            if edited(trial, edit).settings().max_iters <= _LONGEST or trial is call:
                theirs = self._theirs(trial)
                limits = [n for n in self._reading.hints["max_iters"] if n == iterations(theirs)]
                tried = [edit, *(edit | {"max_iters": n} for n in limits)]
                edit = self._first_match(trial, theirs, tried, "whole runs of this size")
        return edit

    def complex_fault(self, call: Call) -> str:
        """Nothing if it agrees on complex data, and the correction if it fails as the original."""
        trial = trials.complex_steps(call)
        edit = self._step(trial._replace(Phi=trial.Phi.real, Y=trial.Y.real), 5)
        X = self._X(trial)
        if X is not None and agree(edited(trial, edit).on_port(), self._theirs(trial)):
            return ""
        first = trial._replace(Phi=trial.Phi.real, Y=trial.Y * np.exp(1j)).but(max_iters=1)
        theirs, ours = self._X(first), edited(first, edit).on_port()["X"]
        is_linear = theirs is None or any(
            agree({"X": A}, {"X": theirs}) for A in (ours, ours.conj())
        )
        is_unaware = self._reading.words.isdisjoint(("imag", "isreal", "iscomplex", "complex"))
        # Any valid treatment is blind to a factor i. A missed conjugate turns it into a sign.
        turned = (
            self._X(trial._replace(Phi=c * trial.Phi, Y=1j * trial.Y), 1j / c) for c in (1, 1j)
        )
        is_valid = X is not None and all(
            A is not None and agree({"X": A}, {"X": X}) for A in turned
        )
        if is_linear and is_unaware and not is_valid:
            return corrections.COMPLEX_DATA
        raise Foreign("it has its own treatment of complex data")

    def _X(self, trial: Call, factor: complex = 1) -> Any:
        """The copy's X over that factor, or None if it raises or is not finite."""
        try:
            X = self._theirs(trial)["X"]
        except Foreign:
            return None
        return X / factor if np.isfinite(X).all() else None

    def scoring(self, arguments: list[Any], wanted: int) -> str:
        """The trials of perfSupp. It returns the correction, if the copy needs one."""
        fault = ""
        for k, trial in enumerate(trials.scorings(arguments)):
            theirs = self._outputs(trial, 5 if k else wanted)
            if not agree(perfSupp(*trial)._asdict(), theirs):
                if not np.iscomplexobj(trial[0]) or not corrections.scores_without_modulus(
                    trial, theirs
                ):
                    raise Foreign("its scores differ from the original's")
                fault = corrections.NO_MODULUS
        return fault
