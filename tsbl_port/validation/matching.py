"""Matches the calls of a Python rewrite to recorded cases, and returns the recorded outputs."""

import math
import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..bridge.copies.defaults import with_overrides
from ..core.solvers.base import Settings, is_identity
from ..dispatch.call import Outputs
from ..io.formats.storable import as_indices
from ..toolbox.solve import Arguments
from ..utils.checks import dense
from ..utils.types import Array
from .cases import Case, read_case
from .compare_arrays import Gap, Tolerance, gap_of_numbers
from .verdict import IDENTICAL_WITHIN

_OPTION_NAMES = {"lam": "lambda", "correlation": "fix_B or learn_B"}
_DATA = ("Phi", "Y", "X", "true_index")


class NoMatch(BaseException):
    """Stops the rewrite. It is no Exception, so that the rewrite's own handlers let it pass."""


class _Entry(NamedTuple):
    """What is kept of a case. Its data stay in the file, as a study's may not fit in memory."""

    path: str
    func: str
    sketch: Array


def _comparable(arguments: Arguments) -> dict[str, Any]:
    """Return the data and the effective settings, by the names that a user knows."""
    values = dict(arguments)
    if "settings" in values:
        values |= _effective(values.pop("settings"))
    else:  # perfSupp
        values["true_index"] = np.sort(np.ravel(dense(values["true_index"])))
        values["criterion"] = str(values["criterion"]).lower()
    return {k: v if isinstance(v, str) else np.asarray(dense(v)) for k, v in values.items()}


def _effective(settings: Settings) -> dict[str, Any]:
    """Return the settings, with one spelling for those that have no effect."""
    learns_B = isinstance(settings.correlation, str) and not is_identity(settings.correlation)
    added = np.asarray(settings.matrix_reg)
    if added.ndim == 2 and np.array_equal(added, added[0, 0] * np.eye(len(added))):
        added = added[0, 0]
    plain = settings._replace(
        matrix_reg=added if learns_B else 0.0,
        enhance_lambda=settings.enhance_lambda and settings.learn_lambda,
    )
    values = plain._asdict().items()
    return {_OPTION_NAMES.get(k, k): "not given" if v is None else v for k, v in values}


def _arguments_of(case: Case) -> dict[str, Any]:
    if not case.function.is_toolbox_solver:
        return _comparable(
            dict(zip(("X", "true_index", "criterion", "level"), case.inputs, strict=True))
        )
    call = with_overrides(case.call(), case.defaults)
    return _comparable({"Phi": call.Phi, "Y": call.Y, "settings": call.settings(), "normalize": 0})


def _sketch(arguments: Mapping[str, Any]) -> Array:
    """Return numbers that are nearly equal for matching calls, to find the candidates quickly.

    They are the largest magnitude and a weighted mean over it, for the data and for lambda.
    """
    numbers = []
    for name in ("Y", "lambda") if "Y" in arguments else ("X", "level"):
        entries = np.nan_to_num(np.abs(arguments[name]).ravel().astype(float))
        largest = entries.max(initial=0) or 1.0
        weights = np.cos(np.arange(len(entries)))
        numbers += [math.log(largest), float(np.mean(weights * (entries / largest)))]
    return np.array(numbers)


def _gaps(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> dict[str, Gap]:
    gaps = {}
    for name, recorded in theirs.items():
        own = ours[name]
        if isinstance(own, str) or isinstance(recorded, str):
            gap = Gap(True) if type(own) is type(recorded) and own == recorded else Gap(False, 1.0)
        else:
            gap = gap_of_numbers(own, recorded, Tolerance())
        if not gap.is_same and name not in _DATA and np.size(own) == np.size(recorded) == 1:
            gap = gap._replace(remark=f"{_text(own)} in Python, {_text(recorded)} in MATLAB")
        gaps[name] = gap
    return gaps


def _text(value: Any) -> str:
    return repr(value) if isinstance(value, str) else f"{value.item():.10g}"


class CasePool:
    """The recorded cases, each of which serves one call."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._entries: dict[str, list[_Entry]] = defaultdict(list)
        self._lock = threading.Lock()
        self.unused = dict.fromkeys(paths)  # an ordered set
        for path in paths:
            try:
                case = read_case(path)
                entry = _Entry(path, case.func, _sketch(_arguments_of(case)))
            except (ValueError, TypeError, OSError, AttributeError):
                continue  # It stays unused, and the grader says what is wrong with it.
            self._entries[case.func].append(entry)
        self._sketches = {
            func: np.array([entry.sketch for entry in entries])
            for func, entries in self._entries.items()
        }

    def outputs_for(self, func: str, arguments: Arguments, ours: Outputs) -> Outputs:
        """Use up the case that matches a call, and put its outputs in the place of the port's.

        Raise NoMatch, with a description of the nearest case, if there is none.
        """
        given = _comparable(arguments)
        with self._lock:
            case = self._take(func, given)
            if case is None:
                raise NoMatch(self._why_no_match(func, given))
        recorded = dict(case.shared_outputs)
        outputs = dict(ours)
        if "lambda" in recorded:
            recorded["lambda_"] = recorded["noise_variance"] = recorded.pop("lambda")
        outputs |= {name: _like(value, ours[name], name) for name, value in recorded.items()}
        if "count" in recorded and outputs["count"] != ours["count"]:
            outputs["converged"] = bool(outputs["count"] < given["max_iters"])
        return outputs

    def _take(self, func: str, given: Mapping[str, Any]) -> Case | None:
        """Return the unused case that is closest to the call, among those that match it."""
        if func not in self._sketches:
            return None
        distances = np.abs(self._sketches[func] - _sketch(given)).max(axis=1)
        candidates = np.flatnonzero(distances <= 10 * IDENTICAL_WITHIN)
        for k in candidates[np.argsort(distances[candidates], kind="stable")]:
            path = self._entries[func][k].path
            if path in self.unused:
                case = read_case(path)
                if all(gap.is_same for gap in _gaps(given, _arguments_of(case)).values()):
                    del self.unused[path]
                    return case
        return None

    def _why_no_match(self, func: str, given: Mapping[str, Any]) -> str:
        """Name the nearest case, and say what differs from it."""
        nearest = None
        for position, entry in enumerate(e for own in self._entries.values() for e in own):
            if (entry.func == "perfSupp") != (func == "perfSupp"):
                continue
            case = read_case(entry.path)
            gaps = {k: g for k, g in _gaps(given, _arguments_of(case)).items() if not g.is_same}
            unlike = sum(
                not gap.is_slip and gap.difference > 0.1
                for name, gap in gaps.items()
                if name in _DATA
            )
            is_used = entry.path not in self.unused
            distance = (unlike, entry.func != func, is_used and bool(gaps), len(gaps), position)
            if nearest is None or distance < nearest[0]:
                nearest = distance, entry.path, case, gaps
        if nearest is None:
            return f"The script made no call of {func}"
        _, path, case, gaps = nearest
        start = f"The nearest case is {path}, {case.call_text()}"
        if case.func != func:
            return f"{start}, which calls {case.func} and not {func}"
        if not gaps:
            return f"{start}. It matches, but has served an earlier call, so this one is extra"
        differences = (_difference(name, gap, case) for name, gap in gaps.items())
        used = ", which has served an earlier call" if path not in self.unused else ""
        return f"{start}{used}. " + " ".join(f"{text}." for text in differences).removesuffix(".")


def _difference(name: str, gap: Gap, case: Case) -> str:
    if name in case.defaults:
        return (
            f"{name} differs: {gap.remark}. That is a default of the recorded copy, so pass it, "
            "or call through Toolbox"
        )
    if gap.remark:
        return f"{name} differs: {gap.remark}"
    text = f"{name} differs by {gap.difference:.1e} of its largest magnitude"
    if name in ("Phi", "Y") and gap.difference > 0.1:
        text += "; if it is random, check the seed and the order of the draws"
    return text


def _like(recorded: Any, own: Any, name: str) -> Any:
    """Return a recorded output in the type and the shape that the port gives it."""
    array = np.array(dense(recorded), complex if np.iscomplexobj(recorded) else float)
    if name in ("gamma_ind", "ind"):
        return as_indices(array.real.ravel().astype(own.dtype) - 1)
    if np.ndim(own) == 0 and array.size == 1:
        return int(array.real.item()) if name == "count" else array.item()
    array = array.astype(np.result_type(array, own), copy=False)
    return array.reshape(np.shape(own)) if array.size == np.size(own) else array
