"""Recorded calls of the original toolbox, and their files."""

import contextlib
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

import tsbl_port

from ..batch.plan import mat_files
from ..bridge.copies.defaults import Overrides, with_overrides
from ..dispatch.call import Call, named_outputs
from ..dispatch.function_table import FUNCTIONS, Function
from ..io.formats.model import header_of
from ..io.formats.read import MatFile
from ..io.inputs.paths import load_matrix
from ..toolbox.signatures import OUTPUT_NAMES
from ..utils import checks
from ..utils.cells import is_cell
from ..utils.errors import MatFileError, collecting_warnings, warn
from ..utils.types import PathLike
from .probes import Probes
from .verdict import IDENTICAL, VERDICTS

SCRIPT = "tsbl script"


class Case(NamedTuple):
    """One call of the original, from a file or from a run just now."""

    func: str
    inputs: list[Any]
    outputs: dict[str, Any]  # in the copy's order; it may have some that the port lacks
    recorded_with: str = ""
    expect: str = IDENTICAL
    recorded_by: str = ""
    seconds: float | None = None
    probes: Probes = MappingProxyType({})
    defaults: Overrides = MappingProxyType({})  # the copy's, where they are not the port's
    unknown_code: str = ""  # where that copy departs from the known versions, if it does

    @property
    def function(self) -> Function:
        return FUNCTIONS[self.func]

    @property
    def shared_outputs(self) -> dict[str, Any]:
        """The recorded outputs that the port has too."""
        return {k: value for k, value in self.outputs.items() if self.function.has_output(k)}

    @property
    def had_toolbox(self) -> bool:
        """Whether the copy's text was read, so that an edit to it need not be guessed at."""
        return self.recorded_by == SCRIPT

    def call(self) -> Call:
        """Return the arguments of one of the five solvers, by name."""
        return Call.of(self.func, self.inputs)

    def arguments(self) -> list[Any]:
        """The inputs with the copy's defaults spelt out, which is the same call on the port."""
        if not self.defaults:
            return list(self.inputs)
        return with_overrides(self.call(), self.defaults).arguments(without=())

    def on_port(self) -> dict[str, Any]:
        """Return the port's outputs, as `tsbl script` would have given them, but quietly."""
        with collecting_warnings(), contextlib.redirect_stdout(io.StringIO()):
            result = self.function(*self.arguments())
        return named_outputs(result) if self.function.is_toolbox_solver else dict(result._asdict())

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


def reference_folder() -> Path:
    """Return the folder of the package's own cases, inside a wheel or beside a checkout."""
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
    names = names or OUTPUT_NAMES[func]
    if not 0 < len(values) <= len(names):
        raise MatFileError(f"{func} has 1 to {len(names)} outputs, but {len(values)} are stored")
    for name, value in zip(names, values, strict=False):
        if FUNCTIONS[func].has_output(name) and not (header := header_of(value)).is_numeric:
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
        if unknown := [name for name in outputs if not FUNCTIONS[func].has_output(name)]:
            raise MatFileError(f"{func} has no output {unknown[0]}")
        name_outputs(func, list(outputs.values()), list(outputs))  # only to check them
    return stored


def stored_outputs(file: MatFile, func: str, paths: Sequence[str]) -> dict[str, Any]:
    """Outputs by name. The paths name the first outputs in order, or one struct or cell of them."""
    values = [load_matrix(file, path) for path in paths]
    if len(values) > 1 or not (is_cell(values[0]) or isinstance(values[0], dict)):
        return name_outputs(func, values)
    if is_cell(values[0]):
        return name_outputs(func, list(values[0].ravel("F")))
    fields = output_fields(values[0], func, paths[0])
    return name_outputs(func, list(fields.values()), list(fields))


def output_fields(struct: dict[str, Any], func: str, path: str) -> dict[str, Any]:
    """Return a struct's fields that are outputs, in their order. Warn if one may be misnamed."""
    fields = {name: struct[name] for name in OUTPUT_NAMES[func] if name in struct}
    unused = [name for name in struct if name not in fields]
    if "X" not in fields:
        raise MatFileError(f"{path} has no field X. Name the solution, as in {path}.NAME")
    if unused and (absent := [name for name in OUTPUT_NAMES[func] if name not in fields]):
        warn(
            f"the stored struct has no field {' or '.join(absent)}, and its other fields were not "
            f"compared: {', '.join(unused)}. To compare one, name each output with --stored"
        )
    return fields
