"""One spelling for code that differs only by what MATLAB's editor suggests."""

import re
from itertools import accumulate

from ..scanner import CLAUSES, CONDITIONALS, Statement, is_name
from .printing import names_in

_NEEDING_END = CLAUSES - {"elseif", "case"}
# Each pattern, in a statement's tokens joined by spaces, and the spelling that stands for it.
_SPELLINGS = {
    r"\|\|": "|",
    r"&&": "&",
    r"^while true$": "while 1.0",
    r"(?<== )\[ (1\.0 : \w+) \]": r"( \1 )",
    r"\bstrcmp \( lower \( ([^()]+) \) , ('[a-z]+') \)": r"strcmpi ( \1 , \2 )",
    r"\* inv \( (\w+) \)$": r"/ \1",
}


def tidied(statements: list[Statement]) -> list[Statement]:
    """Without a closing `end` or a last `return`, and with ~ for each output that is not used."""
    opened = sum(statement.tokens[0] in _NEEDING_END for statement in statements)
    closed = sum(statement.tokens == ["end"] for statement in statements)
    for last in ("end", "return") if opened == closed else ("return",):
        if statements and statements[-1].tokens == [last]:
            statements = statements[:-1]

    parts = [_targets_and_rest(statement.tokens) for statement in statements]
    read = names_in(token for _, rest in parts for token in rest)
    result = []
    for position, (statement, (targets, rest)) in enumerate(zip(statements, parts, strict=True)):
        if targets:
            next_targets, next_rest = parts[position + 1] if position + 1 < len(parts) else ([], [])
            set_again = set(next_targets).difference(next_rest)
            kept = [name if name in read and name not in set_again else "~" for name in targets]
            statement = statement._replace(tokens=["[", *kept, "]", *rest])
        result.append(statement)
    return result


def _targets_and_rest(tokens: list[str]) -> tuple[list[str], list[str]]:
    """For ``[a, b] = ...``, the plain names on the left, and all from the = on."""
    if tokens[0] == "[" and "=" in tokens:
        equals = tokens.index("=")
        inside = tokens[1 : equals - 1]
        if all(is_name(token) or token in (",", "~") for token in inside):
            return inside[::2], tokens[equals:]
    return [], tokens


def spelling(tokens: list[str]) -> str:
    """A statement as one text."""
    while tokens[0] in CONDITIONALS and _is_parenthesised(tokens[1:]):
        tokens = [tokens[0], *tokens[2:-1]]
    text = " ".join(tokens)
    for pattern, usual in _SPELLINGS.items():
        text = re.sub(pattern, usual, text)
    return text


def _is_parenthesised(tokens: list[str]) -> bool:
    """Whether the first token opens what only the last closes."""
    depths = accumulate((token == "(") - (token == ")") for token in tokens[:-1])
    return tokens[:1] == ["("] and tokens[-1] == ")" and all(depths)
