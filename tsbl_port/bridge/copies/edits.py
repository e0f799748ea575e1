"""Looks for the settings under which the port matches a copy of the toolbox."""

import time
from collections.abc import Iterator
from itertools import combinations, product
from typing import Any

import numpy as np

from ..bridge.original import Call
from ..matlab.tables import SIGNATURES, TMSBL_PRESETS, spelt_out
from .probes import Outputs, Probes, against_port
from .verdict import IDENTICAL, iterations

Edit = dict[str, Any]

_SECONDS = 20  # of searching, for one call
_USUAL: dict[str, tuple[Any, ...]] = {
    "prune_gamma": (*(10.0**-k for k in range(1, 9)), 5e-2, 5e-3, 2e-3, 5e-4, 1e-10, 0),
    "epsilon": tuple(10.0**-k for k in (2, 3, 4, 5, 6, 7, 9, 10, 12)),
    "lambda": (1, 5e-2, 5e-3, *(10.0**-k for k in (1, 2, 3, 4, 5, 6, 8, 10, 12))),
    "learn_lambda": (0, 1),
    "enhance_lambda": (0, 1),
    "matrix_reg": (0, 1, 2, 3, 4, 5),
    "p": tuple(k / 10 for k in range(11)),
}
_OF_THE_STEP = ("lambda", "learn_lambda", "enhance_lambda", "matrix_reg", "p", "learn_B")


def shown(edit: Edit) -> str:
    return " and ".join(
        f"{name}={v:g}{'*eye(L)' * (name == 'matrix_reg')}" for name, v in edit.items()
    )


def matches(call: Call, edit: Edit, theirs: Outputs) -> bool:
    """Whether the port gives these outputs with the edit in place of the defaults or the preset."""
    (N, M), L = call.Phi.shape, call.Y.shape[1]
    options = spelt_out(call.func, call.options, N, M, L) | edit
    if "matrix_reg" in edit:
        options["matrix_reg"] = edit["matrix_reg"] * np.eye(L)
    if count := iterations(theirs):  # running on past it proves nothing
        limit = SIGNATURES[call.func].settings({"lambda": 0}, N, M, L).max_iters
        options["max_iters"] = min(count + 1, options.get("max_iters", limit))
    gap = against_port(call._replace(options=options), theirs)
    return gap is not None and gap.verdict == IDENTICAL


def as_version_19(call: Call) -> Edit:
    """It learns B at any L, has no rule for big problems, and prunes at 1e-5 without noise."""
    noise = call.options.get("noise")
    prune = 1e-5 if noise == "no" else TMSBL_PRESETS[noise]["prune_gamma"]
    return {"prune_gamma": prune if noise else call.options.get("prune_gamma", prune), "learn_B": 1}


def find_edit(call: Call, theirs: Outputs, probes: Probes) -> Edit | None:
    """One or two changed defaults that make the port identical to the copy."""
    deadline, early = time.monotonic() + _SECONDS, probes.get("after_2")
    fits_early: dict[tuple[Any, ...], bool] = {}
    for edit in _candidates(call, theirs):
        if time.monotonic() > deadline:
            break
        # Two steps settle most of them, at a hundredth of the cost.
        part = {k: v for k, v in edit.items() if k in _OF_THE_STEP or k == "prune_gamma"}
        if early and (key := tuple(part.items())) not in fits_early:
            fits_early[key] = matches(call.but(max_iters=iterations(early) or 2), part, early)
        if (not early or fits_early[key]) and matches(call, edit, theirs):
            return edit
    return None


def _candidates(call: Call, theirs: Outputs) -> Iterator[Edit]:
    signature, has_preset = SIGNATURES[call.func], not {"noise", "SNR"}.isdisjoint(call.options)
    values = {k: v for k, v in _USUAL.items() if k != "matrix_reg" or call.Y.shape[1] < 10}
    # Any early stop looks like a limit, so it comes last, and only as a round number.
    limits = [count] if (count := iterations(theirs)) else [100, 200, 500, 1000]
    values["max_iters"] = tuple(limit for limit in limits if limit % 5 == 0)
    free = {
        name: choices
        for name, choices in values.items()
        if name in signature.options
        and (name not in call.options or (has_preset and name in TMSBL_PRESETS[None]))
    }
    for size in (1, 2):
        for names in combinations(free, size):
            for chosen in product(*(free[name] for name in names)):
                yield dict(zip(names, chosen, strict=True))
