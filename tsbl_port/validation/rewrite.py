"""Checks a Python rewrite against the recorded calls and the workspace of its MATLAB study.

The rewrite runs unchanged, in a process of its own. Each of its calls of the six functions returns
what the original returned, so rounding in a solver cannot move the variables that follow from it.
"""

import ast
import contextlib
import math
import os
import pickle
import subprocess
import sys
import threading
import traceback
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from ..bridge.engine import scratch_folder
from ..dispatch.call import Outputs
from ..io.inputs.labels import listed
from ..toolbox import solve
from ..utils.errors import one_line
from .compare_variables import IGNORED, ONLY_IN_MATLAB
from .compare_workspace import WorkspaceCheck, check_workspace
from .matching import CasePool, NoMatch

_PACKAGE = Path(__file__).resolve().parents[1]
_LIBRARIES = (_PACKAGE, Path(threading.__file__).parent)
_DATA_SUFFIXES = (".mat", ".csv", ".tsv", ".txt", ".dat")
_MOST_LISTED = 6
_START = (
    "import sys; sys.path.append(sys.argv[1]); from tsbl_port.validation.rewrite import serve; "
    "serve(sys.argv[2])"
)


class Study(NamedTuple):
    """A rewrite, and what it is checked against. `options` are those of `compare_workspace`."""

    rewrite: str
    words: Sequence[str]  # for sys.argv
    cases: Sequence[str]
    workspace: str
    options: Mapping[str, Any]
    script_times: tuple[float, float] | None = None  # its start and end, if it has just run


class RewriteCheck(NamedTuple):
    """The outcome. If an `error` stopped the rewrite, its variables were not compared."""

    rewrite: str
    calls: int  # that were matched to a case
    error: str = ""
    unused: Sequence[str] = ()  # the cases that no call asked for
    workspace: WorkspaceCheck | None = None
    borrowed: Sequence[str] = ()  # the files that the script wrote, and the rewrite read

    @property
    def passed(self) -> bool:
        return bool(self.workspace) and not self.error and not self.unused

    def caveats(self) -> list[str]:
        """Return a sentence for each reason why a pass shows less than it seems to."""
        found = []
        if self.workspace and self.workspace.script_error:
            found.append("The script stopped at an error, so it is matched only up to there")
        if self.borrowed:
            files = ", ".join(self.borrowed)
            found.append(
                f"The rewrite read {files}, which the script wrote, so what it took from there "
                "is not checked"
            )
        reasons = self.workspace.not_compared if self.workspace else {}
        if names := [name for name, why in reasons.items() if why != IGNORED and name != "ans"]:
            found.append(f"Not compared: {listed(names, _MOST_LISTED)}")
        return found

    def as_dict(self) -> dict[str, Any]:
        """Return it in a form that JSON can hold, which has no infinity."""
        variables = None
        if self.workspace is not None:
            gaps = self.workspace.differences.items()
            finite = {name: gap if math.isfinite(gap) else None for name, gap in gaps}
            variables = vars(self.workspace) | {"differences": finite}
        return {"passed": self.passed, **self._asdict(), "workspace": variables}

    def __str__(self) -> str:
        count = self.calls + len(self.unused)
        lines = [f"{self.rewrite}: {self.calls} of {count} recorded calls were made in Python too"]
        if self.error:
            lines.append(f"FAILED: {self.error}")
        elif self.unused:
            functions = Counter(Path(path).stem.rpartition("-")[2] for path in self.unused)
            counts = ", ".join(f"{count} {name}" for name, count in functions.most_common(6))
            lines.append(
                f"FAILED: {len(self.unused)} recorded calls were never made ({counts}). The first "
                f"is {self.unused[0]}. Calls in other processes are not seen, and the folder of "
                "cases must hold only one run of the script"
            )
        if self.workspace is not None:
            lines.append(repr(self.workspace))
        return "\n".join(lines)


def check_rewrite(study: Study, is_quiet: bool) -> RewriteCheck:
    """Run the rewrite in the current folder. With `is_quiet`, its output goes to standard error."""
    with scratch_folder() as folder:
        exchange = Path(folder, "study.pickle")
        exchange.write_bytes(pickle.dumps(study))
        command = [sys.executable, "-P", "-c", _START, str(_PACKAGE.parent), str(exchange)]
        sys.stdout.flush()
        status = subprocess.run(
            command,
            stdout=sys.__stderr__ if is_quiet else None,
            env={**os.environ, "MPLBACKEND": "Agg"},  # so that no window waits to be closed
        ).returncode
        answer = pickle.loads(exchange.read_bytes())
    if isinstance(answer, RewriteCheck):
        return answer
    error = f"its process ended with status {status} before its variables could be compared"
    return RewriteCheck(study.rewrite, 0, error, study.cases)


def serve(exchange: str) -> None:
    """Read the study from the file, run it in this process, and leave the check there."""
    study = pickle.loads(Path(exchange).read_bytes())
    process = os.getpid()
    check = _Run(study).check()
    if os.getpid() == process:  # and not one that the rewrite has forked
        Path(exchange).write_bytes(pickle.dumps(check))


class _Run:
    """One run of the rewrite as the main module."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._file = os.path.abspath(study.rewrite)
        self._folder = os.getcwd()
        self._workspace = os.path.abspath(study.workspace)
        self._cases = dict.fromkeys(map(os.path.abspath, study.cases))
        self._pool = CasePool(list(self._cases))
        self._mismatch = ""
        self._module = ModuleType("__main__")
        self._module.__file__ = self._file
        self._parameters: set[str] | None = None  # the variables that agreed before the first call
        self._borrowed: set[str] = set()

    def check(self) -> RewriteCheck:
        study = self._study
        module = self._module
        tree = None
        error = ""
        try:
            tree = ast.parse(Path(self._file).read_bytes(), self._file)
            self._execute(tree, module)
        except SystemExit as exit:
            error = f"it called exit({exit.code!r})" if exit.code not in (None, 0) else ""
        except KeyboardInterrupt:
            error = "it was interrupted"
        except (Exception, NoMatch) as raised:
            place = self._place(traceback.extract_tb(raised.__traceback__))
            error = f"{place} raised {type(raised).__name__}: {one_line(raised)}"
        finally:
            solve.substitute = None
            os.chdir(self._folder)
        unused = [path for path in study.cases if os.path.abspath(path) in self._pool.unused]
        check = RewriteCheck(study.rewrite, len(study.cases) - len(unused), unused=unused)
        check = check._replace(borrowed=sorted(self._borrowed))
        if error := self._mismatch or error:
            return check._replace(error=error.replace(os.path.join(self._folder, ""), ""))
        try:
            counters = _loop_variables(tree)
            found = check_workspace(
                study.workspace, vars(module), **study.options, counters=counters
            )
        except Exception as raised:  # Converting the rewrite's own objects may raise anything.
            return check._replace(error=f"the variables could not be compared: {one_line(raised)}")
        return check._replace(workspace=self._with_results_required(found))

    def _with_results_required(self, found: WorkspaceCheck) -> WorkspaceCheck:
        """Fail a check that has compared only the study's parameters, unless the user chose."""
        has_results = found.differences.keys() - (self._parameters or set())
        unseen = [
            k for k, why in found.not_compared.items() if why == ONLY_IN_MATLAB and k != "ans"
        ]
        if has_results or not unseen or found.missing or self._study.options.get("require"):
            return found
        missing = (
            "only variables that were set before the first call were compared. Make the results "
            "variables of the module, under the script's names, and name them with --require"
        )
        return replace(found, passed=False, missing=(missing,))

    def _note_parameters(self) -> None:
        self._parameters = set()
        borrowed = set(self._borrowed)
        with contextlib.suppress(Exception):  # The final comparison reports it.
            found = check_workspace(self._workspace, dict(vars(self._module)))
            self._parameters = found.differences.keys() - found.failed.keys()
        self._borrowed = borrowed  # It was this check that read the workspace.

    def _execute(self, tree: ast.Module, module: ModuleType) -> None:
        sys.argv = [self._study.rewrite, *self._study.words]
        sys.path.insert(0, os.path.dirname(self._file))
        sys.modules["__main__"] = module
        warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
        solve.substitute = self._recorded_outputs
        sys.addaudithook(self._note_borrowed_file)
        exec(compile(tree, self._file, "exec", dont_inherit=True), vars(module))

    def _note_borrowed_file(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Note each file of the script that is read, since it may hold the script's results."""
        if event != "open" or isinstance(arguments[0], int) or arguments[2] & os.O_WRONLY:
            return
        file = os.path.abspath(os.fsdecode(arguments[0]))
        if file == self._workspace or self._is_written_by_script(file):
            self._borrowed.add(os.path.basename(file))

    def _is_written_by_script(self, file: str) -> bool:
        times = self._study.script_times
        if not times or file in self._cases or not file.lower().endswith(_DATA_SUFFIXES):
            return False
        return os.path.isfile(file) and times[0] <= os.path.getmtime(file) <= times[1]

    def _recorded_outputs(self, func: str, arguments: solve.Arguments, ours: Outputs) -> Outputs:
        if self._parameters is None:
            self._note_parameters()
        try:
            return self._pool.outputs_for(func, arguments, ours)
        except NoMatch as mismatch:
            # The pages of a stack are solved on other threads, while the main one is at the call.
            main = sys._current_frames()[threading.main_thread().ident or 0]
            place = self._place([*traceback.extract_stack(main), *traceback.extract_stack()])
            text = f"{place} calls {func} as the script did not. {mismatch}"
            self._mismatch = self._mismatch or text  # It stands even if the rewrite catches it.
            raise

    def _place(self, frames: Sequence[traceback.FrameSummary]) -> str:
        """Return the innermost line in the rewrite, or in a module under its folder."""
        folder = Path(self._file).parent
        for frame in reversed(frames):
            file = Path(frame.filename)
            is_library = "site-packages" in file.parts or any(map(file.is_relative_to, _LIBRARIES))
            if file.is_relative_to(folder) and not is_library:
                return f"{file}, line {frame.lineno},"
        return self._file


def _loop_variables(tree: ast.Module | None) -> set[str]:
    loops = [node for node in ast.walk(tree) if isinstance(node, ast.For)] if tree else []
    targets = (node for loop in loops for node in ast.walk(loop.target))
    return {node.id for node in targets if isinstance(node, ast.Name)}
