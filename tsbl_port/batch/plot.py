"""Draws the picture that is saved beside a result."""

import os
from typing import Any

import numpy as np

from ..core.stacks.layout import Outputs
from ..io.inputs.problem import FileProblem
from ..utils.cells import leaves
from ..utils.types import Array
from .plan import Task


def picture_of(task: Task) -> str:
    return f"{os.path.splitext(task.target)[0]}.png"


def draw_result(task: Task, problem: FileProblem, outputs: Outputs, is_new: bool) -> None:
    """Plot the file's first trial beside its result."""
    from ..localization import plot as sources
    from ..localization.locate import checked_grid
    from ..recovery.plot import draw
    from ..utils.plotting import save_figure

    def first(name: str) -> Array | None:
        value = next(leaves(outputs[name])) if name in outputs else None
        return np.atleast_3d(value)[:, :, 0] if isinstance(value, np.ndarray) else None

    path = picture_of(task)
    has_plot = not is_new and os.path.exists(path)
    if has_plot and os.path.getmtime(path) >= os.path.getmtime(task.target):
        return
    if "positions" in outputs:
        grid = checked_grid(problem.options["positions"], problem.Phi.shape[1])
        save_figure(sources.draw(_first_sources(outputs, grid), first=1), path)
    else:
        B = first("B_est" if "B_est" in outputs else "B")
        save_figure(draw(np.asarray(first("X")), first("X_std"), B, task.name, first_row=1), path)


def _first_sources(outputs: Outputs, grid: Array) -> Any:
    """Return the `Sources` of the first trial. Results of earlier releases lack some fields."""
    from ..localization.result import STORED_NAMES, Sources

    fields = {name: next(leaves(outputs[name])) for name in STORED_NAMES if name in outputs}
    if "echo_of" in fields:
        fields["echo_of"] = fields["echo_of"].ravel().astype(int) - 1
    if "spectrum" in fields:
        fields["spectrum"] = fields["spectrum"][:, 0]
    return Sources(grid=grid, **fields)
