"""Splits MATLAB code into statements, each a list of tokens without comments or spacing.

The digests in known.json depend on every rule here, so a change would disown all known versions.
"""

import re
from typing import NamedTuple

from ..source import without_block_comments

NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
CONDITIONALS = frozenset({"if", "elseif", "while", "switch"})
BLOCK_OPENERS = CONDITIONALS | {"function", "for", "case"}

_TOKEN_KINDS = {  # tried in this order
    "comment": r"%.*",
    "continuation": r"\.\.\..*\n",
    "blanks": r"[ \t]+",
    "string": r'"(?:[^"\n]|"")*"',
    "characters": r"(?<![\w)\]}.'])'(?:[^'\n]|'')*'",  # after a value, ' is a transpose
    "number": NUMBER.pattern,
    "word": r"\w+",
    "operator": r"[<>=~]=|&&|\|\||\.[*/\\^']",
    "other": r"[\s\S]",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _TOKEN_KINDS.items()))
_SPACES = ("continuation", "blanks")
_SEPARATORS = ("\n", ";", ",")
_LONE_KEYWORDS = frozenset({"else", "otherwise", "end", "break", "continue", "return"})
_STATEMENT_STARTS = _LONE_KEYWORDS | BLOCK_OPENERS | {"fprintf", "disp", "error"}
_ARITHMETIC = ("+", "-", "*", "/", ":")
_BINARY_OPERATOR = re.compile(r"[*/:]|[-+][ \t]")  # [a - b] has one item, and [a -b] two


class Statement(NamedTuple):
    """A statement, the line on which it starts, and whether a semicolon ends it."""

    line: int
    tokens: list[str]
    is_silenced: bool = True


def is_name(token: str) -> bool:
    return token[0].isascii() and token[0].isalpha()


def split_statements(text: str) -> list[Statement]:
    """The statements of a text whose lines end in a line feed."""
    splitter = _Splitter()
    line = 1
    for token in _TOKEN.finditer(f"{without_block_comments(text, '%')}\n"):
        splitter.feed(token, line)
        line += token[0].count("\n")
    return splitter.statements


class _Splitter:
    """Gathers tokens into statements. Lists get one comma between items, however they are spelt."""

    def __init__(self) -> None:
        self.statements: list[Statement] = []
        self._tokens: list[str] = []  # of the statement being read
        self._first_line = 1
        self._open_brackets: list[str] = []

    def feed(self, token: re.Match[str], line: int) -> None:
        text = token[0]
        is_outermost = not self._open_brackets
        is_separator = is_outermost and text in _SEPARATORS
        starts_another = is_outermost and (
            text in _STATEMENT_STARTS or self._follows_condition(text)
        )
        if self._tokens and (is_separator or starts_another or self._tokens[0] in _LONE_KEYWORDS):
            self.statements.append(Statement(self._first_line, self._tokens, text == ";"))
            self._tokens = []

        is_in_list = not is_outermost and self._open_brackets[-1] != "("
        if token.lastgroup in _SPACES:
            if is_in_list and not self._is_beside_operator(token):
                self._separate_items()
        elif is_in_list and text == ",":
            self._separate_items()
        elif not is_separator and token.lastgroup != "comment":
            self._add(text, line)

    def _follows_condition(self, text: str) -> bool:
        """As `x` does in ``if (a) x = 1``."""
        tokens = self._tokens
        return len(tokens) > 1 and tokens[0] in CONDITIONALS and tokens[-1] == ")" and is_name(text)

    def _is_beside_operator(self, space: re.Match[str]) -> bool:
        follows_one = self._tokens[-1] in _ARITHMETIC
        return follows_one or bool(_BINARY_OPERATOR.match(space.string, space.end()))

    def _separate_items(self) -> None:
        if self._tokens[-1] not in (",", "[", "{"):
            self._tokens.append(",")

    def _add(self, text: str, line: int) -> None:
        if not self._tokens:
            self._first_line = line
        elif text in ("]", "}") and self._tokens[-1] == ",":
            self._tokens.pop()
        self._tokens.append(repr(float(text)) if NUMBER.fullmatch(text) else text)
        if text in ("(", "[", "{"):
            self._open_brackets.append(text)
        elif text in (")", "]", "}") and self._open_brackets:
            self._open_brackets.pop()
