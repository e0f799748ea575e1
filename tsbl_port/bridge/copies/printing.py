"""Parts the statements that only show something from those that can affect a result."""

from collections.abc import Iterable
from itertools import pairwise

from ..scanner import CLAUSES, Statement, is_name

# What a printed message may call, and still have no effect.
_PURE_FUNCTIONS = frozenset("abs length max min mod norm num2str numel rem sprintf".split())


def acting_and_printing(statements: list[Statement]) -> tuple[list[Statement], list[Statement]]:
    """An assignment without a semicolon does both, and an `if` that only prints does neither."""
    variables = set().union(*(_variables_defined(statement.tokens) for statement in statements))
    harmless = variables | _PURE_FUNCTIONS
    acting: list[Statement] = []
    printing = []
    for statement in statements:
        tokens = statement.tokens
        if _prints(tokens, variables) and _has_no_effect(statement, harmless):
            printing.append(statement)
            continue
        is_assignment = "=" in tokens and tokens[0] not in CLAUSES
        if is_assignment and not statement.is_silenced:
            printing.append(statement)
        start = _start_of_empty_if(acting, harmless) if tokens == ["end"] else None
        if start is not None:
            del acting[start:]
        elif tokens[0] == "error":  # its message does not count
            acting.append(statement._replace(tokens=["error"]))
        else:
            acting.append(statement)
    return acting, printing


def names_in(tokens: Iterable[str]) -> set[str]:
    return set(filter(is_name, tokens))


def _variables_defined(tokens: list[str]) -> set[str]:
    """Return the names that a statement assigns, or a function's arguments and outputs."""
    if tokens[0] == "function":
        return names_in(name for name, following in pairwise(tokens[1:]) if following != "(")
    if "=" not in tokens:
        return set()
    start = 1 if tokens[0] == "for" else 0
    target = tokens[start : tokens.index("=")]
    has_several = target[:1] == ["["]
    return names_in(target if has_several else target[:1]) - CLAUSES


def _prints(tokens: list[str], variables: set[str]) -> bool:
    """Return True if a statement starts with disp, fprintf without a file, or a variable."""
    if tokens[0] == "fprintf" and len(tokens) > 2 and tokens[2].startswith(("'", '"')):
        return True
    return tokens[0] == "disp" or tokens[0] in variables


def _has_no_effect(statement: Statement, harmless: set[str]) -> bool:
    """Return True if the statement cannot assign, and uses only harmless names after its first."""
    return not may_assign(statement) and names_in(statement.tokens[1:]) <= harmless


def may_assign(statement: Statement) -> bool:
    """Return True if it has =, += or the like, ++ or --. Octave allows each in an expression.

    The scanner gives ++ as two tokens, so their offsets tell it from the signs in ``a + +b``.
    """
    placed = zip(statement.tokens, statement.offsets, strict=True)
    return "=" in statement.tokens or any(
        first == second and first in ("+", "-") and next_offset == offset + 1
        for (first, offset), (second, next_offset) in pairwise(placed)
    )


def _start_of_empty_if(kept: list[Statement], harmless: set[str]) -> int | None:
    """Return where the last statements start, if they form an `if` that has no effect."""
    if not kept:
        return None
    start = len(kept) - 1
    while start > 0 and kept[start].tokens == ["else"]:
        start -= 1
    is_idle = kept[start].tokens[0] == "if" and _has_no_effect(kept[start], harmless)
    return start if is_idle else None
