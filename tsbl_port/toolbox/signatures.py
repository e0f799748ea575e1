"""The toolbox's options, defaults and presets, and the solver settings that they amount to."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core.solvers.base import Correlation, Settings
from ..core.stacks.pages import options_of_page
from ..utils import checks
from ..utils.errors import warn
from .options import AddedOption, Table, iteration_limit, noise_variance, threshold, variances
from .results import Result, SupportScore, TMSBLResult, TSBLResult

Options = Mapping[str, Any]


def _presets(names: tuple[str, ...], rows: dict[Any, tuple[Any, ...]]) -> dict[Any, Options]:
    return {preset: dict(zip(names, row, strict=True)) for preset, row in rows.items()}


_PRESET_OPTIONS = ("prune_gamma", "lambda", "learn_lambda", "enhance_lambda")

# None holds the defaults. A number for matrix_reg stands for that multiple of I.
TMSBL_PRESETS = _presets(
    (*_PRESET_OPTIONS, "matrix_reg"),
    {
        None: (1e-3, 1e-3, True, True, 2.0),
        "no": (1e-4, 1e-15, False, False, 0.0),
        "small": (1e-3, 1e-3, True, False, 0.0),
        "mild": (1e-3, 1e-3, True, True, 2.0),
        "large": (1e-2, 1e-2, True, True, 4.0),
    },
)
TSBL_PRESETS = _presets(
    _PRESET_OPTIONS,
    {
        None: (1e-2, 1e-3, True, True),
        "inf": (1e-4, 1e-10, False, False),
        "high": (1e-3, 1e-3, True, False),
        "low": (1e-2, 1e-2, True, True),
    },
)

_COMMON: Table = {
    "prune_gamma": threshold,
    "epsilon": checks.number,
    "max_iters": iteration_limit,
    "print": partial(checks.whole_number, high=2),
    "gamma_init": AddedOption(
        variances,
        "array_like, (M,) or (M, T), default all 1",
        "The gammas to start from, in the units of gamma_est. A zero starts a row as pruned. "
        "A stack may have a column for each page, and likewise a lambda for each.",
    ),
    "normalize": AddedOption(
        checks.flag,
        "{0, 1}, default 0",
        "Solve with unit columns in Phi and a mean square of 0.1 in Y, and return X in your units. "
        "Use it for physical units, as lambda, prune_gamma and epsilon are absolute.",
    ),
    "threads": AddedOption(
        partial(checks.whole_number, low=1),
        "int, optional",
        "The cores for a large solve or a stack; by default all that limits such as "
        "OMP_NUM_THREADS allow. The result does not depend on it.",
    ),
}
_NOISE: Table = {
    "lambda": noise_variance,
    "learn_lambda": checks.flag,
    "enhance_lambda": checks.flag,
}


def _settings(values: Options, correlation: Correlation) -> Settings:
    """An option that was neither given nor preset keeps its default in `Settings`."""
    alike = {name: value for name, value in values.items() if name in Settings._fields}
    return Settings(values["lambda"], correlation=correlation, **alike)


def _with_preset(given: Options, key: str, preset: Options) -> dict[str, Any]:
    """Defaults give way to options, and options to a named preset."""
    if key not in given:
        return {**preset, **given}
    if ignored := [name for name in preset if name in given]:
        warn(
            f"the preset {key}={given[key]!r} overrides {', '.join(ignored)}, as in the original "
            f"toolbox. Leave {key} out to set such options yourself"
        )
    return {**given, **preset}


def is_large(N: int, M: int) -> bool:
    """Return True if TMSBL prunes a problem of this size more eagerly."""
    return N >= 500 or M >= 1000


def spelt_out(function: str, given: Options, N: int, M: int) -> dict[str, Any]:
    """Return the same options with the preset replaced by its values, so that one can be changed.

    A preset's matrix_reg comes as a number, which stands for that multiple of I.
    """
    options = dict(given)
    for key, presets in (("noise", TMSBL_PRESETS), ("SNR", TSBL_PRESETS)):
        if key in options:
            preset = options.pop(key)
            settings = SIGNATURES[function].settings({key: preset}, N, M, 1)
            options |= {**presets[preset], "prune_gamma": settings.prune_gamma}
    return options


def _tmsbl(given: Options, N: int, M: int, L: int) -> Settings:
    preset = TMSBL_PRESETS[given.get("noise")]
    if is_large(N, M):
        preset = {**preset, "prune_gamma": 1e-3 if given.get("noise") == "no" else 1e-2}
    values = _with_preset(given, "noise", preset)
    if "matrix_reg" in given and "noise" not in given:
        extra = given["matrix_reg"]
        if extra.size == 1 and not extra.any():
            values["matrix_reg"] = 0.0
        else:
            values["matrix_reg"] = checks.covariance("matrix_reg", extra, L, definite=False)
    if "fix_B" in given:
        if given.get("learn_B"):
            warn("fix_B holds B fixed, so learn_B is ignored")
        return _settings(values, checks.covariance("fix_B", given["fix_B"], L))
    return _settings(values, "full" if given.get("learn_B", L < 10) else "identity")


def _tsbl(given: Options, N: int, M: int, L: int) -> Settings:
    return _settings(_with_preset(given, "SNR", TSBL_PRESETS[given.get("SNR")]), "full")


def _msbl(given: Options, N: int, M: int, L: int) -> Settings:
    return _settings({"prune_gamma": 1e-3, **given}, "identity")


def _focuss(correlation: Correlation, given: Options, N: int, M: int, L: int) -> Settings:
    return _settings({"prune_gamma": 1e-4, "max_iters": 800, **given}, correlation)


def _snr(name: str, value: Any) -> str:
    """A shell or a user may well write the preset 'inf' as a number."""
    value = checks.unwrap(value)
    is_infinite = isinstance(value, float) and value == float("inf")
    return checks.choice(name, "inf" if is_infinite else value, ("inf", "high", "low"))


class Signature(NamedTuple):
    """How one of the toolbox's solvers is called."""

    required: tuple[str, ...]  # the arguments between Y and the pairs
    options: Table  # these too
    rules: Callable[[Options, int, int, int], Settings]  # its defaults and presets
    result: Any
    solver: str  # as "module:function"

    def settings(self, given: Options, N: int, M: int, L: int) -> Settings:
        """Return the solver's settings for these options, and a problem of that size."""
        given = options_of_page(given, 0, 1)
        if (size := np.size(given.get("gamma_init", 1))) not in (1, M):
            raise ValueError(f"gamma_init has {size} entries, but Phi has {M} columns")
        return self.rules(given, N, M, L)

    @property
    def added_options(self) -> dict[str, AddedOption]:
        return {name: row for name, row in self.options.items() if isinstance(row, AddedOption)}


_FOCUSS: Table = {"lambda": noise_variance, "p": partial(checks.number, high=2), **_COMMON}
_SOLVE_FOCUSS = "tsbl_port.core.solvers.loops:solve_focuss"

SIGNATURES = {
    "TMSBL": Signature(
        (),
        {
            "noise": partial(checks.choice, allowed=("no", "small", "mild", "large")),
            **_NOISE,
            "matrix_reg": checks.numeric_array,
            "fix_B": checks.numeric_array,
            "learn_B": AddedOption(
                checks.flag,
                "{0, 1}, optional",
                "Whether to learn B. By default it is learned when L < 10, and is otherwise I.",
            ),
            **_COMMON,
        },
        _tmsbl,
        TMSBLResult,
        "tsbl_port.core.solvers.loops:solve_tmsbl",
    ),
    "TSBL": Signature(
        (),
        {"SNR": _snr, **_NOISE, **_COMMON},
        _tsbl,
        TSBLResult,
        "tsbl_port.core.solvers.loops:solve_tsbl",
    ),
    "MSBL": Signature(
        ("lambda", "learn_lambda"),
        {"lambda": noise_variance, "learn_lambda": checks.flag, **_COMMON},
        _msbl,
        Result,
        "tsbl_port.core.solvers.loops:solve_msbl",
    ),
    "MFOCUSS": Signature(("lambda",), _FOCUSS, partial(_focuss, "identity"), Result, _SOLVE_FOCUSS),
    "tMFOCUSS": Signature(("lambda",), _FOCUSS, partial(_focuss, "full"), Result, _SOLVE_FOCUSS),
}
OUTPUT_NAMES: dict[str, tuple[str, ...]] = {
    **{name: signature.result._fields for name, signature in SIGNATURES.items()},
    "perfSupp": SupportScore._fields,
}
