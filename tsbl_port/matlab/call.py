"""The path that all five MATLAB-named solvers take from arguments to outputs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..common import checks, scaling
from ..common.resources import using_cores
from ..solvers.base import Solution, Solver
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
    data = checks.check_data(problem[0], problem[1])
    given = read_options(function, problem[2:], pairs, keywords)
    N, M = data.Phi.shape
    L = data.Y.shape[1]
    settings = signature.settings(given, N, M, L)
    Phi, Y, is_vector = checks.widen(data, settings.correlation, settings.matrix_reg)
    scale = None
    if given.get("normalize"):
        Phi, Y, scale = scaling.normalize(Phi, Y)

    verbosity = given.get("print", 0)
    if verbosity:
        messages.print_settings(function, Phi, Y, settings)
    shows_progress = verbosity >= (2 if function == "TMSBL" else 1)
    with using_cores(given.get("threads")):
        solution = solve(Phi, Y, settings, messages.print_iteration if shows_progress else None)
    if function == "tMFOCUSS":
        messages.warn_if_B_fits_the_noise(Phi, Y)
    off_scale = None if scale else messages.scale_problem(Phi, Y)
    messages.warn_if_misleading(function, off_scale, settings, solution)

    outputs = _four_outputs(solution, M, scale, is_vector)
    if len(signature.result._fields) > len(outputs):
        outputs.append(scaling.identity(L) if solution.B is None else solution.B)
    return first_outputs(signature.result(*outputs), nargout)


def _four_outputs(
    solution: Solution, M: int, scale: scaling.Scale | None, is_vector: bool
) -> list[Any]:
    """X, gamma_ind, gamma_est and count, over all M rows and in the caller's units."""
    support = solution.support
    mu = solution.mu
    gamma = solution.gamma
    L = mu.shape[1]
    if scale:
        factors = scale.rows(support)
        with np.errstate(over="ignore"):
            mu = mu * factors[:, None]
            gamma = gamma * factors**2
    X = np.zeros((M, L), mu.dtype)
    X[support] = mu
    gamma_est = np.zeros((M, 1))
    gamma_est[support, 0] = gamma
    return [X[:, 0] if is_vector else X, (support + 1)[:, None], gamma_est, solution.count]
