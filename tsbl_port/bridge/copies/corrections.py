"""The calls on which the port is meant to differ from the original."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...matlab.perfsupp import perfSupp
from ..call import Call, Outputs
from .verdict import IDENTICAL, compare

COMPLEX_DATA = "it misses conjugates on complex data"
NO_MODULUS = "it squares complex entries without a modulus"
SINGLE = "it keeps single precision"


def correction(call: Call, ours: Outputs) -> str:
    """What the original gets wrong on this call, if anything, other than by its classes."""
    if "FOCUSS" in call.func and not len(ours["gamma_ind"]):
        return "it raises an error once every row is pruned"
    if call.func == "MSBL":
        is_lost = call.options["learn_lambda"] and call.Phi.shape[1] > len(call.Phi)
        return "its rule for lambda can lose its denominator to rounding" * is_lost
    if call.func == "TSBL":
        settings = call.settings()
        is_exact = settings.lam <= 1e-9 and not settings.learn_lambda
        return "rounding keeps it from settling without noise, so count differs" * is_exact
    if call.func == "TMSBL" and call.options.get("noise") not in ("no", "small"):
        return ""
    L = call.Y.shape[1]
    if call.func == "MFOCUSS" or "fix_B" in call.options or (call.func == "TMSBL" and L >= 10):
        return ""
    powers = np.linalg.eigvalsh(call.Y.conj().T @ call.Y) if L <= len(call.Y) else np.zeros(1)
    return "its B is singular when Y's columns are dependent" * bool(
        powers[0] <= 1e-14 * powers[-1]
    )


def scores_without_modulus(arguments: Sequence[Any], theirs: Outputs) -> bool:
    """Whether these are perfSupp's outputs for plain squares, ordered by modulus or real part."""
    X, *rest = arguments
    squares = (np.asarray(X, complex) ** 2).sum(axis=1)
    energies = (np.abs(squares), np.maximum(squares.real, 0), np.abs(squares.real))
    scores = (perfSupp(np.sqrt(energy), *rest)._asdict() for energy in energies)
    return any(compare(ours, theirs).verdict == IDENTICAL for ours in scores)
