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
    """`lam` is the noise variance of the scaled problem, if it is known. `norms` were Phi's."""
    M = Phi.shape[1]
    L = Y.shape[1]
    learns = method in WITH_B and (method == "auto" or L <= (9 if method == "tmsbl" else LONGEST_B))
    correlation: Correlation = options.get("correlation", "full" if learns else "identity")
    if method == "auto":
        return auto.solve(Phi, Y, norms, correlation, lam, observer)
    if method == "isl0":
        # A row is worth keeping if it removes more misfit than the luckiest column of noise would.
        luck = L + 2 * math.sqrt(L * math.log(M)) + 2 * math.log(M)
        return isl0.solve(Phi, Y, 1 / (lam * luck) if lam else None, observer)
    if method == "reweighted-l1l2":
        return reweighted.solve(Phi, Y, math.sqrt(Y.size * (lam or 0.0)), observer)
    if method == "sob-mfocuss":
        correlation = _smoothness_inverse(L)
    given = {k: v for k, v in options.items() if k in Settings._fields}
    given["correlation"] = correlation
    if method.endswith("focuss"):  # its ridge is the square root of `lam`
        settings = SIGNATURES["MFOCUSS"].settings(
            {"lambda": max(3 * (lam or 0.0), 1e-9) ** 2}, 1, 1, 1
        )
        if method == "tmfocuss" and str(correlation) == "full":
            warn_if_B_fits_the_noise(Phi, Y)
        return toolbox.solve_focuss(Phi, Y, settings._replace(**given), observer)
    settings = _bayesian_settings(method, lam, options.get("lambda_rule", "plain"))
    if method == "msbl" and lam is None:  # its own rule drives lambda to 0 while m > N
        return toolbox.solve_tmsbl(Phi, Y, settings._replace(**given), observer)
    return _BAYESIAN_SOLVERS[method](Phi, Y, settings._replace(**given), observer)


def _bayesian_settings(method: str, lam: float | None, rule: str) -> Settings:
    exact = TMSBL_PRESETS["no"]
    noisy = TMSBL_PRESETS["mild"]
    is_noisy = rule == "diagonal" or (lam or 0.0) > MEAN_SQUARE * 10**-2.2  # below 22 dB
    return Settings(
        noisy["lambda"] if lam is None else max(lam, exact["lambda"]),
        (exact if lam is not None and lam < 1e-6 else noisy)["prune_gamma"],
        learn_lambda=lam is None,
        enhance_lambda=rule == "diagonal",
        exact_lambda=rule == "exact",
        matrix_reg=noisy["matrix_reg"] if is_noisy and method == "tmsbl" else 0.0,
    )


def _smoothness_inverse(L: int) -> Correlation:
    """SOB-MFOCUSS measures a row by x S x*, so its B is the inverse of the paper's S."""
    if L <= 2:
        return "identity"
    return np.linalg.inv(np.eye(L) - 0.25 * sum(np.eye(L, k=k) for k in (-2, -1, 1, 2)))
