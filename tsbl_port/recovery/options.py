"""The options of `recover`, and which methods take them."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ..toolbox.options import Table, canonical, iteration_limit, threshold
from ..utils import checks
from ..utils.types import Array
from .methods import METHODS

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def _correlation(name: str, value: Any) -> Any:
    if isinstance(checks.unwrap(value), str):
        return checks.choice(name, value, ("full", "ar1", "identity"))
    return np.atleast_2d(checks.numeric_array(name, value))


def _blocks(name: str, value: Any) -> Any:
    """Return one size for all blocks as an int, or a list of sizes as a vector."""
    sizes = checks.numeric_array(name, value)
    if sizes.size == 1:
        return checks.whole_number(name, sizes.item(), low=1)
    is_vector = sizes.size > 0 and sizes.size in sizes.shape and sizes.dtype.kind == "f"
    if not (is_vector and np.all((sizes == sizes.round()) & (sizes >= 1) & (sizes < 2**40))):
        raise ValueError(
            f"{name} must be one or several whole numbers above 0, got {checks.describe(value)}"
        )
    return sizes.ravel().astype(np.int64)


def block_sizes(options: Mapping[str, Any], M: int, N: int) -> Array:
    """Return the size of each block of a Phi of N x M. A faulty channel is a block of its own."""
    blocks = options["blocks"]
    if isinstance(blocks, int) and M % blocks:
        raise ValueError(
            f"Phi has {M} columns, which do not divide into blocks of {blocks}. If the blocks "
            "differ in size, give a list of their sizes"
        )
    sizes = np.full(M // blocks, blocks) if isinstance(blocks, int) else blocks
    if sizes.sum() != M:
        raise ValueError(f"the sizes in blocks add up to {sizes.sum()}, but Phi has {M} columns")
    if options.get("outliers"):
        sizes = np.r_[sizes, np.ones(N, np.int64)]
    if str(options.get("correlation", "ar1")) not in ("ar1", "identity") and np.ptp(sizes):
        raise ValueError(
            "a full or a given correlation needs blocks of one size, and no outliers. Use "
            "correlation='ar1' or 'identity'"
        )
    return sizes


OPTIONS: Table = {
    "method": partial(checks.choice, allowed=METHODS),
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
    "blocks": _blocks,
}


def check_fit(method: str, given: dict[str, Any]) -> None:
    """Refuse options that the method would ignore."""
    if "blocks" in given and method != "tsbl":
        raise ValueError(f"blocks needs the method 'tsbl', not {method!r}; leave the method out")
    if "blocks" in given and given.get("lambda_rule", "exact") != "exact":
        raise ValueError("with blocks, lambda_rule can only be 'exact', which is the paper's EM")
    for name, value in given.items():
        takers = [other for other, row in METHODS.items() if name in row.options]
        ignores_time = name == "correlation" and method in ("msbl", "mfocuss")
        if takers and method not in takers and not (ignores_time and str(value) == "identity"):
            raise ValueError(f"method {method!r} does not take {name}; {', '.join(takers)} do")
    if given.get("lambda_rule") == "exact" and method != "tsbl":
        raise ValueError("lambda_rule='exact' needs method='tsbl'; use 'plain' or 'diagonal'")
    if "lambda_rule" in given and "noise_variance" in given:
        raise ValueError("lambda_rule learns the noise variance, so leave noise_variance out")


_NO_PRESET = "it learns the noise, so leave {} out, or give noise_variance= if you know that"
# What to write in place of an option of the toolbox.
_INSTEAD = {
    "noise": _NO_PRESET.format("noise"),
    "snr": _NO_PRESET.format("SNR"),
    "lambda": "write noise_variance=",
    "learn_lambda": "it learns the noise unless noise_variance= is given",
    "enhance_lambda": "write method='tmsbl', lambda_rule='diagonal'",
    "fix_b": "write correlation=B",
    "learn_b": "write correlation='full' or 'identity'",
    "matrix_reg": "it regularises B itself, so leave matrix_reg out",
    "normalize": "it works in any units, so leave normalize out",
    "print": "write progress=True",
    "nargout": "it returns one result, whose field X is the estimate",
}


def explaining_wrong_calls(recover: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Have `recover` say what to write, when it is called as the toolbox's functions are."""
    known = list(inspect.signature(recover).parameters)

    @wraps(recover)
    def checked(*args: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        for name in [*args[2:3], *keywords]:
            if isinstance(name, str) and (advice := _INSTEAD.get(canonical(name))):
                raise TypeError(
                    f"recover has no option {name!r}, which is the toolbox's: {advice}. For the "
                    "toolbox's own options, call TMSBL, TSBL or MSBL"
                )
        if len(args) > 3:
            raise TypeError("recover takes its options as keywords: write name=value, not pairs")
        for name in keywords:
            if name not in known:
                raise TypeError(f"recover has no option {name!r}.{checks.suggestion(name, known)}")
        return recover(*args, **keywords)

    return checked
