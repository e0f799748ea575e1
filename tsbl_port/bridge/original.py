"""Calls the user's own copy of the original toolbox. Data and paths reach it in a MAT-file."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..matfile.model import cell_of
from ..matfile.read import load_mat
from ..matfile.write import save_mat
from ..matlab.tables import OUTPUT_NAMES, SIGNATURES
from . import engine as engines

_PORT_ONLY = ("normalize", "learn_B", "threads")


class Call(NamedTuple):
    """A call of one of the five solvers."""

    func: str
    Phi: Any
    Y: Any
    options: Mapping[str, Any]

    def but(self, **options: Any) -> "Call":
        return self._replace(options={**self.options, **options})

    def arguments(self) -> list[Any]:
        """As MATLAB takes them, without the options that only the port has."""
        required = SIGNATURES[self.func].required
        rest = [self.options[name] for name in required]
        for name, value in self.options.items():
            rest += [name, value] if name not in (*required, *_PORT_ONLY) else []
        return [self.Phi, self.Y, *(v if isinstance(v, str) else 1.0 * v for v in rest)]


class Run(NamedTuple):
    outputs: dict[str, Any]  # none if it raised
    seconds: float
    failure: str


def copies(toolbox: str, func: str) -> list[Path]:
    """The function's file at the top of a toolbox folder, or else all those further down."""
    folder = Path(toolbox).resolve()
    if not folder.is_dir():
        raise NotADirectoryError(f"the toolbox {toolbox} is not a folder")
    top = folder / f"{func}.m"
    below = (path for path in folder.rglob(top.name) if not path.parent.name.startswith("@"))
    return [top] if top.is_file() else sorted(below)


def the_copy(toolbox: str, func: str) -> Path:
    if len(found := copies(toolbox, func)) != 1:
        count = f"{len(found)} copies of" if found else "no"
        raise FileNotFoundError(
            f"{toolbox} holds {count} {func}.m. Point --toolbox at the folder with your copy"
        )
    if found[0].with_name("tsbl_call.m").exists():
        raise FileNotFoundError(f"{toolbox} holds the port's bridge, not the original")
    return found[0]


def version_of(file: Path) -> str | None:
    """The latest version that the comments give for the file itself. They may list earlier ones."""
    text = file.read_text(errors="replace")
    start = rf"(?im)^\s*%[^\w\n]*(?:(?:{re.escape(file.stem)}|current|this is)[^\w\n]*)?"
    versions = re.findall(rf"{start}(?:version|ver|v)[^\w\n]*(\d+\.\d+)", text)
    return max(versions, key=lambda version: [int(n) for n in version.split(".")], default=None)


class Original(NamedTuple):
    """One function's file in a toolbox folder, and what runs it."""

    file: Path
    toolbox: str
    engine: str
    timeout: float  # for each call

    def run(self, calls: Sequence[Call]) -> list[Run]:
        """Make the calls in one session of the engine."""
        if not calls:
            return []
        names = OUTPUT_NAMES[self.file.stem]
        rows = (cell_of(given, (1, len(given))) for given in map(Call.arguments, calls))
        request = {
            "func": self.file.stem,
            "calls": cell_of(rows, (1, len(calls))),
            "wanted": len(names),
            "toolbox": str(Path(self.toolbox).resolve()),
            "folder": str(self.file.parent),
        }
        with tempfile.TemporaryDirectory(prefix="tsbl-") as scratch:
            save_mat(Path(scratch, "request.mat"), request)
            self._execute(Path(scratch), self.timeout * len(calls))
            reply = load_mat(Path(scratch, "reply.mat"))
        columns = (reply[name].flat for name in ("outputs", "seconds", "failures"))
        return [
            Run(dict(zip(names, outputs.flat, strict=False)), float(seconds), failure)
            for outputs, seconds, failure in zip(*columns, strict=True)
        ]

    def _execute(self, scratch: Path, timeout: float) -> None:
        script = Path(shutil.copy(Path(__file__).with_name("tsbl_replay.m"), scratch))
        log, nothing = scratch / "errors.txt", subprocess.DEVNULL
        try:
            with log.open("wb") as errors:
                status = engines.run(
                    self.engine,
                    script,
                    timeout=timeout,
                    stdin=nothing,
                    stdout=nothing,
                    stderr=errors,
                )
        except subprocess.TimeoutExpired:
            raise TimeoutError(
                f"{self.engine} timed out after {timeout:g} s. Raise --timeout, or lower max_iters"
            ) from None
        if not (scratch / "reply.mat").exists():
            said = log.read_text(errors="replace").strip()[-300:]
            raise ChildProcessError(
                f"{self.engine} ended with status {status} and no result. {said}"
            )
