"""One solve, with its outputs as a result file stores them."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

import tsbl_port

from ..common.types import Array
from ..inputs.align import present_channels
from ..inputs.reference import without_absent_channels
from ..matfile.results import SOURCE_OUTPUTS, STORED_NAMES, stored_form

Outputs: TypeAlias = dict[str, Array]

LOCATIONS = "row_location"


def outputs_of(function: str) -> frozenset[str]:
    """Every variable that a result of this function can hold, beside its record."""
    if function == "locate":
        return frozenset(SOURCE_OUTPUTS)
    return frozenset((*STORED_NAMES, LOCATIONS))


def solve_one(
    function: str, Phi: Any, Y: Any, options: Mapping[str, Any], electrodes: Array | None = None
) -> Outputs:
    """One call's outputs, under MATLAB's names and as matrices of doubles.

    Masked channels of Y are left out, and are zero in the outputs. `electrodes` marks the rows
    that have the average reference, if any.
    """
    if not np.ma.isMaskedArray(Y):
        return stored_form(getattr(tsbl_port, function)(Phi, Y, **options))
    Phi, measured, noise_cov = without_absent_channels(Phi, Y, options.get("noise_cov"), electrodes)
    if noise_cov is not None:
        options = {**options, "noise_cov": noise_cov}
    outputs = solve_one(function, Phi, measured, options)
    for name in outputs.keys() & {"residual", "outliers"}:
        whole = np.zeros(Y.shape, outputs[name].dtype)
        whole[present_channels(Y)] = outputs[name]
        outputs[name] = whole
    return outputs
