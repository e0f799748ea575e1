"""Reads MATLAB source as far as a pattern can: its code without the prose, and its functions."""

import re
from pathlib import Path
from typing import NamedTuple

_PROSE = re.compile(
    r"""[%#].* | \.\.\..*\n?
    | "(?:[^"\n]|"")*" | (?<![\w)\]}.'])'(?:[^'\n]|'')*'""",
    re.MULTILINE | re.VERBOSE,
)
_SIGNATURE = re.compile(r"function\s*(?:(?:\[[^\]]*\]|\w+)\s*=\s*)?(\w+)(?:[ \t]*\([^)]*\))?")
_OPENING = "function if for parfor while switch try do unwind_protect spmd".split()
_CLOSING = {"end", "until", "end_try_catch", "end_unwind_protect", *(f"end{w}" for w in _OPENING)}


def read_source(file: Path) -> str:
    """The text of a file, as `decode_source` gives it."""
    return decode_source(file.read_bytes())


def decode_source(content: bytes) -> str:
    """A character for each byte, so that any encoding is written back as it was."""
    return content.removeprefix(b"\xef\xbb\xbf").decode("latin-1")


def without_block_comments(text: str, marks: str) -> str:
    """The text with blanks for them. They nest, and each %{ or %} stands alone on its line."""
    depth = 0
    lines = []
    for line in text.split("\n"):
        word = line.strip(" \t\r")
        bracket = word[1] if len(word) == 2 and word[0] in marks else ""
        if bracket == "{":
            depth += 1
        lines.append(" " * len(line) if depth else line)
        if bracket == "}" and depth:
            depth -= 1
    return "\n".join(lines)


def code_of(text: str) -> str:
    """The text with blanks for comments and strings."""
    return _PROSE.sub(lambda found: " " * len(found[0]), without_block_comments(text, "%#"))


class Function(NamedTuple):
    """A function of a file, by offsets into its text."""

    name: str
    start: int
    name_at: int
    body: int


def functions_of(text: str) -> tuple[list[Function], int | None]:
    """The outermost functions, and the offset of the last word that stands outside them."""
    code = code_of(text)
    found = []
    last = None
    brackets = 0
    blocks = 0
    is_inside = False
    for token in re.finditer(r"[(\[{]|[)\]}]|(?<![.\w])\w+", code):
        word = token[0]
        brackets += (word in "([{") - (word in ")]}")
        if word == "function" and not blocks and (head := _SIGNATURE.match(code, token.start())):
            found.append(Function(head[1], token.start(), head.start(1), head.end()))
            is_inside = True
        last = last if is_inside else token.start()
        if not brackets:
            blocks = max(0, blocks + (word in _OPENING) - (word in _CLOSING))
            is_inside = is_inside and blocks > 0
    return found, last
