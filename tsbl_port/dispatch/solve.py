"""Solves every trial and window of Y, and lays out the outputs for MATLAB."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.stacks import layout
from ..core.stacks.driver import Part, StackDriver
from ..core.stacks.layout import Outputs
from ..core.stacks.pages import check_stack_shapes, is_stack
from ..io.formats.storable import as_doubles, stored_form
from ..io.inputs.align import present_channels
from ..io.inputs.reference import without_absent_channels
from ..utils.cells import is_cell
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

    A Phi of N x M x T has a dictionary for each trial of Y, unless the function takes frequency
    bands. `electrodes` marks the rows that have the average reference, if any.
    """
    is_wideband = is_stack(Phi) and isinstance(function, Function) and function.has_bands
    driver = StackDriver(Y, window, variable, is_wideband)
    dictionary_of = dictionaries_of(Phi, Y, driver.parts, is_wideband)

    def solve(part: Part) -> Outputs:
        own = dictionary_of[part.name]
        return solve_one(function, own, part.Y, driver.options_for(part, options), electrodes)

    name = getattr(function, "name", "")
    method = str(options.get("method", "auto")) if name == "recover" else name
    shape: tuple[int, ...] = getattr(Phi, "shape", ())  # the function has yet to check Phi
    is_small = len(shape) >= 2 and driver.is_faster_in_turn(shape[1], method)
    solved = driver.solve(solve, in_turn=is_small)
    layout.thin_identities(solved)
    return driver.nested(solved, layout.pages_last, layout.windows_side_by_side, layout.in_cells)


def dictionaries_of(Phi: Any, Y: Any, parts: Sequence[Part], is_wideband: bool) -> dict[str, Any]:
    """Return the Phi of each part of Y, by the part's name. A trial's windows share its page."""
    if is_wideband or not (is_stack(Phi) and (is_stack(Y) or is_cell(Y))):
        return {part.name: Phi for part in parts}
    if not is_cell(Y):
        check_stack_shapes(Phi.shape, Y.shape)
    trials = np.cumsum([not part.columns.start for part in parts])
    if trials[-1] != Phi.shape[2]:
        raise ValueError(
            f"Phi has {Phi.shape[2]} matrices, but Y has {trials[-1]} trials. "
            "Give one Phi, or one for each trial"
        )
    return {part.name: Phi[:, :, trial - 1] for part, trial in zip(parts, trials, strict=True)}


def solve_one(
    function: Callable[..., Any],
    Phi: Any,
    Y: Any,
    options: Mapping[str, Any],
    electrodes: Array | None = None,
) -> Outputs:
    """Solve one problem. Return its outputs, and `converged` if the function reports it.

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
