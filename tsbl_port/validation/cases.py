"""Reads recorded calls of the original toolbox, and replays them on the port."""

import contextlib
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import tsbl_port

from ..batch.plan import mat_files
from ..common import checks
from ..common.types import Array, PathLike
from ..errors import MatFileError, collecting_warnings, one_line
from ..matfile.model import header_of, is_cell
from ..matfile.read import MatFile
from ..matlab.results import SupportScore
from ..matlab.tables import SIGNATURES
from .verdict import DIFFERS, IDENTICAL, VERDICTS, Comparison, as_matrix, compare, iterations

OUTPUT_NAMES: dict[str, tuple[str, ...]] = {
    **{name: signature.result._fields for name, signature in SIGNATURES.items()},
    "perfSupp": SupportScore._fields,
}
UNREADABLE = "unreadable"


class Case(NamedTuple):
    """One recorded call."""

    func: str
    inputs: list[Any]
    outputs: dict[str, Any]
    recorded_with: str
    expect: str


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


def name_outputs(func: str, values: Sequence[Any]) -> dict[str, Any]:
    """A function's first outputs by name, checked to be numbers."""
    names = OUTPUT_NAMES[func]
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
        stored = file.load(name for name in Case._fields if name in file.headers)
    func = checks.choice("func", stored["func"], OUTPUT_NAMES)
    for name in ("inputs", "outputs"):
        if not is_cell(stored[name]):
            raise MatFileError(f"{name} must be a cell array, but is a {header_of(stored[name])}")
    return Case(
        func,
        list(stored["inputs"].ravel("F")),
        name_outputs(func, list(stored["outputs"].ravel("F"))),
        str(stored.get("recorded_with", "")),
        checks.choice("expect", stored.get("expect", IDENTICAL), VERDICTS),
    )


def run_port(func: str, *arguments: Any, **options: Any) -> dict[str, Any]:
    """Call one of the six functions quietly, and name its outputs."""
    with collecting_warnings(), contextlib.redirect_stdout(io.StringIO()):
        return dict(getattr(tsbl_port, func)(*arguments, **options)._asdict())


def replay(path: PathLike) -> Replay:
    """Grade one case. Nothing about the file makes this raise."""
    name = os.fspath(path)
    try:
        case = read_case(path)
    except (ValueError, TypeError, OSError, MemoryError) as error:
        return Replay(name, UNREADABLE, message=one_line(error).removeprefix(f"{name}: "))
    known = Replay(
        name, DIFFERS, func=case.func, expect=case.expect, recorded_with=case.recorded_with,
        recorded_iterations=iterations(case.outputs),
    )  # fmt: skip
    try:
        ours = run_port(case.func, *case.inputs)
    except (ValueError, TypeError, MemoryError) as error:
        return known._replace(message=f"the port refuses this call: {one_line(error)}")
    comparison = compare(ours, case.outputs)
    return known._replace(
        verdict=comparison.verdict,
        passed=comparison.meets(case.expect),
        difference=comparison.largest,
        iterations=iterations(ours),
        message=explain(comparison, case.inputs),
        profile=None if comparison.verdict == IDENTICAL else _profile(ours, case.outputs),
    )


def explain(comparison: Comparison, inputs: Iterable[Any]) -> str:
    """Which outputs differ, and a cause if the inputs show one."""
    if not comparison.mismatched:
        return ""
    text = f"not equal: {', '.join(comparison.mismatched)}"
    dtypes = {value.dtype for value in inputs if hasattr(value, "dtype")}
    if any(dtype.kind == "c" for dtype in dtypes):
        return f"{text}. The data are complex, where the original's SBL solvers miss conjugates"
    if np.dtype(np.float32) in dtypes:
        return f"{text}. The original keeps single precision, and the port uses double"
    return text


def _profile(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> Array | None:
    if "X" not in theirs:
        return None
    X, reference = as_matrix(ours["X"]), np.nan_to_num(as_matrix(theirs["X"]), posinf=0, neginf=0)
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
