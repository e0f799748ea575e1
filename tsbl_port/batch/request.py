"""What a batch solves: a function, its options, and where each file's data are."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..dispatch.function_table import Function, solving_function
from ..io.formats.model import Limits
from ..io.inputs.problem import ProblemReader
from ..utils.diagnostics import Setting
from ..utils.errors import UsageError
from ..utils.types import PathLike


class Request(NamedTuple):
    """A function, and the reader that gets its arguments from each file."""

    function: Function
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
    tables: Mapping[str, Any] | None = None,
) -> Request:
    """Check the arguments of `run_batch` that say what to solve. No file is opened."""
    try:
        function = solving_function(func)
        if noise_cov_file is not None and "noise_cov" not in function.options:
            others = f"{Setting('func', 'recover')} or {Setting('func', 'locate')}"
            raise ValueError(f"{function.name} takes no noise_cov; use {others}")
        options = function.checked_options(options)
        reader = ProblemReader(options, limits, phi, y, axes, reference, function.has_bands, tables)
    except (ValueError, TypeError) as error:
        raise UsageError(str(error)) from None
    return Request(function, reader)
