"""Octave's default text format."""

import math
import re
from typing import Any

import numpy as np
from scipy import sparse

from ...utils.cells import cell_of, is_cell
from ...utils.errors import MatFileError
from ...utils.types import Array
from .mat import chars
from .model import (
    NUMERIC_CLASSES,
    Budget,
    Header,
    Limits,
    MatObject,
    as_class,
    as_text,
    damaged,
    struct_of,
)

_NUMERIC = re.compile(
    r"(?:(?P<sparse>sparse )|(?P<single>float )|(?P<integer>u?int(?:8|16|32|64)) )?"
    r"(?P<complex>complex )?(?P<bool>bool ?)?(?P<form>scalar|(?:null_|diagonal )?matrix|)"
)
_KEYWORD = re.compile(rb"\s*[#%] *([a-z_]+): *([^\n]*)\n")
_NEXT_NAME = re.compile(rb"^[ \t]*[#%] *name:", re.MULTILINE)
_FILLED_LINE = re.compile(rb"\s*(\S[^\n]*)\n")
_END_OF_LINE = re.compile(rb"[ \t]*\n")
_COMMENTS = re.compile(rb"(?:\s*[#%][^\n]*\n?)*+\s*")
_PUNCTUATION = bytes.maketrans(b"(,)", b"   ")


class Lines:
    def __init__(self, text: bytes, at: int = 0) -> None:
        self.text = text
        self.at = at

    def error(self, cause: str) -> MatFileError:
        line = self.text.count(b"\n", 0, self.at) + 1
        return damaged(f"{cause}, near line {line}")

    def optional(self, keyword: str) -> str | None:
        """Return the value of a ``# keyword: value`` line, if one comes next."""
        match = _KEYWORD.match(self.text, self.at)
        if match is None or match[1] != keyword.encode():
            return None
        self.at = match.end()
        return match[2].decode(errors="replace").strip()

    def keyword(self, keyword: str) -> str:
        if (value := self.optional(keyword)) is None:
            raise self.error(f"'# {keyword}:' is missing")
        return value

    def size(self, keyword: str) -> int:
        return self.whole(self.keyword(keyword))

    def shape(self) -> tuple[tuple[int, ...], bool]:
        """Return a shape, and whether it came in the N-D form, whose values stand one to a line."""
        if (ndims := self.optional("ndims")) is None:
            return (self.size("rows"), self.size("columns")), False
        shape = tuple(self.whole(word.decode("latin-1")) for word in self.line().split())
        if len(shape) != self.whole(ndims) or len(shape) < 2:
            raise self.error(f"a shape does not have {ndims} sizes")
        return shape, True

    def whole(self, word: str) -> int:
        if not (word.isascii() and word.isdigit() and len(word) < 19):
            raise self.error(f"{word[:20]!r} is not a size")
        return int(word)

    def line(self) -> bytes:
        """Return the next line that is not blank."""
        if (match := _FILLED_LINE.match(self.text, self.at)) is None:
            raise self.error("it ends inside a variable")
        self.at = match.end()
        return match[1]

    def characters(self, count: int) -> bytes:
        """Return a string of known length. It may hold line breaks and anything else."""
        start = self.at
        if (end := _END_OF_LINE.match(self.text, min(start + count, len(self.text)))) is None:
            raise self.error("a string is not of the length that it declares")
        self.at = end.end()
        return self.text[start : start + count]

    def until_next_name(self) -> bytes:
        """Everything up to the next variable, or the end."""
        start = self.at
        match = _NEXT_NAME.search(self.text, self.at)
        self.at = match.start() if match else len(self.text)
        return self.text[start : self.at]

    def at_end(self) -> bool:
        """Pass over comments before the next variable. True if there is none."""
        if not _COMMENTS.fullmatch(self.until_next_name()):
            raise self.error("there is text outside any variable")
        return self.at == len(self.text)

    def numbers(self, count: int, dtype: type | np.dtype = float) -> Array:
        """Exactly `count` numbers, up to the next variable. A complex number counts as two."""
        start = self.at
        block = self.until_next_name()
        end = self.at
        self.at = start
        if block.strip() and not block.rstrip(b" \t").endswith(b"\n"):
            raise self.error("it ends in the middle of a line")
        if b"#" in block or b"%" in block:
            block = re.sub(rb"(?m)^[ \t]*[#%].*$", b"", block)
        words = block.translate(_PUNCTUATION).replace(b"NA", b"NaN").split()
        if len(words) != count:
            raise self.error(f"{len(words)} numbers stand where {count} are declared")
        try:
            parse = int if np.dtype(dtype).kind in "iu" else float
            values = np.fromiter(map(parse, words), dtype, count)
        except (ValueError, OverflowError) as error:
            raise self.error(f"a value is not a number of its class: {error}"[:120]) from None
        self.at = end
        return values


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
