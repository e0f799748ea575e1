"""T-MSBL and T-SBL: recover a row-sparse X from Y = Phi X + V when rows are correlated in time.

The MATLAB-named functions give the original toolbox's numbers. `recover` needs no preset.
Everything public is listed in `__all__`, and loads on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.5.0"

if TYPE_CHECKING:
    from .batch.files import run_batch
    from .errors import MatFileError, TsblWarning
    from .inputs.load import LoadedProblem, load_problem
    from .matfile.read import load_mat
    from .matfile.write import save_mat
    from .matlab.functions import MFOCUSS, MSBL, TMSBL, TSBL, tMFOCUSS
    from .matlab.perfsupp import perfSupp
    from .problems.generator import Problem, make_problem
    from .problems.matlab_random import MatlabRandom
    from .problems.scores import mse, support_failed
    from .recovery.front import recover
    from .recovery.result import Recovery
    from .sources.dipoles import locate_dipoles
    from .sources.front import locate
    from .sources.result import Sources
    from .validation.recorded import load_cases
    from .validation.toolbox import Toolbox
    from .validation.workspace import compare_workspace

_HOMES = {
    "TMSBL": "matlab.functions",
    "TSBL": "matlab.functions",
    "MSBL": "matlab.functions",
    "MFOCUSS": "matlab.functions",
    "tMFOCUSS": "matlab.functions",
    "perfSupp": "matlab.perfsupp",
    "recover": "recovery.front",
    "Recovery": "recovery.result",
    "load_mat": "matfile.read",
    "load_problem": "inputs.load",
    "LoadedProblem": "inputs.load",
    "save_mat": "matfile.write",
    "run_batch": "batch.files",
    "make_problem": "problems.generator",
    "Problem": "problems",
    "mse": "problems.scores",
    "support_failed": "problems.scores",
    "MatFileError": "errors",
    "TsblWarning": "errors",
    "locate": "sources.front",
    "locate_dipoles": "sources.dipoles",
    "Sources": "sources.result",
    "Toolbox": "validation.toolbox",
    "load_cases": "validation.recorded",
    "MatlabRandom": "problems.matlab_random",
    "compare_workspace": "validation.workspace",
}

__all__ = [
    "MFOCUSS",
    "MSBL",
    "TMSBL",
    "TSBL",
    "LoadedProblem",
    "MatFileError",
    "MatlabRandom",
    "Problem",
    "Recovery",
    "Sources",
    "Toolbox",
    "TsblWarning",
    "compare_workspace",
    "load_cases",
    "load_mat",
    "load_problem",
    "locate",
    "locate_dipoles",
    "make_problem",
    "mse",
    "perfSupp",
    "recover",
    "run_batch",
    "save_mat",
    "support_failed",
    "tMFOCUSS",
]

if not TYPE_CHECKING:  # hidden from type checkers, so that they still catch a misspelt name

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(
            importlib.import_module(f".{_HOMES[name]}", __name__), name
        )
        return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
