"""Reads the outputs that MATLAB stored for a file with several trials, and splits them by trial."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..dispatch.function_table import FUNCTIONS
from ..io.formats.model import header_of
from ..io.formats.read import MatFile
from ..io.inputs.paths import EachElement, resolve
from ..utils.cells import is_cell
from ..utils.checks import dense
from ..utils.errors import MatFileError
from .cases import name_outputs, output_fields, stored_outputs


def outputs_by_trial(
    sources: Sequence[tuple[MatFile, str]], func: str, trials: int
) -> list[dict[str, Any]]:
    """Return each trial's stored outputs, by name.

    The `sources` are files and paths. They name the first outputs in order, or one struct or cell
    of all outputs, or an array of those with one element for each trial.
    """
    file, path = sources[0]
    if trials == 1 and all(own is file for own, _ in sources):
        return [stored_outputs(file, func, [path for _, path in sources])]
    values = [resolve(*source) for source in sources]
    names: Sequence[str] = ()
    if len(values) == 1:
        if elements := _elements(values[0], path, trials):
            return [stored_outputs(file, func, [element]) for element in elements]
        if is_cell(values[0]):
            values = list(values[0].ravel("F"))
        elif isinstance(values[0], dict):
            fields = output_fields(values[0], func, path)
            names, values = list(fields), list(fields.values())
    names = names or FUNCTIONS[func].outputs
    if not 0 < len(values) <= len(names):
        raise MatFileError(f"{func} has 1 to {len(names)} outputs, but {len(values)} are stored")
    split = [_split(name, value, trials) for name, value in zip(names, values, strict=False)]
    return [name_outputs(func, outputs, names) for outputs in zip(*split, strict=True)]


def _elements(value: Any, path: str, trials: int) -> list[str]:
    """Return the path of each trial's element, if `value` is a struct array or a cell of trials."""
    if isinstance(value, EachElement):
        paths = value.paths
    elif isinstance(value, np.ndarray) and value.dtype.names:
        paths = [f"{path}({k + 1})" for k in range(value.size)]
    elif is_cell(value) and len({header_of(item).shape[0] for item in value.flat}) == 1:
        paths = [f"{path}{{{k + 1}}}" for k in range(value.size)]  # outputs differ in height
    else:
        return []
    if len(paths) != trials:
        raise MatFileError(f"{path} has {len(paths)} elements, but Y has {trials} trials")
    return paths


def _split(name: str, value: Any, trials: int) -> list[Any]:
    """Split one output along its last axis, or into the elements of its cell or struct array."""
    if trials == 1:
        return [dense(value)]
    if isinstance(value, EachElement):
        items = value.items
    elif is_cell(value):
        items = list(value.ravel("F"))
    elif not header_of(value).is_numeric:
        raise MatFileError(f"the stored {name} is a {header_of(value)}, not numbers")
    else:
        array = dense(value)
        items = list(array.ravel() if name == "count" else np.moveaxis(array, -1, 0))
    if len(items) != trials:
        raise MatFileError(
            f"Y has {trials} trials, but the stored {name} does not have one entry for each"
        )
    return [np.asarray(item) if np.isscalar(item) else dense(item) for item in items]
