"""The original's known faults: the calls on which the port's numbers can differ on purpose."""

from typing import NamedTuple

import numpy as np

from ...dispatch.call import Call, Outputs
from ...utils.types import Array


class Fault(NamedTuple):
    """A fault of the original that the port does not share."""

    cause: str  # its name as the cause of a recorded difference
    description: str


MISSED_CONJUGATES = Fault("complex data", "it misses conjugates on complex data")
NO_MODULUS = Fault("complex data", "it squares complex entries without a modulus")
ONE_SENSOR = Fault("one sensor", "it sums over the wrong axis when Phi has one row")
MATRIX_OF_INDICES = Fault(
    "matrix of indices", "it counts only one side of a matrix of true indices"
)
SINGLE_PRECISION = Fault("single precision", "it keeps single precision")
SINGULAR_B = Fault("singular B", "its B is singular when Y's columns are dependent")
ALL_PRUNED = Fault("every row pruned", "it raises an error once every row is pruned")
NEVER_SETTLES = Fault(
    "stops at another iteration", "rounding keeps it from settling without noise, so count differs"
)
LOST_DENOMINATOR = Fault(
    "sensitive to rounding", "its rule for lambda can lose its denominator to rounding"
)

_NOISELESS_LAMBDA = 1e-9


def faults_of(call: Call, has_singles: bool, outputs: Outputs | None = None) -> list[Fault]:
    """The faults that a call of a solver can meet. One of them shows only in the `outputs`."""
    N, M = call.Phi.shape
    is_complex = np.iscomplexobj(call.Phi) or np.iscomplexobj(call.Y)
    faults = []
    if is_complex and call.func != "MFOCUSS":
        faults.append(MISSED_CONJUGATES)
    if N == 1 and call.func in ("TMSBL", "MSBL"):
        faults.append(ONE_SENSOR)
    if has_singles:
        faults.append(SINGLE_PRECISION)
    if _has_singular_B(call):
        faults.append(SINGULAR_B)
    if "FOCUSS" in call.func and outputs is not None and not len(outputs["gamma_ind"]):
        faults.append(ALL_PRUNED)
    if call.func == "TSBL":
        settings = call.settings()
        if settings.lam <= _NOISELESS_LAMBDA and not settings.learn_lambda:
            faults.append(NEVER_SETTLES)
    if call.func == "MSBL" and call.options["learn_lambda"] and M >= N:
        faults.append(LOST_DENOMINATOR)
    return faults


def faults_of_perfsupp(X: Array, true_index: Array) -> list[Fault]:
    faults = [NO_MODULUS] if np.iscomplexobj(X) else []
    return [*faults, MATRIX_OF_INDICES] if min(np.shape(true_index), default=1) > 1 else faults


def _has_singular_B(call: Call) -> bool:
    """Return True if B is learned from a Y of rank under L, with nothing added to it."""
    N, M = call.Phi.shape
    L = call.Y.shape[1]
    fewest_rows = {"TMSBL": N + 1, "tMFOCUSS": N}.get(call.func)  # with fewer, B is the identity
    if fewest_rows is None or M < fewest_rows or L == 1:
        return False
    settings = call.settings()
    if str(settings.correlation) != "full" or np.any(settings.matrix_reg):
        return False
    if L > N:
        return True
    Y = call.in_double().Y
    powers = np.linalg.eigvalsh(Y.conj().T @ Y)
    return bool(powers[0] <= 1e-14 * powers[-1])
