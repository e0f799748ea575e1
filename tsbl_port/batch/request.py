"""What a batch solves: a function, its options, and where each file's data are."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..common import checks
from ..common.types import PathLike
from ..errors import UsageError
from ..errors.diagnostics import Setting
from ..inputs.paths import split_path
from ..inputs.problem import ProblemReader, is_variable
from ..matfile.model import Limits
from ..matlab.options import canonical, parse
from ..matlab.tables import SIGNATURES
from ..recovery import options as recover_options
from ..sources import options as locate_options

# Of the functions that the toolbox does not have: the options, and the one that may follow Y.
_OWN_OPTIONS = {"recover": recover_options.OPTIONS, "locate": locate_options.OPTIONS}
THIRD_ARGUMENT = {"recover": "method", "locate": "positions"}
FUNCTIONS = (*SIGNATURES, *_OWN_OPTIONS)


class Request(NamedTuple):
    """A function, and the reader that gets its arguments from each file."""

    function: str
    reader: ProblemReader


def make_request(
    func: str,
    options: Mapping[str, Any],
    limits: Limits,
    *,
    phi: str | None = None,
    y: str | None = None,
    axes: str | Iterable[str] | None = None,
    reference: str | None = None,
    noise_cov_file: PathLike | None = None,
) -> Request:
    """Check the arguments of `run_batch` that say what to solve. No file is opened."""
    try:
        function = checks.choice("func", func, FUNCTIONS)
        if noise_cov_file is not None and function in SIGNATURES:
            others = f"{Setting('func', 'recover')} or {Setting('func', 'locate')}"
            raise ValueError(f"{function} takes no noise_cov; use {others}")
        options = checked_options(function, options)
        reader = ProblemReader(options, limits, phi, y, axes, reference, function == "locate")
    except (ValueError, TypeError) as error:
        raise UsageError(str(error)) from None
    return Request(function, reader)


def checked_options(function: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Options under their own names, checked as far as they can be without the data."""
    table = _OWN_OPTIONS.get(function) or SIGNATURES[function].options

    def check(name: str, value: Any) -> Any:
        if is_variable(value):
            split_path(value[1:])
            return value
        return table[name](name, value)

    given = parse(function, dict.fromkeys(table, check), list(options.items()))
    is_method_known = not (
        is_variable(given.get("method")) or is_variable(given.get("lambda_rule"))
    )
    if function == "recover" and is_method_known:
        recover_options.check_fit(given.get("method", "auto"), given)
    if missing := [name for name in _required_options(function) if name not in given]:
        flags = " ".join(str(Setting(name, is_option=True)) for name in missing)
        raise ValueError(f"{function} needs {' and '.join(missing)}: pass {flags}")
    return dict(sorted(given.items(), key=lambda pair: canonical(pair[0])))


def _required_options(function: str) -> tuple[str, ...]:
    if function in SIGNATURES:
        return SIGNATURES[function].required
    return ("positions",) if function == "locate" else ()
