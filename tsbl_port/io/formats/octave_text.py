"""Octave's default text format."""

import math
import re
from typing import Any

import numpy as np
from scipy import sparse

from ...utils.cells import cell_of, is_cell
from ...utils.types import Array
from .mat import chars
from .model import NUMERIC_CLASSES, Budget, Header, Limits, MatObject, as_class, as_text, struct_of
from .octave_lines import Lines

_NUMERIC = re.compile(
    r"(?:(?P<sparse>sparse )|(?P<single>float )|(?P<integer>u?int(?:8|16|32|64)) )?"
    r"(?P<complex>complex )?(?P<bool>bool ?)?(?P<form>scalar|(?:null_|diagonal )?matrix|)"
)


class OctaveTextReader:
    def __init__(self, text: bytes, limits: Limits) -> None:
        self._text = text
        self._limits = limits
        self._starts: dict[str, int] = {}
        self.headers: dict[str, Header] = {}
        lines = Lines(text)
        while not lines.at_end():
            name = lines.keyword("name")
            self._starts[name] = lines.at
            self.headers[name] = _Parser(lines, None).value()[0]

    def load(self, names: list[str]) -> dict[str, Any]:
        return {
            name: _Parser(
                Lines(self._text, self._starts[name]), Budget(name, self._limits)
            ).value()[1]
            for name in names
        }


class _Parser:
    """Reads one variable. Without a budget it only passes over it, and every value is None."""

    def __init__(self, lines: Lines, budget: Budget | None) -> None:
        self.lines = lines
        self.budget = budget
        self.depth = 0

    def value(self) -> tuple[Header, Any]:
        kind = self.lines.keyword("type").removeprefix("global ")
        if kind and (form := _NUMERIC.fullmatch(kind)):
            return self._numeric(form)
        if kind in ("string", "sq_string", "null_string", "null_sq_string"):
            return self._char()
        if kind in ("range", "double_range"):
            return self._range()
        if kind == "permutation matrix":
            return self._permutation()
        if kind == "cell":
            return self._cell()
        if kind in ("scalar struct", "struct"):
            return self._struct(is_array=kind == "struct")
        if kind == "lazy_index":  # what find returns
            return self._members(1)[0][1:]
        # Function handles and objects may carry variables of their own.
        carried = re.search(rb"(?m)^# length: (\d{1,9})\s*\Z", self.lines.until_next_name())
        self._members(int(carried[1]) if carried else 0)
        kind = kind.replace(" ", "_")
        return Header((1, 1), kind), MatObject(kind)

    def _wanted(self, shape: tuple[int, ...], item_bytes: int) -> bool:
        if self.budget:
            self.budget.charge(shape, item_bytes, self.depth)
        return self.budget is not None

    def _members(self, count: int) -> list[tuple[str, Header, Any]]:
        self.depth += 1
        members = [(self.lines.keyword("name"), *self.value()) for _ in range(count)]
        self.depth -= 1
        return members

    def _numeric(self, form: re.Match[str]) -> tuple[Header, Any]:
        lines = self.lines
        parts = 2 if form["complex"] else 1
        kind = "logical" if form["bool"] else "single" if form["single"] else form["integer"]
        kind = kind or "double"
        entries = lines.size("nnz") if form["sparse"] else 0
        shape, by_column = lines.shape() if "matrix" in form["form"] else ((1, 1), False)
        header = Header(shape, "sparse" if form["sparse"] else kind)
        stored = (2 * entries + shape[1],) if form["sparse"] else shape
        if not self._wanted(stored, NUMERIC_CLASSES[kind].itemsize * parts):
            lines.until_next_name()
            return header, None
        if form["sparse"]:
            table = lines.numbers(entries * (2 + parts)).reshape(entries, 2 + parts)
            where = self._indices(table[:, 0], shape[0]), self._indices(table[:, 1], shape[1])
            return header, sparse.csc_array((_joined(table[:, 2:], parts, kind), where), shape)
        is_diagonal = form["form"].startswith("diagonal")
        count = min(shape) if is_diagonal else math.prod(shape)
        numbers = lines.numbers(count * parts, NUMERIC_CLASSES[kind] if form["integer"] else float)
        values = _joined(numbers, parts, kind)
        if not is_diagonal:
            return header, values.reshape(shape, order="F" if by_column else "C")
        matrix = np.zeros(shape, values.dtype)
        np.fill_diagonal(matrix, values)
        return header, matrix

    def _indices(self, numbers: Array, size: int) -> Array:
        if not np.all((numbers >= 1) & (numbers <= size) & (numbers == np.floor(numbers))):
            raise self.lines.error("an index lies outside its matrix")
        return numbers.astype(np.int64) - 1

    def _range(self) -> tuple[Header, Any]:
        base, limit, step = self.lines.numbers(3).tolist()
        steps = (limit - base) / step * (1 + 4e-16) if step else limit - 1
        if not math.isfinite(steps):
            raise self.lines.error("a range has no end")
        header = Header((1, max(0, math.floor(steps) + 1)), "double")
        if not self._wanted(header.shape, 8):
            return header, None
        values = base + step * np.arange(header.shape[1])[None]
        return header, np.clip(values, *sorted((base, limit))) if step else values

    def _permutation(self) -> tuple[Header, Any]:
        size = self.lines.size("size")
        orientation = self.lines.keyword("orient")
        order = self._indices(self.lines.numbers(size), size)
        if not self._wanted((size, size), 8):
            return Header((size, size), "double"), None
        matrix = np.zeros((size, size))
        matrix[np.arange(size), order] = 1
        return Header((size, size), "double"), matrix.T if orientation == "c" else matrix

    def _char(self) -> tuple[Header, Any]:
        lines = self.lines
        if (count := lines.optional("elements")) is not None:
            rows = [lines.characters(lines.size("length")) for _ in range(lines.whole(count))]
            shape: tuple[int, ...] = (len(rows), len(rows[0]) if rows else 0)
        else:
            shape = lines.shape()[0]
            codes = np.frombuffer(lines.characters(math.prod(shape)), np.uint8)
            rows = [row.tobytes() for row in chars.rows_of(codes, shape)] if codes.size else []
        self._wanted(shape, 4)
        return Header(shape, "char"), as_text(np.array([r.decode(errors="replace") for r in rows]))

    def _cell(self) -> tuple[Header, Any]:
        shape = self.lines.shape()[0]
        wanted = self._wanted(shape, 8)
        items = [value for _, _, value in self._members(math.prod(shape))]
        return Header(shape, "cell"), cell_of(items, shape) if wanted else None

    def _struct(self, is_array: bool) -> tuple[Header, Any]:
        shape = self.lines.shape()[0]
        wanted = self._wanted(shape, 8)
        wrapping = 1 if is_array else 0  # each field of a struct array comes in a cell
        self.depth -= wrapping
        fields = {name: value for name, _, value in self._members(self.lines.size("length"))}
        self.depth += wrapping
        if not (wanted and is_array):
            return Header(shape, "struct"), fields
        if not all(is_cell(cell) and cell.shape == shape for cell in fields.values()):
            raise self.lines.error("a field does not have the shape of its struct")
        return Header(shape, "struct"), struct_of(fields, shape)


def _joined(numbers: Array, parts: int, kind: str) -> Array:
    """A vector of the given class from numbers that are real, or real and imaginary in turn."""
    flat = np.ascontiguousarray(numbers).ravel()
    with np.errstate(over="ignore"):
        return as_class(flat.view(complex) if parts == 2 else flat, kind)
