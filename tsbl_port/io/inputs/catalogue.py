"""Lists the arrays in a file that could be Phi or Y, including those in structs and cells."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from ...utils.cells import is_cell
from ...utils.errors import MatFileError, warn
from ...utils.types import Array
from ..formats.model import Header, header_of
from ..formats.read import MatFile
from . import toolboxes
from .dictionaries import has_orientation_axis, lead_field_blocks
from .paths import EachElement, factors, resolve, select, sibling


class Entry(NamedTuple):
    """The shape and form of the numbers at a path. Several matrices count as one 3-D array."""

    header: Header
    form: Literal["array", "cell", "lead field", "struct array", "fdt"] = "array"

    @property
    def is_plain(self) -> bool:
        return self.form == "array" and len(self.header.shape) == 2

    def can_be(self, role: str, is_named: bool) -> bool:
        """Return True if its shape and form suit the role. A recognised name allows more forms."""
        shape = self.header.shape
        if 0 in shape or max(shape[:2]) < 2 or (self.form == "struct array" and not is_named):
            return False
        if role == "Y":  # a cell of narrow trials with an empty one looks like a lead field
            return self.form != "lead field" or is_named
        if self.form in ("cell", "struct array"):
            return is_named
        most_axes = 3 if is_named else 2
        return self.form != "fdt" and len(shape) <= most_axes and min(shape) > 1


def entries(file: MatFile, is_deep: bool) -> Iterator[tuple[str, Entry]]:
    """Yield the path and entry of each array with several numbers. Skip unreadable variables."""
    for name, header in file.headers.items():
        found = []
        is_file_name = header.kind == "char" and name == "data"  # of an EEGLAB set's samples
        if header.is_numeric:
            found = [(name, _array_entry(file, name, header))]
        elif is_deep and (header.kind in ("struct", "cell") or is_file_name):
            try:
                found = list(_inside(file, name, file.load([name])[name]))
            except MatFileError as error:
                warn(f"skipped {name}: {error}")
        yield from ((path, entry) for path, entry in found if max(entry.header.shape[:2]) > 1)


def entry_of(file: MatFile, path: str) -> Entry:
    """Return the entry at a user's path. A product has the rows of its first factor."""
    path, is_adjoint = factors(path)[0]
    if (entry := _entry(file, path, resolve(file, path))) is None:
        raise MatFileError(f"{path} is not a numeric matrix. The file has {file.contents()}")
    return Entry(entry.header._replace(shape=entry.header.shape[::-1])) if is_adjoint else entry


def _inside(file: MatFile, path: str, value: Any) -> Iterator[tuple[str, Entry]]:
    """Yield the value's own entry, or else the entries of its fields."""
    if is_cell(value) and value.size == 1:
        yield from _inside(file, f"{path}{{1}}", value.item())
    elif entry := _entry(file, path, value):
        yield path, entry
    else:
        for field in _shared_fields(value):
            yield from _inside(file, f"{path}.{field}", select(value, path, field))


def _shared_fields(value: Any) -> list[str]:
    """Return the fields of a struct or struct array, or those common to a cell of structs."""
    if isinstance(value, dict):
        return list(value)
    if not (isinstance(value, np.ndarray) and value.size):
        return []
    if is_cell(value) and all(isinstance(item, dict) for item in value.flat):
        return [field for field in value.flat[0] if all(field in item for item in value.flat)]
    return list(value.dtype.names or ())


def _array_entry(file: MatFile, path: str, header: Header) -> Entry:
    """Return a numeric array's entry. An N x 3 x P array next to P positions is a lead field."""
    grid = toolboxes.positions_beside(file, path) if len(header.shape) == 3 else None
    if grid is not None and has_orientation_axis(header.shape, len(grid)):
        return Entry(Header((header.shape[0], 3 * len(grid)), "lead field"), "lead field")
    return Entry(header)


def _entry(file: MatFile, path: str, value: Any) -> Entry | None:
    """Return the entry for a value, or None if it is not numeric."""
    if isinstance(value, str) and path.endswith("data"):  # EEGLAB's name of a data file
        shape = toolboxes.declared_shape(file, path)
        return Entry(Header(shape, f"single, in {value}"), "fdt") if shape else None
    if isinstance(value, dict) and path.endswith(
        "F"
    ):  # Brainstorm's link, for the reader to refuse
        flags = sibling(file, path, "ChannelFlag")
        return Entry(Header((np.size(flags[0]), 2), "link"), "fdt") if flags else None
    if isinstance(value, EachElement):
        firsts = [item.flat[0] if is_cell(item) and item.size else item for item in value.items]
        return _stack_entry(firsts, "struct array")
    if is_cell(value):
        return _lead_field_entry(file, path, value) or _stack_entry(value.flat, "cell")
    header = header_of(value)
    return _array_entry(file, path, header) if header.is_numeric else None


def _lead_field_entry(file: MatFile, path: str, cell: Array) -> Entry | None:
    """Treat a cell of narrow blocks as a lead field if some are empty or it has a grid."""
    blocks = lead_field_blocks(cell)
    if not blocks:
        return None
    has_positions = [np.shape(pos) for pos in sibling(file, path, "pos")] == [(cell.size, 3)]
    if not (len(blocks) < cell.size or has_positions or sibling(file, path, "inside")):
        return None
    heights, widths = zip(*(block.shape for block in blocks.values()), strict=True)
    return Entry(Header((heights[0], sum(widths)), "lead field"), "lead field")


def _stack_entry(items: Iterable[Any], form: Literal["cell", "struct array"]) -> Entry | None:
    """Describe several matrices as one array, using the shape of the first non-empty one."""
    headers = [header_of(item) for item in items]
    filled = [header for header in headers if 0 not in header.shape]
    if not filled or not all(header.is_numeric for header in filled):
        return None
    return Entry(Header((*filled[0].shape, len(headers)), f"in a {form}"), form)
