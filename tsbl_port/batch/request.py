"""What a batch solves: a function, its options, and where each file's data are."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..core.stacks.driver import Part, StackDriver
from ..dispatch.function_table import Function, solving_function
from ..dispatch.solve import dictionaries_of
from ..io.formats.model import Limits
from ..io.inputs.problem import FileProblem, ProblemReader
from ..utils.diagnostics import Setting
from ..utils.errors import UsageError
from ..utils.types import Array, PathLike


class Trial(NamedTuple):
    """One Phi (N x M) and its Y (N x L). With frequency bands, both have a third axis."""

    Phi: Array
    Y: Any  # a channel that this trial lacks is masked
    part: Part


class Request(NamedTuple):
    """A function, and the reader that gets its arguments from each file."""

    function: Function
    reader: ProblemReader

    def trials(self, problem: FileProblem) -> list[Trial]:
        """Split a file's problem into its trials, in MATLAB's order."""
        if self.function.has_bands and problem.dictionary.is_list:
            raise ValueError(
                f"{self.function.name} needs one Phi for all trials, but {problem.paths.phi} "
                f"holds several. Name one of them with {Setting('phi')}"
            )
        is_wideband = problem.Phi.ndim == 3 and self.function.has_bands
        parts = StackDriver(problem.Y, None, problem.paths.y, is_wideband).parts
        dictionary_of = dictionaries_of(problem.Phi, problem.Y, parts, is_wideband)
        return [Trial(dictionary_of[part.name], part.Y, part) for part in parts]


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
