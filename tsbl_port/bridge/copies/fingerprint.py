"""A short digest of each statement of a MATLAB function that can affect its outputs.

Comments, layout, tidying and the value of a default do not count. The function's outputs, and the
statements that print, are reported apart.
"""

import hashlib
import re
from itertools import accumulate
from typing import NamedTuple

from ..scanner import CLAUSES, CONDITIONALS, DIGESTED, NUMBER, Statement, is_name, split_statements
from .printing import acting_and_printing, names_in

# The original's variables for its settings, and the port's names.
SETTINGS = {
    "PRUNE_GAMMA": "prune_gamma",
    "EPSILON": "epsilon",
    "MAX_ITERS": "max_iters",
    "PRINT": "print",
    "lambda": "lambda",
    "LearnLambda": "learn_lambda",
    "EnhanceLambda": "enhance_lambda",
    "MatrixReg": "matrix_reg",
    "p": "p",
}
_NAMED_VALUES = {"true": "1", "false": "0", "inf": "inf", "Inf": "inf"}
_EXPONENT = r"(?:- )?\d+\.0"
_DEFAULT = re.compile(
    rf"(?P<variable>{'|'.join(SETTINGS)}) = "
    rf"(?:(?P<plain>{NUMBER.pattern}|{'|'.join(_NAMED_VALUES)})"
    rf"|10\.0 \^ (?P<exponent>{_EXPONENT}|\( {_EXPONENT} \)))"
    r"(?P<factor> \* eye \( L \))?"
)
_DIGEST_LENGTH = 12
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


class Digest(NamedTuple):
    """One statement's part in a fingerprint. A default has a `variable` and a `value`."""

    line: int
    digest: str
    variable: str | None = None
    value: float | None = None


class Fingerprint(NamedTuple):
    outputs: list[str]
    statements: list[Digest]
    printing: list[Digest]


def fingerprint(text: str) -> Fingerprint:
    """Digest a file's text, which has a character for each byte and ends its lines in LF."""
    acting, printing = acting_and_printing(split_statements(text, DIGESTED))
    outputs: list[str] = []
    digests: list[Digest] = []
    for line, tokens, *_ in tidied(acting):
        if not digests and tokens[0] == "function" and "=" in tokens:
            equals = tokens.index("=")
            outputs = list(filter(is_name, tokens[1:equals]))
            tokens = ["function", *tokens[equals + 2 :]]  # nor does its own name count
        digests.append(_digest_of_statement(line, spelling(tokens)))
    shown = [Digest(line, _digest(" ".join(tokens))) for line, tokens, *_ in printing]
    return Fingerprint(outputs, digests, shown)


def _digest_of_statement(line: int, text: str) -> Digest:
    default = _DEFAULT.fullmatch(text)
    if not default:
        return Digest(line, _digest(text))
    if default["plain"]:
        value = float(_NAMED_VALUES.get(default["plain"], default["plain"]))
    else:
        value = float("1e" + re.sub(r"[ ()]|\.0", "", default["exponent"]))
    without_value = f"{default['variable']} = ?{default['factor'] or ''}"
    return Digest(line, _digest(without_value), default["variable"], value)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]


def tidied(statements: list[Statement]) -> list[Statement]:
    """Drop a closing `end` or a last `return`, and write ~ for each output that is not used."""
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
    """Split ``[a, b] = ...`` into the plain names on the left, and the tokens from = on."""
    if tokens[0] == "[" and "=" in tokens:
        equals = tokens.index("=")
        inside = tokens[1 : equals - 1]
        if all(is_name(token) or token in (",", "~") for token in inside):
            return inside[::2], tokens[equals:]
    return [], tokens


def spelling(tokens: list[str]) -> str:
    """Return a statement as one text."""
    while tokens[0] in CONDITIONALS and _is_parenthesised(tokens[1:]):
        tokens = [tokens[0], *tokens[2:-1]]
    text = " ".join(tokens)
    for pattern, usual in _SPELLINGS.items():
        text = re.sub(pattern, usual, text)
    return text


def _is_parenthesised(tokens: list[str]) -> bool:
    """Return True if the first token opens what only the last closes."""
    depths = accumulate((token == "(") - (token == ")") for token in tokens[:-1])
    return tokens[:1] == ["("] and tokens[-1] == ")" and all(depths)
