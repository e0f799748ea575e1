"""Runs each of `recover`'s methods on a problem with unit columns and a mean square of 0.1."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.scaling import MEAN_SQUARE
from ..common.types import Array
from ..matlab.messages import warn_if_B_fits_the_noise
from ..matlab.tables import SIGNATURES, TMSBL_PRESETS
from ..solvers import isl0, reweighted, toolbox
from ..solvers.base import Correlation, Observer, Settings, Solution
from .auto import solve as auto
from .auto.constants import LONGEST_B

BAYESIAN = ("auto", "tmsbl", "tsbl", "msbl")
WITH_B = ("auto", "tmsbl", "tsbl", "tmfocuss")
WITH_GAMMA = (*BAYESIAN, "mfocuss", "tmfocuss", "sob-mfocuss")
_BAYESIAN_SOLVERS = {
    "tmsbl": toolbox.solve_tmsbl,
    "tsbl": toolbox.solve_tsbl,
    "msbl": toolbox.solve_msbl,
}


def solve(
    method: str,
    Phi: Array,
    Y: Array,
    norms: Array,
    lam: float | None,
    options: Mapping[str, Any],
    observer: Observer | None,
) -> Solution:
    """Run a method on Phi (N x M) and Y (N x L).

    `norms` are those that Phi's columns had, and `lam` is the scaled noise variance, if known.
    """
    M = Phi.shape[1]
    L = Y.shape[1]
    correlation: Correlation = options.get("correlation", _default_correlation(method, L))
    if method == "auto":
        return auto.solve(Phi, Y, norms, correlation, lam, observer)
    if method == "isl0":
        # A row is worth keeping if it removes more misfit than the luckiest column of noise would.
        luckiest = L + 2 * math.sqrt(L * math.log(M)) + 2 * math.log(M)
        return isl0.solve(Phi, Y, 1 / (lam * luckiest) if lam else None, observer)
    if method == "reweighted-l1l2":
        return reweighted.solve(Phi, Y, math.sqrt(Y.size * (lam or 0.0)), observer)
    if method == "sob-mfocuss":
        correlation = _smoothness_inverse(L)
    given = {name: value for name, value in options.items() if name in Settings._fields}
    given["correlation"] = correlation
    if method.endswith("focuss"):
        ridge = max(3 * (lam or 0.0), 1e-9)
        settings = SIGNATURES["MFOCUSS"].settings({"lambda": ridge**2}, len(Phi), M, L)
        if method == "tmfocuss" and str(correlation) == "full":
            warn_if_B_fits_the_noise(Phi, Y)
        return toolbox.solve_focuss(Phi, Y, settings._replace(**given), observer)
    settings = _bayesian_settings(method, lam, options.get("lambda_rule", "plain"))
    if method == "msbl" and lam is None:  # its own rule drives lambda to 0 while m > N
        return toolbox.solve_tmsbl(Phi, Y, settings._replace(**given), observer)
    return _BAYESIAN_SOLVERS[method](Phi, Y, settings._replace(**given), observer)


def _default_correlation(method: str, L: int) -> Correlation:
    """B is learned by the methods that have one, unless Y is too long for it."""
    longest = {"auto": math.inf, "tmsbl": 9}.get(method, LONGEST_B)  # 9 is the toolbox's rule
    return "full" if method in WITH_B and L <= longest else "identity"


def _bayesian_settings(method: str, lam: float | None, rule: str) -> Settings:
    """From TMSBL's presets: 'no' for a known noise that is tiny, and otherwise 'mild'."""
    noiseless = TMSBL_PRESETS["no"]
    noisy = TMSBL_PRESETS["mild"]
    is_noiseless = lam is not None and lam < 1e-6
    is_below_22_dB = (lam or 0.0) > MEAN_SQUARE * 10**-2.2
    regularises_B = method == "tmsbl" and (rule == "diagonal" or is_below_22_dB)
    return Settings(
        lam=noisy["lambda"] if lam is None else max(lam, noiseless["lambda"]),
        prune_gamma=noiseless["prune_gamma"] if is_noiseless else noisy["prune_gamma"],
        learn_lambda=lam is None,
        enhance_lambda=rule == "diagonal",
        exact_lambda=rule == "exact",
        matrix_reg=noisy["matrix_reg"] if regularises_B else 0.0,
    )


def _smoothness_inverse(L: int) -> Correlation:
    """SOB-MFOCUSS measures a row by x S x*, so its B is the inverse of the paper's S."""
    if L <= 2:
        return "identity"
    return np.linalg.inv(np.eye(L) - 0.25 * sum(np.eye(L, k=k) for k in (-2, -1, 1, 2)))
