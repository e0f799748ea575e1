"""The options of `recover`, and which methods take them."""

from functools import partial
from typing import Any

import numpy as np

from ..common import checks
from ..matlab.options import Table, iteration_limit, threshold

_LOOP = ("max_iters", "epsilon", "prune_gamma")

# Beside noise_variance, noise_cov, outliers, window and threads, which all methods take.
METHOD_OPTIONS = {
    "auto": ("correlation",),
    "tmsbl": ("correlation", "lambda_rule", "reset_B", *_LOOP),
    "tsbl": ("correlation", "lambda_rule", "reset_B", *_LOOP),
    "msbl": _LOOP,
    "mfocuss": ("p", *_LOOP),
    "tmfocuss": ("correlation", "reset_B", "p", *_LOOP),
    "sob-mfocuss": ("p", *_LOOP),
    "isl0": (),
    "reweighted-l1l2": (),
}


def _correlation(name: str, value: Any) -> Any:
    if isinstance(checks.unwrap(value), str):
        return checks.choice(name, value, ("full", "ar1", "identity"))
    return np.atleast_2d(checks.numeric_array(name, value))


OPTIONS: Table = {
    "method": partial(checks.choice, allowed=METHOD_OPTIONS),
    "correlation": _correlation,
    "noise_variance": checks.number,
    "noise_cov": checks.numeric_array,
    "outliers": checks.flag,
    "window": partial(checks.whole_number, low=1),
    "threads": partial(checks.whole_number, low=1),
    "lambda_rule": partial(checks.choice, allowed=("plain", "diagonal", "exact")),
    "reset_B": checks.flag,
    "max_iters": iteration_limit,
    "epsilon": checks.number,
    "prune_gamma": threshold,
    "p": partial(checks.number, high=2),
}


def check_fit(method: str, given: dict[str, Any]) -> None:
    """Refuse options that the method would ignore."""
    for name, value in given.items():
        takers = [other for other, names in METHOD_OPTIONS.items() if name in names]
        ignores_time = name == "correlation" and method in ("msbl", "mfocuss")
        if takers and method not in takers and not (ignores_time and str(value) == "identity"):
            raise ValueError(f"method {method!r} does not take {name}; {', '.join(takers)} do")
    if given.get("lambda_rule") == "exact" and method != "tsbl":
        raise ValueError("lambda_rule='exact' needs method='tsbl'; use 'plain' or 'diagonal'")
    if "lambda_rule" in given and "noise_variance" in given:
        raise ValueError("lambda_rule learns the noise variance, so leave noise_variance out")
