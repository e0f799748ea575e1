"""Reads recorded calls of the original toolbox, and replays them on the port."""

import contextlib
import io
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import tsbl_port

from ..batch.plan import mat_files
from ..bridge.copies.defaults import Overrides, with_overrides
from ..bridge.remote import Run
from ..calls.call import Call, named_outputs
from ..calls.table import FUNCTIONS
from ..common import checks
from ..common.types import Array, PathLike
from ..errors import MatFileError, collecting_warnings, one_line
from ..matfile.model import header_of, is_cell
from ..matfile.read import MatFile
from ..matlab.tables import OUTPUT_NAMES, SIGNATURES
from .causes import EDITED_CODE, UNEXPLAINED, Cause, Inquiry, cause_for_perfsupp
from .probes import Probes
from .verdict import (
    DIFFERS,
    IDENTICAL,
    VERDICTS,
    Comparison,
    as_matrix,
    compare,
    iterations,
)

UNREADABLE = "unreadable"
SCRIPT = "tsbl script"


class Case(NamedTuple):
    """One recorded call."""

    func: str
    inputs: list[Any]
    outputs: dict[str, Any]
    recorded_with: str
    expect: str
    recorded_by: str
    seconds: float | None
    probes: Probes
    defaults: Overrides  # those of the copy that ran, where they are not the port's
    unknown_code: str  # where that copy departs from the known versions, if it does

    def call(self) -> Call:
        """The arguments of one of the five solvers, by name."""
        return Call.of(self.func, self.inputs)

    def on_port(self) -> dict[str, Any]:
        """The port's outputs, as `tsbl script` would have given them, but quietly."""
        if self.defaults:
            return with_overrides(self.call(), self.defaults).on_port()
        with collecting_warnings(), contextlib.redirect_stdout(io.StringIO()):
            result = FUNCTIONS[self.func](*self.inputs)
        return named_outputs(result) if self.func in SIGNATURES else dict(result._asdict())

    def call_text(self) -> str:
        """The call as a script would have it, with each array's size and class in its place."""
        return f"{self.func}({', '.join(map(_argument_text, self.inputs))})"


def _argument_text(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}'"
    header = header_of(value)
    if header.is_numeric and header.shape == (1, 1):
        return f"{checks.dense(value).item():g}"
    is_complex = header.is_numeric and value.dtype.kind == "c"
    return f"{header} complex" if is_complex else str(header)


class Replay(NamedTuple):
    """The grade of one case."""

    case: str
    verdict: str
    passed: bool = False
    func: str = ""
    expect: str = IDENTICAL
    difference: float | None = None
    iterations: int | None = None
    recorded_iterations: int | None = None
    recorded_with: str = ""
    message: str = ""
    call: str = ""
    cause: str | None = None
    evidence: str = ""  # for the cause
    seconds: float | None = None
    recorded_seconds: float | None = None
    profile: Array | None = None  # for a mismatch, row norms: ours, theirs, the difference


def reference_folder() -> Path:
    """Where the package's own cases and tsbl_record.m are: inside a wheel, or beside a checkout."""
    package = Path(tsbl_port.__file__).parent
    inside = package / "matlab_ref"
    return inside if inside.is_dir() else package.parent / "matlab_ref"


def find_cases(paths: Iterable[PathLike]) -> list[str]:
    """Files as given, and the MAT-files under folders."""
    found: list[str] = []
    for path in map(str, paths):
        found += [name for name, _ in mat_files(path)] if os.path.isdir(path) else [path]
    return list(dict.fromkeys(found))


def name_outputs(func: str, values: Sequence[Any], names: Sequence[str] = ()) -> dict[str, Any]:
    """A function's first outputs, checked to be numbers, under the usual `names` or a copy's."""
    if unknown := set(names).difference(OUTPUT_NAMES[func], ["lambda"]):
        raise MatFileError(f"{func} has no output {unknown.pop()}")
    names = names or OUTPUT_NAMES[func]
    if not 0 < len(values) <= len(names):
        raise MatFileError(f"{func} has 1 to {len(names)} outputs, but {len(values)} are stored")
    for name, value in zip(names, values, strict=False):
        if not (header := header_of(value)).is_numeric:
            raise MatFileError(f"the stored {name} is a {header}, not numbers")
    return dict(zip(names, values, strict=False))


def read_case(path: PathLike) -> Case:
    """Load and check a case. matlab_ref/README.md has the format."""
    with MatFile(path) as file:
        if missing := [name for name in ("func", "inputs", "outputs") if name not in file.headers]:
            raise MatFileError(
                f"this is not a recorded case: it lacks {', '.join(missing)}. Record one with "
                "tsbl_record.m, or use tsbl compare on a workspace"
            )
        stored = file.load(
            name for name in (*Case._fields, "finding", "output_names") if name in file.headers
        )
    func = checks.choice("func", stored["func"], OUTPUT_NAMES)
    for name in ("inputs", "outputs"):
        if not is_cell(stored[name]):
            raise MatFileError(f"{name} must be a cell array, but is a {header_of(stored[name])}")
    names = str(stored.get("output_names", "")).split()
    defaults, unknown_code = _facts_on_copy(stored)
    return Case(
        func,
        list(stored["inputs"].ravel("F")),
        name_outputs(func, list(stored["outputs"].ravel("F")), names),
        str(stored.get("recorded_with", "")),
        checks.choice("expect", stored.get("expect", IDENTICAL), VERDICTS),
        str(stored.get("recorded_by", "")),
        checks.number("seconds", stored["seconds"]) if "seconds" in stored else None,
        _probes(func, stored.get("probes", {})),
        defaults,
        unknown_code,
    )


def _facts_on_copy(stored: Mapping[str, Any]) -> tuple[Overrides, str]:
    """A case's `defaults` and `unknown_code`. Version 0.2.0 kept the like in a struct `finding`."""
    finding = stored.get("finding", {})
    if not isinstance(finding, dict):
        raise MatFileError("finding must be a struct, as tsbl script wrote it")
    defaults = stored.get("defaults", finding.get("edit", {}))
    if not isinstance(defaults, dict):
        raise MatFileError("defaults must be a struct, as tsbl script writes it")
    values = {
        name: checks.number(name, value, -np.inf, infinite=True) for name, value in defaults.items()
    }
    return values, str(stored.get("unknown_code", finding.get("objection", "")))


def _probes(func: str, stored: Any) -> Probes:
    if not (isinstance(stored, dict) and all(isinstance(p, dict) for p in stored.values())):
        raise MatFileError("probes must be a struct of structs, as tsbl script writes it")
    for outputs in filter(None, stored.values()):
        name_outputs(func, list(outputs.values()), list(outputs))  # only to check them
    return stored


def replay(path: PathLike, bridged: Run | None = None) -> Replay:
    """Grade one case, with a cause if it is not identical. No file makes this raise.

    `bridged` is what an engine got for it from the port. By default the port is run here.
    """
    name = os.fspath(path)
    try:
        case = read_case(path)
    except (ValueError, TypeError, OSError, MemoryError) as error:
        return Replay(name, UNREADABLE, message=one_line(error).removeprefix(f"{name}: "))
    known = Replay(
        name,
        DIFFERS,
        func=case.func,
        expect=case.expect,
        recorded_with=case.recorded_with,
        recorded_iterations=iterations(case.outputs),
        call=case.call_text(),
        recorded_seconds=case.seconds,
    )
    try:
        start = time.perf_counter()
        ours = case.on_port()
        seconds = time.perf_counter() - start
    except (ValueError, TypeError, MemoryError) as error:
        message = f"the port refuses this call: {one_line(error)}"
        cause_name = EDITED_CODE if case.unknown_code else UNEXPLAINED
        return known._replace(message=message, cause=cause_name, evidence=case.unknown_code)
    if bridged:
        if bridged.failure:
            return known._replace(message=f"in the engine, {bridged.failure}")
        ours, seconds = ours | bridged.outputs, bridged.seconds
    comparison = compare(ours, case.outputs)
    known = known._replace(
        verdict=comparison.verdict,
        passed=comparison.meets(case.expect),
        difference=comparison.largest,
        iterations=iterations(ours),
        seconds=seconds,
    )
    if comparison.verdict == IDENTICAL:
        return known
    cause = cause_of(case, ours)
    return known._replace(
        passed=known.passed or (case.recorded_by == SCRIPT and cause.is_harmless),
        message=explain(comparison),
        cause=cause.name,
        evidence=cause.evidence,
        profile=_profile(ours, case.outputs),
    )


def cause_of(case: Case, ours: Mapping[str, Any]) -> Cause:
    """Why the port's outputs are not the case's."""
    if case.unknown_code:
        return Cause(EDITED_CODE, case.unknown_code)
    try:
        if case.func not in SIGNATURES:
            return cause_for_perfsupp(case.inputs, case.outputs)
        has_toolbox = case.recorded_by == SCRIPT
        return Inquiry(
            case.call(), case.defaults, ours, case.outputs, case.probes, has_toolbox
        ).cause()
    except (ValueError, TypeError, LookupError, MemoryError) as error:
        return Cause(UNEXPLAINED, f"an experiment failed: {one_line(error)}")


def explain(comparison: Comparison) -> str:
    """Which outputs differ."""
    return f"not equal: {', '.join(comparison.mismatched)}"


def _profile(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> Array | None:
    if "X" not in theirs:
        return None
    X = as_matrix(ours["X"])
    reference = np.nan_to_num(as_matrix(theirs["X"]), posinf=0, neginf=0)
    if X.shape != reference.shape:
        return None
    return np.array([np.hypot.reduce(np.abs(A), axis=1) for A in (X, reference, X - reference)])


def totals(replays: Sequence[Replay]) -> dict[str, int]:
    """How many cases got each verdict."""
    return {kind: sum(r.verdict == kind for r in replays) for kind in (*VERDICTS, UNREADABLE)}


def total_line(replays: Sequence[Replay]) -> str:
    """The verdicts in one sentence."""
    counts = ", ".join(f"{count} {kind}" for kind, count in totals(replays).items() if count)
    return f"{sum(r.passed for r in replays)} of {len(replays)} cases as expected: {counts}"


def columns(replay: Replay) -> tuple[str, str, str]:
    """The verdict, the difference and both iteration counts, as a table shows them."""
    counts = ("-" if n is None else str(n) for n in (replay.iterations, replay.recorded_iterations))
    difference = "-" if replay.difference is None else f"{replay.difference:.1e}"
    return replay.verdict, difference, " / ".join(counts)
