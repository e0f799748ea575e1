"""A cursor over the lines of Octave's text format."""

import re

import numpy as np

from ...utils.errors import MatFileError
from ...utils.types import Array
from .model import damaged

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
        """The value of a ``# keyword: value`` line, if one comes next."""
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
        """A shape, and whether it came in the N-D form, whose values stand one to a line."""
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
        """The next line that is not blank."""
        if (match := _FILLED_LINE.match(self.text, self.at)) is None:
            raise self.error("it ends inside a variable")
        self.at = match.end()
        return match[1]

    def characters(self, count: int) -> bytes:
        """A string of known length. It may hold line breaks and anything else."""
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
