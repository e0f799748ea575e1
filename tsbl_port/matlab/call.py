"""The path that all five MATLAB-named solvers take from arguments to outputs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common import checks, scaling
from ..common.resources import using_cores
from ..common.stacks import (
    along_last_axis,
    is_stack,
    naming_errors,
    page_name,
    pages_of,
    solve_each,
)
from ..common.types import Array
from ..matfile.indices import as_indices
from ..matfile.model import cell_of
from ..solvers.base import Settings, Solution, Solver
from . import messages
from .options import canonical, pair_up, parse
from .results import check_nargout, first_outputs
from .tables import SIGNATURES


def read_options(
    function: str, required: Sequence[Any], pairs: Sequence[Any], keywords: Mapping[str, Any]
) -> dict[str, Any]:
    """Check a call's arguments after Y. None stands for a required argument not given in place."""
    signature = SIGNATURES[function]
    listed = [(n, v) for n, v in zip(signature.required, required, strict=False) if v is not None]
    given = parse(function, signature.options, listed)
    named = pair_up(function, pairs)
    for name, _ in named:
        if canonical(name) in signature.required:
            raise ValueError(f"{function} takes {name!r} as an argument after Y, not as a pair")
    given |= parse(function, signature.options, [*named, *keywords.items()])
    if missing := [name for name in signature.required if name not in given]:
        raise TypeError(
            f"{function} needs {' and '.join(missing)}: "
            f"{function}(Phi, Y, {', '.join(signature.required)}, ...)"
        )
    return given


def call(
    function: str,
    solve: Solver,
    problem: Sequence[Any],
    pairs: Sequence[Any],
    keywords: dict[str, Any],
    nargout: Any,
) -> Any:
    """Check, solve and report. `problem` is Phi, Y and the function's required arguments."""
    signature = SIGNATURES[function]
    for name in [name for name in keywords if name.lower() == "nargout"]:
        nargout = keywords.pop(name)
    nargout = check_nargout(nargout, signature.result)
    pages = pages_of(problem[0], problem[1])
    is_stacked = is_stack(problem[1])
    with naming_errors(page_name(0) if is_stacked else ""):
        first = checks.check_data(*pages[0])
    given = read_options(function, problem[2:], pairs, keywords)
    N, M = first.Phi.shape
    settings = signature.settings(given, N, M, first.Y.shape[1])
    solver = _Solver(function, solve, given, settings)
    with using_cores(given.get("threads")):
        if is_stacked:
            in_turn = bool(given.get("print"))
            outputs = _stacked(solve_each(solver.of_page, pages, "page", page_name, in_turn))
        else:
            outputs = solver.outputs(first)
    result = signature.result(*outputs[: len(signature.result._fields)])
    result.noise_variance = outputs.noise_variance
    return first_outputs(result, nargout)


class _Outputs(NamedTuple):
    """Over all M rows, and in the caller's units."""

    X: Array
    gamma_ind: Array
    gamma_est: Array
    iterations: Any
    B: Any  # None for a function that does not return it
    noise_variance: Any


class _Solver(NamedTuple):
    """A function with its checked options, for any problem of one size."""

    function: str
    solve: Solver
    given: Mapping[str, Any]
    settings: Settings

    def of_page(self, page: tuple[Any, Any]) -> _Outputs:
        return self.outputs(checks.check_data(*page))

    def outputs(self, data: checks.Data) -> _Outputs:
        function, solve, given, settings = self
        Phi, Y, is_vector = checks.widen(data, settings.correlation, settings.matrix_reg)
        scale = None
        if given.get("normalize"):
            Phi, Y, scale = scaling.normalize(Phi, Y)
            if settings.gamma_init is not None:
                scaled = settings.gamma_init * (scale.columns / scale.Y) ** 2
                settings = settings._replace(gamma_init=scaled)

        verbosity = given.get("print", 0)
        if verbosity:
            messages.print_settings(function, Phi, Y, settings)
        shows_progress = verbosity >= (2 if function == "TMSBL" else 1)
        solution = solve(Phi, Y, settings, messages.print_iteration if shows_progress else None)
        if function == "tMFOCUSS":
            messages.warn_if_B_fits_the_noise(Phi, Y)
        off_scale = None if scale else messages.scale_problem(Phi, Y)
        messages.warn_if_misleading(function, off_scale, settings, solution)
        has_B = len(SIGNATURES[function].result._fields) > 4
        return _in_callers_terms(solution, Phi.shape[1], scale, is_vector, has_B)


def _in_callers_terms(
    solution: Solution, M: int, scale: scaling.Scale | None, is_vector: bool, has_B: bool
) -> _Outputs:
    support, mu, gamma, B, lam, count, *_ = solution
    L = mu.shape[1]
    if scale:
        factors = scale.rows(support)
        with np.errstate(over="ignore"):
            mu = mu * factors[:, None]
            gamma = gamma * factors**2
        lam = lam * scale.Y * scale.Y
    X = np.zeros((M, L), mu.dtype)
    X[support] = mu
    gamma_est = np.zeros((M, 1))
    gamma_est[support, 0] = gamma
    if B is None and has_B:
        B = scaling.identity(L)
    return _Outputs(X[:, 0] if is_vector else X, as_indices(support), gamma_est, count, B, lam)


def _stacked(pages: list[_Outputs]) -> _Outputs:
    """In the layout of a batch's result, with the pages last."""
    X, gamma_ind, gamma_est, counts, B, noise_variances = zip(*pages, strict=True)
    return _Outputs(
        X=along_last_axis(X),
        gamma_ind=cell_of(gamma_ind, (1, len(pages))),
        gamma_est=np.hstack(gamma_est),
        iterations=np.array([counts]),
        B=None if B[0] is None else along_last_axis(B),
        noise_variance=np.array([noise_variances]),
    )
