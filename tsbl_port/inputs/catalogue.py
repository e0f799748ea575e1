"""Lists what in a file could be Phi or Y, however deep it lies."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from ..errors import MatFileError, warn
from ..matfile.model import Header, header_of, is_cell
from ..matfile.read import MatFile
from . import eeglab, toolboxes
from .dictionaries import has_orientation_axis, lead_field_blocks
from .paths import EachElement, factors, resolve, select, sibling


class Entry(NamedTuple):
    """Numbers at a path. Several matrices count as one 3-D array."""

    header: Header
    form: Literal["array", "cell", "lead field", "struct array", "fdt"] = "array"

    @property
    def is_plain(self) -> bool:
        return self.form == "array" and len(self.header.shape) == 2

    def can_be(self, role: str, is_named: bool, has_bands: bool) -> bool:
        shape = self.header.shape
        if 0 in shape or max(shape[:2]) < 2 or (self.form == "struct array" and not is_named):
            return False
        if role == "Y":  # a cell of narrow trials with an empty one looks like a lead field
            return self.form != "lead field" or is_named
        if self.form in ("cell", "struct array"):
            return is_named
        return self.form != "fdt" and len(shape) <= 2 + (has_bands and is_named) and min(shape) > 1


def entries(file: MatFile, is_deep: bool) -> Iterator[tuple[str, Entry]]:
    """Every entry of more than one number, by its path. What cannot be read is passed over."""
    for name, header in file.headers.items():
        found = [(name, _array_entry(file, name, header))] if header.is_numeric else []
        if is_deep and (
            header.kind in ("struct", "cell") or (header.kind, name) == ("char", "data")
        ):
            try:
                found = list(_inside(file, name, file.load([name])[name]))
            except MatFileError as error:
                warn(f"warning: passed over {name}: {error}")
        yield from (pair for pair in found if max(pair[1].header.shape[:2]) > 1)


def entry_of(file: MatFile, path: str) -> Entry:
    """The entry at a path that the user gave. A product has the rows of its first factor."""
    path, is_adjoint = factors(path)[0]
    if (entry := _entry(file, path, resolve(file, path))) is None:
        raise MatFileError(f"{path} is not a numeric matrix. The file has {file.contents()}")
    return Entry(entry.header._replace(shape=entry.header.shape[::-1])) if is_adjoint else entry


def _inside(file: MatFile, path: str, value: Any) -> Iterator[tuple[str, Entry]]:
    fields = (
        value if isinstance(value, dict) else isinstance(value, np.ndarray) and value.dtype.names
    )
    if is_cell(value) and value.size > 1 and all(isinstance(item, dict) for item in value.flat):
        fields = [field for field in value.flat[0] if all(field in item for item in value.flat)]
    if is_cell(value) and value.size == 1:
        yield from _inside(file, f"{path}{{1}}", value.item())
    elif entry := _entry(file, path, value):
        yield path, entry
    elif fields and np.size(value):
        for field in fields:
            yield from _inside(file, f"{path}.{field}", select(value, path, field))


def _array_entry(file: MatFile, path: str, header: Header) -> Entry:
    """A numeric array. One of N x 3 x P beside P positions is a lead field."""
    grid = toolboxes.positions_beside(file, path) if len(header.shape) == 3 else None
    if grid is not None and has_orientation_axis(header.shape, len(grid)):
        return Entry(Header((header.shape[0], 3 * len(grid)), "lead field"), "lead field")
    return Entry(header)


def _entry(file: MatFile, path: str, value: Any) -> Entry | None:
    if isinstance(value, str) and path.endswith("data"):
        shape = eeglab.declared_shape(file, path)
        return Entry(Header(shape, f"single, in {value}"), "fdt") if shape else None
    if (
        isinstance(value, dict)
        and path.endswith("F")
        and (flags := sibling(file, path, "ChannelFlag"))
    ):
        return Entry(Header((np.size(flags[0]), 2), "link"), "fdt")  # for the reader to refuse
    is_spread = isinstance(value, EachElement)
    if not (is_spread or is_cell(value)):
        header = header_of(value)
        return _array_entry(file, path, header) if header.is_numeric else None
    if not is_spread and (blocks := lead_field_blocks(value)):
        rows, widths = zip(*(block.shape for block in blocks.values()), strict=True)
        has_places = [np.shape(pos) for pos in sibling(file, path, "pos")] == [(value.size, 3)]
        has_places = has_places or bool(sibling(file, path, "inside"))
        if len(blocks) < value.size or has_places:
            return Entry(Header((rows[0], sum(widths)), "lead field"), "lead field")
    items = value.items if is_spread else value.flat
    headers = [header_of(i.flat[0] if is_spread and is_cell(i) and i.size else i) for i in items]
    filled = [header for header in headers if 0 not in header.shape]
    if not filled or not all(header.is_numeric for header in filled):
        return None
    shape = (*filled[0].shape, len(headers))
    form: Any = "struct array" if is_spread else "cell"
    return Entry(Header(shape, f"in a {form}"), form)
