"""The table of `recover`'s methods: each one's solver, settings, options and outputs.

A solver gets a problem with unit columns in Phi and a mean square of 0.1 in Y.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..core.solvers.base import Correlation, Observer, Settings, Solution, solver_named
from ..toolbox.messages import warn_if_B_fits_the_noise
from ..toolbox.signatures import SIGNATURES, TMSBL_PRESETS
from ..utils.scaling import MEAN_SQUARE
from ..utils.types import Array
from .auto.constants import LONGEST_B

Options: TypeAlias = Mapping[str, Any]

LOOP_OPTIONS = ("max_iters", "epsilon", "prune_gamma")
BAYESIAN_OUTPUTS = ("gamma", "noise_variance", "X_std", "cost")
_B_OPTIONS = ("correlation", "reset_B")
_LONGEST_B_OF_TMSBL = 9  # the toolbox's rule


class Scaled(NamedTuple):
    """What a method is asked to solve."""

    Phi: Array  # N x M
    Y: Array  # N x L
    norms: Array  # those that Phi's columns had
    lam: float | None  # the scaled noise variance, if it is known
    options: Options
    constant: Array | None = None  # an X of ones, in the scaled units


class Method(NamedTuple):
    """A row of the table."""

    solver: str  # as "module:function"
    settings: Callable[[Scaled], Settings]  # an option of the same name replaces one of them
    options: tuple[str, ...] = ()  # beside those that all methods take
    outputs: tuple[str, ...] = ()  # the fields of `Recovery` that it defines, of the optional ones
    summary: str = ""  # for help(recover)

    def solve(self, problem: Scaled, observer: Observer | None) -> Solution:
        given = {k: value for k, value in problem.options.items() if k in Settings._fields}
        settings = self.settings(problem)._replace(**given)
        return solver_named(self.solver)(problem.Phi, problem.Y, settings, observer)


def bayesian_settings(problem: Scaled, longest_B: int = 0) -> Settings:
    """Take TMSBL's preset 'no' for a known noise that is tiny, and otherwise 'mild'."""
    lam = problem.lam
    rule = problem.options.get("lambda_rule", "plain")
    noiseless = TMSBL_PRESETS["no"]
    noisy = TMSBL_PRESETS["mild"]
    is_noiseless = lam is not None and lam < 1e-6
    return Settings(
        lam=noisy["lambda"] if lam is None else max(lam, noiseless["lambda"]),
        prune_gamma=noiseless["prune_gamma"] if is_noiseless else noisy["prune_gamma"],
        learn_lambda=lam is None,
        enhance_lambda=rule == "diagonal",
        exact_lambda=rule == "exact",
        correlation=_learned_up_to(longest_B, problem),
    )


def _block_settings(problem: Scaled) -> Settings:
    """Under lambda_rule='exact', take the settings of 'tsbl'. Otherwise select by evidence."""
    settings = bayesian_settings(problem)._replace(correlation="ar1", reset_B=False)
    if settings.exact_lambda:
        return settings._replace(reset_B=str(problem.options.get("correlation")) == "full")
    selects = "prune_gamma" not in problem.options
    return settings._replace(prune_gamma=0.0, epsilon=1e-6, selects=selects)


def _learned_up_to(longest_B: int, problem: Scaled) -> Correlation:
    return "full" if problem.Y.shape[1] <= longest_B else "identity"


def _tmsbl_settings(problem: Scaled) -> Settings:
    """B is regularised in strong noise, as under the preset 'mild'."""
    settings = bayesian_settings(problem, _LONGEST_B_OF_TMSBL)
    is_below_22_dB = (problem.lam or 0.0) > MEAN_SQUARE * 10**-2.2
    if settings.enhance_lambda or is_below_22_dB:
        return settings._replace(matrix_reg=TMSBL_PRESETS["mild"]["matrix_reg"])
    return settings


def _mfocuss_settings(problem: Scaled) -> Settings:
    ridge = max(3 * (problem.lam or 0.0), 1e-9)
    N, M = problem.Phi.shape
    return SIGNATURES["MFOCUSS"].settings({"lambda": ridge**2}, N, M, problem.Y.shape[1])


def _tmfocuss_settings(problem: Scaled) -> Settings:
    correlation = problem.options.get("correlation", _learned_up_to(LONGEST_B, problem))
    if str(correlation) == "full":
        warn_if_B_fits_the_noise(problem.Phi, problem.Y)
    return _mfocuss_settings(problem)._replace(correlation=correlation)


def _sob_mfocuss_settings(problem: Scaled) -> Settings:
    """SOB-MFOCUSS measures a row by x S x*, so its B is the inverse of the paper's S."""
    settings = _mfocuss_settings(problem)
    L = problem.Y.shape[1]
    if L <= 2:
        return settings
    S = np.eye(L) - 0.25 * sum(np.eye(L, k=k) for k in (-2, -1, 1, 2))
    return settings._replace(correlation=np.linalg.inv(S))


def _noise_alone(problem: Scaled) -> Settings:
    """Return the settings of a method that assumes no noise unless it is given."""
    return Settings(problem.lam or 0.0, prune_gamma=0.0)


def _auto_settings(problem: Scaled) -> Settings:
    return _noise_alone(problem)._replace(
        learn_lambda=problem.lam is None,
        correlation="full",
        column_norms=problem.norms,
        constant=problem.constant,
    )


METHODS = {
    "auto": Method(
        "tsbl_port.recovery.auto.solve:solve",
        _auto_settings,
        ("correlation",),
        (*BAYESIAN_OUTPUTS, "B", "regime", "dense_weight"),
        summary="Finds whether X is sparse or only compressible, and learns the noise and B.",
    ),
    "tmsbl": Method(
        "tsbl_port.core.solvers.loops:solve_tmsbl",
        _tmsbl_settings,
        (*_B_OPTIONS, "lambda_rule", *LOOP_OPTIONS),
        (*BAYESIAN_OUTPUTS, "B"),
        summary="The toolbox's T-MSBL.",
    ),
    "tsbl": Method(
        "tsbl_port.core.solvers.loops:solve_tsbl",
        partial(bayesian_settings, longest_B=LONGEST_B),
        (*_B_OPTIONS, "lambda_rule", *LOOP_OPTIONS, "blocks"),
        (*BAYESIAN_OUTPUTS, "B"),
        summary="The toolbox's T-SBL, or with `blocks` the paper's block model.",
    ),
    # With B = I, T-MSBL is MSBL but for the rule for lambda. MSBL's own goes to 0 while m > N.
    "msbl": Method(
        "tsbl_port.core.solvers.loops:solve_tmsbl",
        bayesian_settings,
        LOOP_OPTIONS,
        BAYESIAN_OUTPUTS,
        summary="MSBL, which takes the columns of X to be independent.",
    ),
    "mfocuss": Method(
        "tsbl_port.core.solvers.loops:solve_focuss",
        _mfocuss_settings,
        ("p", *LOOP_OPTIONS),
        ("gamma",),
        summary="Regularised M-FOCUSS.",
    ),
    "tmfocuss": Method(
        "tsbl_port.core.solvers.loops:solve_focuss",
        _tmfocuss_settings,
        (*_B_OPTIONS, "p", *LOOP_OPTIONS),
        ("gamma", "B"),
        summary="M-FOCUSS with a learned B.",
    ),
    "sob-mfocuss": Method(
        "tsbl_port.core.solvers.loops:solve_focuss",
        _sob_mfocuss_settings,
        ("p", *LOOP_OPTIONS),
        ("gamma",),
        summary="A reconstruction of the paper's comparator SOB-M-FOCUSS.",
    ),
    "isl0": Method(
        "tsbl_port.core.solvers.isl0:solve",
        _noise_alone,
        summary="A reconstruction of the paper's comparator ISL0.",
    ),
    "reweighted-l1l2": Method(
        "tsbl_port.core.solvers.reweighted:solve",
        _noise_alone,
        summary="The paper's comparator, iteratively reweighted l1/l2.",
    ),
}
_BLOCK_TSBL = METHODS["tsbl"]._replace(
    solver="tsbl_port.core.solvers.block_search:solve", settings=_block_settings
)


def method_name(options: Options) -> str:
    """Return the method that the options name, or else their default."""
    return str(options.get("method", "tsbl" if "blocks" in options else "auto"))


def method_for(options: Options) -> Method:
    return _BLOCK_TSBL if "blocks" in options else METHODS[method_name(options)]
