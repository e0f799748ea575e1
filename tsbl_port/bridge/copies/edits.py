"""Looks for the settings under which the port matches a copy of the toolbox."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import Any, TypeAlias

import numpy as np

from ...matlab.tables import SIGNATURES, TMSBL_PRESETS, spelt_out
from ..call import Call

Edit: TypeAlias = dict[str, Any]

USUAL: dict[str, tuple[Any, ...]] = {
    "prune_gamma": (*(10.0**-k for k in range(1, 9)), 5e-2, 5e-3, 2e-3, 5e-4, 1e-10, 0),
    "epsilon": tuple(10.0**-k for k in (2, 3, 4, 5, 6, 7, 8, 9, 10, 12)),
    "lambda": (1, 5e-2, 5e-3, *(10.0**-k for k in (1, 2, 3, 4, 5, 6, 8, 10, 12))),
    "learn_lambda": (0, 1),
    "enhance_lambda": (0, 1),
    "matrix_reg": (0, 1, 2, 3, 4, 5),
    "p": tuple(k / 10 for k in range(11)),
}
OF_THE_STEP = ("learn_B", "lambda", "learn_lambda", "enhance_lambda", "matrix_reg", "p")


def shown(edit: Edit) -> str:
    return " and ".join(
        f"{name}={v:g}{'*eye(L)' * (name == 'matrix_reg')}" for name, v in edit.items()
    )


def is_free(call: Call, name: str) -> bool:
    """Whether the function's own default, or a preset's value, decides this setting."""
    has_preset = not {"noise", "SNR"}.isdisjoint(call.options)
    is_overridden = has_preset and name in TMSBL_PRESETS[None]
    return name in SIGNATURES[call.func].options and (name not in call.options or is_overridden)


def edited(call: Call, edit: Edit) -> Call:
    """The call with the edit in place of the defaults or the preset."""
    if not (edit := {name: value for name, value in edit.items() if is_free(call, name)}):
        return call
    (N, M), L = call.Phi.shape, call.Y.shape[1]
    options = spelt_out(call.func, call.options, N, M, L) | edit
    if "matrix_reg" in edit:
        options["matrix_reg"] = edit["matrix_reg"] * np.eye(L)
    return call._replace(options=options)


def candidates(call: Call, values: Mapping[str, Sequence[Any]], most: int) -> Iterator[Edit]:
    """Edits with those values, from one setting up to `most` settings."""
    free = [name for name in values if is_free(call, name)]
    for size in range(1, most + 1):
        for names in combinations(free, size):
            for chosen in product(*(values[name] for name in names)):
                yield dict(zip(names, chosen, strict=True))


def as_version_19(call: Call) -> Edit:
    """It learns B at any L, has no rule for big problems, and prunes at 1e-5 without noise."""
    noise = call.options.get("noise")
    prune = 1e-5 if noise == "no" else TMSBL_PRESETS[noise]["prune_gamma"]
    return {"prune_gamma": prune if noise else call.options.get("prune_gamma", prune), "learn_B": 1}
