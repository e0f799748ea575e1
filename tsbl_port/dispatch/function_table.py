"""The table of functions: a row for each that can be asked for by name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import tsbl_port

from ..io.inputs.paths import split_path
from ..io.inputs.problem import is_variable
from ..localization import result as sources
from ..recovery import options as recover_options
from ..recovery import result as recovery
from ..recovery.methods import METHODS, method_name
from ..toolbox.options import Table, canonical, parse
from ..toolbox.signatures import OUTPUT_NAMES, SIGNATURES, TMSBL_PRESETS, TSBL_PRESETS, Signature
from ..utils import checks
from ..utils.diagnostics import Setting


@dataclass(frozen=True)
class Function:
    """The facts about a function that the command line, batches, bridge and grader need."""

    name: str
    options: Table
    required: tuple[str, ...]  # of the options
    outputs: tuple[str, ...]  # in MATLAB's order; none if MATLAB gets one struct
    stored: tuple[str, ...]  # every variable that its result can have in a file
    after_Y: str = ""  # the option whose name MATLAB's callers may leave out
    has_bands: bool = False  # whether a third axis of Phi holds frequencies, and not pages
    signature: Signature | None = None  # the defaults and presets of a solver of the toolbox

    @property
    def is_toolbox_solver(self) -> bool:
        """True for the five solvers that have an original in MATLAB."""
        return self.signature is not None

    @property
    def returns_X(self) -> bool:
        return "X" in self.stored

    @property
    def presets(self) -> tuple[str, tuple[str, ...]]:
        """The option that selects a preset, and its values. Both are empty if there is none."""
        for option, table in (("noise", TMSBL_PRESETS), ("SNR", TSBL_PRESETS)):
            if self.is_toolbox_solver and option in self.options:
                return option, tuple(filter(None, table))
        return "", ()

    def has_output(self, name: str) -> bool:
        """Return True if the port has this output of a copy, which may return its final lambda."""
        return name in self.outputs or (name == "lambda" and self.is_toolbox_solver)

    def takes(self, option: str, options: Mapping[str, Any]) -> bool:
        """Return True if the function, or the method that `options` choose, has that option."""
        if "method" not in self.options:
            return option in self.options
        method = METHODS.get(method_name(options))
        return method is not None and option in method.options

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """Call the public function, which is imported on first use."""
        return getattr(tsbl_port, self.name)(*arguments, **options)

    def checked_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Check the options without the data, and return them under their standard names.

        A value such as '@B0' stands for a file's variable.
        """
        checks_by_name = dict.fromkeys(self.options, self._checked_value)
        given = parse(self.name, checks_by_name, list(options.items()))
        is_method_known = not any(is_variable(given.get(k)) for k in ("method", "lambda_rule"))
        if "method" in self.options and is_method_known:
            recover_options.check_fit(method_name(given), given)
        if missing := [name for name in self.required if name not in given]:
            flags = " ".join(str(Setting(name, is_option=True)) for name in missing)
            raise ValueError(f"{self.name} needs {' and '.join(missing)}: pass {flags}")
        return dict(sorted(given.items(), key=lambda pair: canonical(pair[0])))

    def _checked_value(self, name: str, value: Any) -> Any:
        if is_variable(value):
            split_path(value[1:])
            return value
        return self.options[name](name, value)


_OF_ANY_X = (*recovery.STORED_NAMES, "B_est")
_LOCATE_OPTIONS: Table = {
    "positions": checks.numeric_array,
    "noise_cov": checks.numeric_array,
    "n_sources": checks.whole_number,
}
_ROWS = (
    *(
        Function(name, row.options, row.required, OUTPUT_NAMES[name], _OF_ANY_X, signature=row)
        for name, row in SIGNATURES.items()
    ),
    Function("perfSupp", {}, (), OUTPUT_NAMES["perfSupp"], ()),
    Function("recover", recover_options.OPTIONS, (), (), _OF_ANY_X, "method"),
    Function(
        "locate",
        _LOCATE_OPTIONS,
        ("positions",),
        (),
        sources.STORED_NAMES,
        "positions",
        has_bands=True,
    ),
)
FUNCTIONS = {row.name: row for row in _ROWS}


def solving_function(name: Any) -> Function:
    """Return the row of a function that takes Phi and Y. Letter case is ignored."""
    return FUNCTIONS[checks.choice("func", name, [row.name for row in _ROWS if row.stored])]
