"""The one scanner of MATLAB's text: it gives statements, as tokens without comments or spacing.

It has two dialects. The digests in copies/known.json depend on every rule of `DIGESTED`, so a
change there would disown all known versions. `SCRIPTS` adds the rest of MATLAB, and Octave.
"""

import re
from typing import NamedTuple

NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")

CONDITIONALS = frozenset({"if", "elseif", "while", "switch"})
CLAUSES = CONDITIONALS | {"function", "for", "case"}  # keywords that an expression follows
LOOPS = frozenset({"for", "parfor", "while", "do"})
OPENERS = LOOPS | {"function", "if", "switch", "try", "unwind_protect", "spmd"}
CLOSERS = frozenset(
    {"end", "until", "end_try_catch", "end_unwind_protect"}
    | {f"end{word}" for word in ("function", "if", "for", "parfor", "while", "switch", "spmd")}
)

_SPACES = ("continuation", "blanks")
_SEPARATORS = ("\n", ";", ",")
_ARITHMETIC = ("+", "-", "*", "/", ":")
_BINARY_OPERATOR = re.compile(r"[*/:]|[-+][ \t]")  # [a - b] has one item, and [a -b] two


class Dialect(NamedTuple):
    """The rules in which the two dialects differ."""

    comment_marks: str
    lone_keywords: frozenset[str]  # each is a whole statement
    starting_words: frozenset[str]  # each starts a statement, even with no separator before it
    has_keywords_as_fields: bool  # as in s.end

    @property
    def token(self) -> re.Pattern[str]:
        kinds = {  # tried in this order
            "comment": f"[{self.comment_marks}].*",
            "continuation": r"\.\.\..*\n",
            "blanks": r"[ \t]+",
            "string": r'"(?:[^"\n]|"")*"',
            "characters": r"(?<![\w)\]}.'])'(?:[^'\n]|'')*'",  # after a value, ' is a transpose
            "number": NUMBER.pattern,
            "word": r"\w+",
            "operator": r"[<>=~]=|&&|\|\||\.[*/\\^']",
            "other": r"[\s\S]",
        }
        return re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in kinds.items()))


_LONE = frozenset({"else", "otherwise", "end", "break", "continue", "return"})
_LONE_IN_SCRIPTS = (
    _LONE | {"try", "catch", "do", "unwind_protect", "unwind_protect_cleanup"} | CLOSERS
) - {"until"}
DIGESTED = Dialect("%", _LONE, _LONE | CLAUSES | {"fprintf", "disp", "error"}, False)
SCRIPTS = Dialect("%#", _LONE_IN_SCRIPTS, _LONE_IN_SCRIPTS | CLAUSES | OPENERS | CLOSERS, True)


class Statement(NamedTuple):
    """A statement, the line on which it starts, and whether a semicolon ends it."""

    line: int
    tokens: list[str]
    is_silenced: bool
    offsets: list[int]  # of each token in the text


def is_name(token: str) -> bool:
    return token[0].isascii() and token[0].isalpha()


def split_statements(text: str, dialect: Dialect) -> list[Statement]:
    """Return the statements of a text whose lines end in a line feed."""
    splitter = _Splitter(dialect)
    line = 1
    code = _without_block_comments(text, dialect.comment_marks)
    for token in dialect.token.finditer(f"{code}\n"):
        splitter.feed(token, line)
        line += token[0].count("\n")
    return splitter.statements


def _without_block_comments(text: str, marks: str) -> str:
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


class _Splitter:
    """Gathers tokens into statements. Lists get one comma between items, however they are spelt."""

    def __init__(self, dialect: Dialect) -> None:
        self.statements: list[Statement] = []
        self._dialect = dialect
        self._tokens: list[str] = []  # of the statement being read
        self._offsets: list[int] = []
        self._first_line = 1
        self._open_brackets: list[str] = []

    def feed(self, token: re.Match[str], line: int) -> None:
        text = token[0]
        is_outermost = not self._open_brackets
        is_separator = is_outermost and text in _SEPARATORS
        if self._tokens and (is_separator or (is_outermost and self._starts_another(text))):
            statement = Statement(self._first_line, self._tokens, text == ";", self._offsets)
            self.statements.append(statement)
            self._tokens = []
            self._offsets = []

        is_in_list = not is_outermost and self._open_brackets[-1] != "("
        if token.lastgroup in _SPACES:
            if is_in_list and not self._is_beside_operator(token):
                self._separate_items(token)
        elif is_in_list and text == ",":
            self._separate_items(token)
        elif not is_separator and token.lastgroup != "comment":
            self._add(token, line)

    def _starts_another(self, text: str) -> bool:
        tokens = self._tokens
        is_field = self._dialect.has_keywords_as_fields and tokens[-1] == "."
        if tokens[0] in self._dialect.lone_keywords:
            return True
        if text in self._dialect.starting_words and not is_field:
            return True
        # As `x` does in ``if (a) x = 1``.
        return len(tokens) > 1 and tokens[0] in CONDITIONALS and tokens[-1] == ")" and is_name(text)

    def _is_beside_operator(self, space: re.Match[str]) -> bool:
        follows_one = self._tokens[-1] in _ARITHMETIC
        return follows_one or bool(_BINARY_OPERATOR.match(space.string, space.end()))

    def _separate_items(self, token: re.Match[str]) -> None:
        if self._tokens[-1] not in (",", "[", "{"):
            self._tokens.append(",")
            self._offsets.append(token.start())

    def _add(self, token: re.Match[str], line: int) -> None:
        text = token[0]
        if not self._tokens:
            self._first_line = line
        elif text in ("]", "}") and self._tokens[-1] == ",":
            self._tokens.pop()
            self._offsets.pop()
        self._tokens.append(repr(float(text)) if NUMBER.fullmatch(text) else text)
        self._offsets.append(token.start())
        if text in ("(", "[", "{"):
            self._open_brackets.append(text)
        elif text in (")", "]", "}") and self._open_brackets:
            self._open_brackets.pop()
