"""The path that all five MATLAB-named solvers take from arguments to outputs."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..core.solvers.base import Settings, Solution, solver_named
from ..core.stacks.driver import Part, StackDriver
from ..core.stacks.layout import Outputs, pages_last
from ..core.stacks.pages import checked_pages, is_stack, options_of_page, varies_by_page
from ..io.formats.storable import as_indices
from ..utils import checks, scaling
from ..utils.errors import collecting_warnings
from ..utils.resources import using_cores
from ..utils.sharing import identity
from . import messages
from .options import canonical, pair_up, parse
from .results import check_nargout, first_outputs
from .signatures import SIGNATURES

Arguments: TypeAlias = Mapping[str, Any]  # the data of one problem and its settings, by name

# While a rewrite is checked, this takes a function's name, its arguments and the port's outputs,
# and returns the outputs that the original gave.
substitute: Callable[[str, Arguments, Any], Any] | None = None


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
    Phi, Y, *required = problem
    pages = checked_pages(Phi, Y)
    given = read_options(function, required, pairs, keywords)
    N, M = pages[0].Phi.shape
    L = pages[0].Y.shape[1]
    settings = signature.settings(options_of_page(given, 0, len(pages)), N, M, L)
    size_of_Phi = None if is_stack(Phi) else scaling.root_mean_square(pages[0].Phi)
    solver = _Solver(function, given, settings, size_of_Phi)

    def solve_page(part: Part) -> Outputs:
        if not varies_by_page(given):
            return solver.outputs(pages[part.page])
        with collecting_warnings():  # the first page's settings have given the same ones
            own = signature.settings(driver.options_for(part, given), N, M, L)
        return solver._replace(settings=own).outputs(pages[part.page])

    with using_cores(given.get("threads")):
        if is_stack(Y):
            driver = StackDriver(np.asanyarray(Y))
            in_turn = bool(given.get("print")) or driver.is_faster_in_turn(M, function)
            solved = driver.solve(solve_page, in_turn)
            outputs = driver.nested(solved, pages_last)
        else:
            outputs = solver.outputs(pages[0])
    result = signature.result(*[outputs[name] for name in signature.result._fields])
    result.noise_variance = outputs["noise_variance"]
    result.lambda_ = outputs["lambda_"]
    result.converged = outputs["converged"]
    return first_outputs(result, nargout)


class _Solver(NamedTuple):
    """A function with its checked options, for any problem of one size."""

    function: str
    given: Mapping[str, Any]
    settings: Settings
    size_of_Phi: float | None  # its root mean square, unless each page has a Phi of its own

    def outputs(self, data: checks.Data) -> Outputs:
        """Solve, and return the outputs for all M rows and in the caller's units."""
        function, given, settings, size_of_Phi = self
        signature = SIGNATURES[function]
        Phi, Y, is_vector = checks.widen(data, settings.correlation, settings.matrix_reg)
        scale = None
        off_scale = None
        if given.get("normalize"):
            Phi, Y, scale = scaling.normalize(Phi, Y)
            if settings.gamma_init is not None:
                scaled = settings.gamma_init * (scale.columns / scale.Y) ** 2
                settings = settings._replace(gamma_init=scaled)
        else:
            off_scale = messages.scale_problem(size_of_Phi or scaling.root_mean_square(Phi), Y)

        verbosity = given.get("print", 0)
        if verbosity:
            messages.print_settings(function, Phi, Y, settings)
        shows_progress = verbosity >= (2 if function == "TMSBL" else 1)
        observer = messages.print_iteration if shows_progress else None
        solution = solver_named(signature.solver)(Phi, Y, settings, observer)
        if function == "tMFOCUSS":
            messages.warn_if_B_fits_the_noise(Phi, Y)
        if scale and Y.any() and settings.lam > scaling.MEAN_SQUARE:
            messages.warn_of_lambda_in_wrong_units(settings.lam, scale)
        else:
            messages.warn_if_misleading(function, off_scale, settings, solution)

        M = Phi.shape[1]
        outputs = _in_callers_terms(solution, M, scale, is_vector)
        for name in signature.result._fields[4:]:  # B, if the function returns it
            outputs[name] = identity(Y.shape[1], M) if solution.B is None else solution.B
        if substitute:
            arguments = {"Phi": data.Phi, "Y": data.Y, "settings": self.settings}
            outputs = substitute(function, arguments | {"normalize": bool(scale)}, outputs)
        return outputs


def _in_callers_terms(
    solution: Solution, M: int, scale: scaling.Scale | None, is_vector: bool
) -> Outputs:
    support, mu, gamma, _, lam, count, converged, *_ = solution
    if scale:
        factors = scale.rows(support)
        with np.errstate(over="ignore"):
            mu = mu * factors[:, None]
            gamma = gamma * factors**2
        lam = lam * scale.Y * scale.Y
    X = np.zeros((M, mu.shape[1]), mu.dtype)
    X[support] = mu
    gamma_est = np.zeros((M, 1))
    gamma_est[support, 0] = gamma
    return {
        "X": X[:, 0] if is_vector else X,
        "gamma_ind": as_indices(support),
        "gamma_est": gamma_est,
        "count": count,
        "noise_variance": lam,
        "lambda_": solution.lam,
        "converged": converged,
    }
