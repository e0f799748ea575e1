"""A short digest of each statement of a MATLAB function that can affect its outputs.

Comments, layout and printing do not count, and neither does the value of a default.
"""

import hashlib
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from .statements import BLOCK_OPENERS, NUMBER, Statement, split_statements

# The original's names for its settings.
_SETTINGS = "PRUNE_GAMMA EPSILON MAX_ITERS PRINT lambda LearnLambda EnhanceLambda MatrixReg p"
_DEFAULT = re.compile(
    rf"(?P<name>{'|'.join(_SETTINGS.split())}) = (?P<value>{NUMBER.pattern})"
    r"(?P<factor> \* eye \( L \))?"
)
# What a printed message may call, and still have no effect.
_PURE_FUNCTIONS = frozenset("abs length max min mod norm num2str numel rem".split())
_DIGEST_LENGTH = 12


class Digest(NamedTuple):
    """One statement's part in a fingerprint."""

    line: int
    digest: str
    value: float | None  # of the default that it sets, if it sets one


def fingerprint(text: str) -> list[Digest]:
    """The digests of a file's text, which has a character for each byte and line feeds."""
    digests = []
    for line, tokens in _without_printing(split_statements(text)):
        spelling = "error" if tokens[0] == "error" else " ".join(tokens)
        value = None
        if default := _DEFAULT.fullmatch(spelling):
            spelling = f"{default['name']} = ?{default['factor'] or ''}"
            value = float(default["value"])
        digest = hashlib.sha256(spelling.encode()).hexdigest()[:_DIGEST_LENGTH]
        digests.append(Digest(line, digest, value))
    return digests


def _without_printing(statements: list[Statement]) -> list[Statement]:
    """Drop what only prints to the screen, and each `if` that then holds nothing."""
    variables = set().union(*(_variables_defined(tokens) for _, tokens in statements))
    harmless = variables | _PURE_FUNCTIONS
    kept: list[Statement] = []
    for statement in statements:
        tokens = statement.tokens
        if _prints(tokens, variables) and _names(tokens[1:]) <= harmless:
            continue
        start = _start_of_empty_if(kept, harmless) if tokens == ["end"] else None
        if start is None:
            kept.append(statement)
        else:
            del kept[start:]
    return kept


def _names(tokens: Iterable[str]) -> set[str]:
    return {token for token in tokens if token[0].isascii() and token[0].isalpha()}


def _variables_defined(tokens: list[str]) -> set[str]:
    """The names that a statement assigns, or a function's arguments and outputs."""
    if tokens[0] == "function":
        return _names(name for name, following in pairwise(tokens[1:]) if following != "(")
    if "=" not in tokens:
        return set()
    start = 1 if tokens[0] == "for" else 0
    target = tokens[start : tokens.index("=")]
    has_several = target[:1] == ["["]
    return _names(target if has_several else target[:1]) - BLOCK_OPENERS


def _prints(tokens: list[str], variables: set[str]) -> bool:
    """Whether a statement is disp, fprintf without a file, or a bare variable."""
    if tokens[0] == "fprintf" and len(tokens) > 2 and tokens[2].startswith("'"):
        return True
    return tokens[0] == "disp" or (tokens[0] in variables and "=" not in tokens)


def _start_of_empty_if(kept: list[Statement], harmless: set[str]) -> int | None:
    """Where the last statements start, if they are an `if` with no effect and perhaps an `else`."""
    if not kept:
        return None
    start = len(kept) - 1
    while start > 0 and kept[start].tokens == ["else"]:
        start -= 1
    keyword, *condition = kept[start].tokens
    is_idle = keyword == "if" and "=" not in condition and _names(condition) <= harmless
    return start if is_idle else None
