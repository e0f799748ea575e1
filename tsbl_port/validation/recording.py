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
from ..bridge.copies.versions import Copy, identify
from ..bridge.finding import Engine
from ..bridge.original import Original, version_of
from ..calls.call import Call
from ..common.progress import Progress
from ..errors import one_line, warn
from ..matfile.read import load_mat
from ..matfile.write import save_mat
from ..matlab.tables import OUTPUT_NAMES, SIGNATURES
from .cases import SCRIPT, read_case
from .probes import gather
from .verdict import IDENTICAL, compare

_CASES_AT_ONCE = 20  # in one session of the engine


def facts_on_copy(file: Path, arguments: Sequence[Any]) -> tuple[Overrides, str]:
    """The defaults with which `tsbl script` answers a call for this file, or why it would not."""
    if file.suffix != ".m":
        return {}, "it is a function of your own"
    copy = identify(file)
    if copy.difference or file.stem not in SIGNATURES:
        return {}, copy.difference
    try:
        return overrides_for(copy, Call.of(file.stem, arguments)), ""
    except (ValueError, TypeError, AttributeError) as error:
        return {}, f"the port cannot take this call as it stands ({one_line(error)})"


def _own_outputs(file: Path, variables: dict[str, Any]) -> dict[str, Any]:
    """A case's `outputs` and `output_names`, if a known version returns others than the usual."""
    copy = identify(file) if file.suffix == ".m" else Copy()
    if copy.outputs == OUTPUT_NAMES[variables["func"]][: len(copy.outputs)]:
        return {}
    if not copy.portable:
        return {"unknown_code": copy.objection(1), "outputs": variables["outputs"][:, :1]}
    names = " ".join(copy.outputs[: copy.portable])
    return {"outputs": variables["outputs"][:, : copy.portable], "output_names": names}


class RecordingSession:
    """The cases of one run of a script. `lost` counts the calls that could not be saved."""

    def __init__(self, folder: str, toolbox: str) -> None:
        self.folder = Path(folder)
        self.toolbox = toolbox
        self.lost = 0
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
            numbers = count(1 + max((int(match[0]) for match in taken if match), default=0))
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
            variables |= _own_outputs(original, variables)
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
        os.replace(path, target)
        self.cases[target] = original.resolve()

    def probe(self, engine: Engine, timeout: float) -> None:
        """Add the original's own experiments to each case of a known version that differs."""
        differing = defaultdict(list)
        for path, file in self.cases.items():
            with contextlib.suppress(ValueError, TypeError, MemoryError):  # the replay reports it
                case = read_case(path)
                is_known_solver = case.func in SIGNATURES and not case.unknown_code
                if is_known_solver and compare(case.on_port(), case.outputs).verdict != IDENTICAL:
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
                    for start in range(0, len(paths), _CASES_AT_ONCE):
                        _add_probes(original, paths[start : start + _CASES_AT_ONCE], progress)
                except (OSError, ValueError) as error:
                    warn(f"the experiments on {file.name} failed: {one_line(error)}")


def _add_probes(original: Original, paths: list[Path], progress: Progress) -> None:
    cases = [read_case(path) for path in paths]
    calls = [(case.call(), case.defaults) for case in cases]
    for path, probes in zip(paths, gather(original, calls, progress.advance), strict=True):
        save_mat(path, load_mat(path) | {"probes": probes})
