"""Solves every problem of a MATLAB variable, with the outputs as a file and MATLAB get them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..core.stacks import layout
from ..core.stacks.driver import Part, StackDriver
from ..core.stacks.layout import Outputs
from ..core.stacks.pages import check_stack_shapes, is_stack
from ..io.formats.storable import as_doubles, stored_form
from ..io.inputs.align import present_channels
from ..io.inputs.reference import without_absent_channels
from ..utils.types import Array
from .function_table import Function


def solve_all(
    function: Callable[..., Any],
    Phi: Any,
    Y: Any,
    options: Mapping[str, Any],
    window: int | None = None,
    variable: str = "Y",
    electrodes: Array | None = None,
) -> Outputs:
    """Solve each trial and window of Y, which messages call `variable`.

    A Phi of N x M x T has a dictionary for each page of Y, unless the function takes frequency
    bands. `electrodes` marks the rows that have the average reference, if any.
    """
    is_wideband = is_stack(Phi) and isinstance(function, Function) and function.has_bands
    has_own_Phi = is_stack(Phi) and is_stack(Y) and not is_wideband
    if has_own_Phi:
        check_stack_shapes(Phi.shape, Y.shape)
    driver = StackDriver(Y, window, variable, is_wideband)

    def solve(part: Part) -> Outputs:
        own = Phi[:, :, part.page] if has_own_Phi else Phi
        return solve_one(function, own, part.Y, driver.options_for(part, options), electrodes)

    solved = driver.solve(solve)
    layout.thin_identities(solved)
    return driver.nested(solved, layout.pages_last, layout.windows_side_by_side, layout.in_cells)


def solve_one(
    function: Callable[..., Any],
    Phi: Any,
    Y: Any,
    options: Mapping[str, Any],
    electrodes: Array | None = None,
) -> Outputs:
    """One call's outputs, and whether it `converged` if it says so.

    Masked channels of Y are left out, and are zero in the outputs.
    """
    if not np.ma.isMaskedArray(Y):
        result = function(Phi, Y, **options)
        return stored_form(result) | as_doubles({"converged": getattr(result, "converged", None)})
    Phi, measured, noise_cov = without_absent_channels(Phi, Y, options.get("noise_cov"), electrodes)
    if noise_cov is not None:
        options = {**options, "noise_cov": noise_cov}
    outputs = solve_one(function, Phi, measured, options)
    for name in outputs.keys() & {"residual", "outliers"}:
        whole = np.zeros(Y.shape, outputs[name].dtype)
        whole[present_channels(Y)] = outputs[name]
        outputs[name] = whole
    return outputs
