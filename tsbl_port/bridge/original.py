"""Calls the user's own copy of the original toolbox. Data and paths reach it in a MAT-file."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..matfile.model import cell_of
from ..matfile.read import load_mat
from ..matfile.write import save_mat
from ..matlab.tables import OUTPUT_NAMES
from . import engine as engines
from .call import Call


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


def code_folders(root: Path) -> list[Path]:
    """The folders under it that `genpath` would give, as far as they hold code."""
    return [
        folder
        for folder in sorted({file.parent for file in root.rglob("*.m")})
        if not any(p == "private" or p[0] in "@+." for p in folder.relative_to(root).parts)
    ]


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

    def run(self, calls: Sequence[Call], on_call: Callable[[int], None] | None = None) -> list[Run]:
        """Make the calls in one session. `on_call` hears, each second, how many more have ended."""
        if not calls:
            return []
        names = OUTPUT_NAMES[self.file.stem]
        arguments = [call.arguments() for call in calls]
        request = {
            "func": self.file.stem,
            "calls": cell_of(
                (cell_of(given, (1, len(given))) for given in arguments), (1, len(calls))
            ),
            "wanted": len(names),
            "toolbox": str(Path(self.toolbox).resolve()),
            "folder": str(self.file.parent),
        }
        with tempfile.TemporaryDirectory(prefix="tsbl-") as scratch:
            save_mat(Path(scratch, "request.mat"), request)
            Path(scratch, "ended").touch()
            with Path(scratch, "ended").open("rb") as ended:  # a byte for each call
                tell = on_call or (lambda _: None)
                self._execute(Path(scratch), len(calls), lambda: tell(len(ended.read())))
            reply = load_mat(Path(scratch, "reply.mat"))
        columns = (reply[name].flat for name in ("outputs", "seconds", "failures"))
        return [
            Run(dict(zip(names, outputs.flat, strict=False)), float(seconds), failure)
            for outputs, seconds, failure in zip(*columns, strict=True)
        ]

    def _execute(self, scratch: Path, calls: int, watch: Callable[[], None]) -> None:
        shutil.copy(Path(__file__).with_name("tsbl_replay.m"), scratch)
        log = scratch / "errors.txt"
        nothing = subprocess.DEVNULL
        timeout = self.timeout * calls
        try:
            with log.open("wb") as errors:
                status = engines.run(
                    self.engine,
                    scratch / "tsbl_replay.m",
                    [scratch],
                    timeout=timeout,
                    watch=watch,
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
