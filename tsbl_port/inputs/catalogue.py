"""Lists what in a file could be Phi or Y, however deep it lies."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from ..matfile.model import Header, header_of, is_cell
from ..matfile.read import MatFile
from . import toolboxes
from .paths import Elements, resolve, select, split_parent


class Entry(NamedTuple):
    """Numbers at a path. Several matrices count as one 3-D array."""

    header: Header
    form: Literal["array", "cell", "lead field", "struct array", "fdt"] = "array"

    @property
    def is_plain(self) -> bool:
        return self.form == "array" and len(self.header.shape) == 2

    def can_be(self, role: str, is_named: bool) -> bool:
        shape = self.header.shape
        if 0 in shape or max(shape[:2]) < 2 or (self.form == "struct array" and not is_named):
            return False
        if role == "Y":  # a cell of narrow trials with an empty one looks like a lead field
            return self.form != "lead field" or is_named
        if self.form in ("cell", "struct array"):
            return is_named
        return self.form != "fdt" and len(shape) == 2 and min(shape) > 1


def entries(file: MatFile) -> Iterator[tuple[str, Entry]]:
    """Every entry of more than one number, by its path."""
    for name, header in file.headers.items():
        if header.is_numeric:
            found = [(name, Entry(header))]
        elif header.kind in ("struct", "cell") or (header.kind, name) == ("char", "data"):
            found = list(_inside(file, name, file.load([name])[name]))
        else:
            continue
        yield from (pair for pair in found if max(pair[1].header.shape[:2]) > 1)


def entry_of(file: MatFile, path: str) -> Entry | None:
    """The entry at a path that the user gave."""
    return _entry(file, path, resolve(file, path))


def _inside(file: MatFile, path: str, value: Any) -> Iterator[tuple[str, Entry]]:
    fields = (
        value if isinstance(value, dict) else getattr(getattr(value, "dtype", None), "names", None)
    )
    if fields:
        for field in fields:
            yield from _inside(file, f"{path}.{field}", select(value, path, field))
    elif is_cell(value) and value.size == 1:
        yield from _inside(file, f"{path}{{1}}", value.item())
    elif entry := _entry(file, path, value):
        yield path, entry


def _entry(file: MatFile, path: str, value: Any) -> Entry | None:
    if toolboxes.names_data_file(value):
        shape = toolboxes.eeglab_shape(file, split_parent(path))
        return Entry(Header(shape, f"single, in {value}"), "fdt") if shape else None
    is_spread = isinstance(value, Elements)
    if not (is_spread or is_cell(value)):
        return Entry(header) if (header := header_of(value)).is_numeric else None
    if not is_spread and (blocks := toolboxes.lead_field_blocks(value)):
        rows, widths = zip(*(block.shape for block in blocks.values()), strict=True)
        if len(blocks) < value.size or toolboxes.has_locations(
            file, split_parent(path), value.size
        ):
            return Entry(Header((rows[0], sum(widths)), "lead field"), "lead field")
    headers = [header_of(item) for item in (value.items if is_spread else value.flat)]
    filled = [header for header in headers if 0 not in header.shape]
    if not filled or not all(header.is_numeric for header in filled):
        return None
    shape = (*filled[0].shape, len(headers))
    return (
        Entry(Header(shape, "in a struct array"), "struct array")
        if is_spread
        else Entry(Header(shape, "in a cell"), "cell")
    )
