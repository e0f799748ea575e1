"""A short digest of each statement of a MATLAB function that can affect its outputs.

Comments, layout, tidying and the value of a default do not count. The function's outputs, and the
statements that print, are reported apart.
"""

import hashlib
import re
from typing import NamedTuple

from ..scanner import DIGESTED, NUMBER, is_name, split_statements
from .printing import acting_and_printing
from .tidying import spelling, tidied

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
    """Of a file's text, which has a character for each byte and line feeds."""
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
