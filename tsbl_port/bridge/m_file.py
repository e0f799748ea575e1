"""Reads a user's .m file, and finds its functions and the statements that stand outside them."""

import re
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

from .scanner import CLOSERS, OPENERS, SCRIPTS, Statement, split_statements

LIVE_SCRIPT = ".mlx"
P_CODE = ".p"
_ATTRIBUTES = frozenset("( , ) Input Output Repeating".split())  # of an `arguments` block


def read_source(file: Path) -> str:
    """Return the text of a file, as `decode_source` gives it. P-code has none."""
    if file.suffix.lower() == P_CODE:
        return ""
    return decode_source(
        _live_code(file) if file.suffix.lower() == LIVE_SCRIPT else file.read_bytes()
    )


def _live_code(file: Path) -> bytes:
    """A live script is a zip, whose document has the code in CDATA sections."""
    try:
        with zipfile.ZipFile(file) as archive:
            document = archive.read("matlab/document.xml")
    except (zipfile.BadZipFile, KeyError, zlib.error):  # MATLAB will say what is wrong with it
        return b""
    return b"\n".join(re.findall(rb"(?s)<!\[CDATA\[(.*?)]]>", document))


def decode_source(content: bytes) -> str:
    """Return a character for each byte, so that any encoding is written back as it was.

    Each line ends in a line feed. A file that was converted twice has two returns before that.
    """
    return re.sub(r"\r+\n|\r", "\n", content.removeprefix(b"\xef\xbb\xbf").decode("latin-1"))


class FunctionText(NamedTuple):
    """A function of a file, by offsets into its text."""

    name: str
    start: int
    name_at: int
    body: int
    statements: list[Statement]  # from its signature on


class Outline(NamedTuple):
    """A file's outermost functions, and the statements that run if it is a script."""

    functions: list[FunctionText]
    outside: list[Statement]

    @property
    def is_function_file(self) -> bool:
        return bool(self.functions) and not self.outside


def outline_of(text: str) -> Outline:
    statements = split_statements(text, SCRIPTS)
    depth_changes = [_depth_change(statement.tokens) for statement in statements]
    # In a function file, no function needs an end, and each then lasts until the next.
    have_ends = sum(depth_changes) <= 0
    outline = Outline([], [])
    depth = 0
    current = outline.outside
    for statement, change in zip(statements, depth_changes, strict=True):
        is_signature = statement.tokens[0] == "function" and len(statement.tokens) > 1
        follows_function = not have_ends and depth == 1 and current is not outline.outside
        if is_signature and (not depth or follows_function):
            outline.functions.append(_function_at(statement))
            current = outline.functions[-1].statements
            depth = 0
        current.append(statement)
        depth = max(0, depth + change)
        if not depth:
            current = outline.outside
    return outline


def _depth_change(tokens: list[str]) -> int:
    """Return the number of blocks that a statement opens, less those that it closes."""
    validates_arguments = tokens[0] == "arguments" and _ATTRIBUTES.issuperset(tokens[1:])
    return (tokens[0] in OPENERS or validates_arguments) - (tokens[0] in CLOSERS)


def _function_at(signature: Statement) -> FunctionText:
    """Code may follow a signature on its line, as in ``function f(x) y = x; end``."""
    tokens = signature.tokens
    has_outputs = "=" in tokens and (tokens[1] == "[" or tokens[2] == "=")
    at = min(tokens.index("=") + 1 if has_outputs else 1, len(tokens) - 1)
    has_inputs = tokens[at + 1 : at + 2] == ["("] and ")" in tokens
    last = tokens.index(")") if has_inputs else at
    offsets = signature.offsets
    return FunctionText(tokens[at], offsets[0], offsets[at], offsets[last] + len(tokens[last]), [])
