"""Finds a result of the original among the variables of a workspace."""

from collections.abc import Sequence
from typing import Any

from ..io.formats.read import MatFile
from ..io.inputs.paths import load_matrix
from ..toolbox.signatures import OUTPUT_NAMES
from ..utils.cells import is_cell
from ..utils.errors import MatFileError
from .cases import name_outputs


def stored_outputs(file: MatFile, func: str, paths: Sequence[str]) -> dict[str, Any]:
    """Outputs by name. The paths name the first outputs in order, or one struct or cell of them."""
    values = [load_matrix(file, path) for path in paths]
    if len(values) > 1 or not (is_cell(values[0]) or isinstance(values[0], dict)):
        return name_outputs(func, values)
    if is_cell(values[0]):
        return name_outputs(func, list(values[0].ravel("F")))
    fields = {name: values[0][name] for name in OUTPUT_NAMES[func] if name in values[0]}
    if "X" not in fields:
        raise MatFileError(f"{paths[0]} has no field X. Name the solution, as in {paths[0]}.NAME")
    name_outputs(func, list(fields.values()))  # only to check them
    return fields
