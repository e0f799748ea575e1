"""T-MSBL and T-SBL: recover a row-sparse X from Y = Phi X + V when rows are correlated in time.

The MATLAB-named functions give the original toolbox's numbers. `recover` needs no preset.
Everything public is listed in `__all__`, and loads on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .utils import old_paths

__version__ = "0.6.0"

old_paths.install()

if TYPE_CHECKING:
    from .batch.run import run_batch
    from .io.formats.read import load_mat
    from .io.formats.write import save_mat
    from .io.inputs.load import LoadedProblem, load_problem
    from .localization.dipoles import locate_dipoles
    from .localization.locate import locate
    from .localization.result import Sources
    from .recovery.recover import recover
    from .recovery.result import Recovery
    from .simulation.problems import Problem, make_problem
    from .simulation.random.stream import MatlabRandom
    from .simulation.scores import mse, support_failed
    from .toolbox.functions import MFOCUSS, MSBL, TMSBL, TSBL, tMFOCUSS
    from .toolbox.perfsupp import perfSupp
    from .utils.errors import MatFileError, TsblWarning
    from .validation.compare_workspace import compare_workspace
    from .validation.recorded import load_cases
    from .validation.user_toolbox import Toolbox

_HOMES = {
    "TMSBL": "toolbox.functions",
    "TSBL": "toolbox.functions",
    "MSBL": "toolbox.functions",
    "MFOCUSS": "toolbox.functions",
    "tMFOCUSS": "toolbox.functions",
    "perfSupp": "toolbox.perfsupp",
    "recover": "recovery.recover",
    "Recovery": "recovery.result",
    "load_mat": "io.formats.read",
    "load_problem": "io.inputs.load",
    "LoadedProblem": "io.inputs.load",
    "save_mat": "io.formats.write",
    "run_batch": "batch.run",
    "make_problem": "simulation.problems",
    "Problem": "simulation.problems",
    "mse": "simulation.scores",
    "support_failed": "simulation.scores",
    "MatFileError": "utils.errors",
    "TsblWarning": "utils.errors",
    "locate": "localization.locate",
    "locate_dipoles": "localization.dipoles",
    "Sources": "localization.result",
    "Toolbox": "validation.user_toolbox",
    "load_cases": "validation.recorded",
    "MatlabRandom": "simulation.random.stream",
    "compare_workspace": "validation.compare_workspace",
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
