"""Turns the calls that a script made on the original into numbered cases."""

import contextlib
import os
import re
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from ..bridge.copies.defaults import Overrides, overrides_for
from ..bridge.copies.versions import identify
from ..bridge.find_engine import Engine
from ..bridge.original import Original, version_of
from ..dispatch.call import Call
from ..dispatch.function_table import FUNCTIONS
from ..io.formats.read import load_mat
from ..io.formats.write import save_mat
from ..toolbox.signatures import OUTPUT_NAMES
from ..utils.atomic import rename
from ..utils.errors import one_line, warn
from ..utils.progress import Progress
from .cases import SCRIPT, read_case
from .probing import needs_probes, with_probes

_BYTES_AT_ONCE = 2**23  # of cases, whose probes share the sessions of the engine


def facts_on_copy(file: Path, arguments: Sequence[Any]) -> tuple[Overrides, str]:
    """The file's own defaults for this call, and why `tsbl script` would not answer it, if so."""
    if file.suffix != ".m":
        return {}, "it is a function of your own"
    copy = identify(file)
    objection = copy.objection(1)
    if not FUNCTIONS[file.stem].is_toolbox_solver:
        return {}, objection
    try:
        return overrides_for(copy, Call.of(file.stem, arguments)), objection
    except (ValueError, TypeError, AttributeError) as error:
        return {}, objection or f"the port cannot take this call as it stands ({one_line(error)})"


def _output_names(file: Path, func: str) -> dict[str, str]:
    """Return a case's `output_names`, if the copy returns others than the usual."""
    names = identify(file).outputs if file.suffix == ".m" else ()
    return {} if names == OUTPUT_NAMES[func][: len(names)] else {"output_names": " ".join(names)}


class RecordingSession:
    """The cases of one run of a script. `lost` counts the calls that could not be saved."""

    def __init__(self, folder: str, toolbox: str) -> None:
        self.folder = Path(folder)
        self.toolbox = toolbox
        self.lost = 0
        self.has_older_cases = False
        self.cases: dict[Path, Path] = {}  # each with the file that answered its call

    @contextlib.contextmanager
    def collecting(self) -> Iterator[Path]:
        """Yield where the engine saves its calls. They are kept however the script ends."""
        self.folder.mkdir(parents=True, exist_ok=True)
        calls = Path(tempfile.mkdtemp(".tsbl-partial", ".", self.folder.resolve()))
        try:
            yield calls
        finally:
            taken = (re.match(r"\d+(?=-)", name) for name in os.listdir(self.folder))
            last = max((int(match[0]) for match in taken if match), default=0)
            self.has_older_cases = last > 0
            numbers = count(last + 1)
            for path in sorted(calls.iterdir()):
                self._keep(path, numbers)
            shutil.rmtree(calls, ignore_errors=True)

    def _keep(self, path: Path, numbers: Iterator[int]) -> None:
        try:
            variables = load_mat(path)
            original = Path(variables.pop("original"))
            with contextlib.suppress(OSError):
                if version := version_of(original):
                    variables["recorded_with"] += f", version {version}"
            inputs = list(variables["inputs"].ravel("F"))
            variables["defaults"], variables["unknown_code"] = facts_on_copy(original, inputs)
            variables |= _output_names(original, variables["func"])
            save_mat(path, {**variables, "recorded_by": SCRIPT})
        except (ValueError, TypeError, KeyError, OSError) as error:
            self.lost += 1
            warn(f"a call was not saved whole, as on a full disk ({one_line(error)})")
            return
        for number in numbers:
            target = self.folder / f"{number:04}-{variables['func']}.mat"
            with contextlib.suppress(FileExistsError):
                target.touch(exist_ok=False)  # claims the name against another run
                break
        rename(path, target)
        self.cases[target] = original.resolve()

    def probe(self, engine: Engine, timeout: float) -> None:
        """Add the original's own experiments to each case of a known version that differs."""
        differing = defaultdict(list)
        for path, file in self.cases.items():
            with contextlib.suppress(ValueError, TypeError, MemoryError):  # the replay reports it
                case = read_case(path)
                if needs_probes(case, case.on_port()):
                    differing[file].append(path)
        for file in set(self.cases.values()):
            if not file.is_relative_to(Path(self.toolbox).expanduser().resolve()):
                warn(
                    f"the script's own path led to {file}, so that copy ran, and not the toolbox's"
                )
        if not differing:
            return
        with Progress(None, "runs of the original") as progress:
            for file, paths in differing.items():
                progress.say(f"Looking into the calls of {file.stem} that differ: {len(paths)}")
                original = Original(file, self.toolbox, engine, timeout)
                try:
                    for group in _in_groups(paths):
                        _add_probes(original, group, progress)
                except (OSError, ValueError) as error:
                    warn(f"the experiments on {file.name} failed: {one_line(error)}")


def _in_groups(paths: list[Path]) -> Iterator[list[Path]]:
    """Yield the cases in groups as large as memory allows, since an engine starts slowly."""
    group: list[Path] = []
    size = 0
    for path in paths:
        group.append(path)
        size += path.stat().st_size
        if size > _BYTES_AT_ONCE:
            yield group
            group = []
            size = 0
    if group:
        yield group


def _add_probes(original: Original, paths: list[Path], progress: Progress) -> None:
    cases = [read_case(path) for path in paths]
    ours = [case.on_port() for case in cases]
    for path, case in zip(paths, with_probes(original, cases, ours, progress.advance), strict=True):
        save_mat(path, load_mat(path) | {"probes": case.probes})
