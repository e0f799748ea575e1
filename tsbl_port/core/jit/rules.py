"""What a kernel may use, and the error for one that uses something else.

A kernel looks like a Numba function, but its arrays are views: an address and a row stride, with no
shape. It may use

- numbers, `if`, `while`, and `for` over a `range` or a tuple;
- `min` and `max` of two numbers, `abs`, `int`, `float`, and the functions of `math`;
- the declared fields of a workspace, and an element or `lanes` of an array by indices from 0 up;
- other kernels, and the primitives of `views`, `lanes`, `words` and `lapack`.

It may not use NumPy, a slice, a negative index, an array's shape or methods, or allocate anything.
No index is checked once it is compiled; under NUMBA_DISABLE_JIT=1 they are checked by NumPy.
"""

import ast
import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from typing import Any

_ARRAY_ATTRIBUTES = frozenset("shape size ndim T sum mean max min copy dot ravel reshape".split())


class KernelError(Exception):
    """A kernel cannot be compiled, through a fault of its own."""


def check(function: Callable[..., Any]) -> None:
    """Raise for the first line that breaks a rule, as far as the source shows it."""
    try:
        lines, first = inspect.getsourcelines(function)
    except OSError:
        return
    (definition,) = ast.parse(textwrap.dedent("".join(lines))).body
    faults = [(node.lineno, fault) for node, fault in _faults(definition, function)]
    if faults:
        line, fault = min(faults)
        place = f"{function.__code__.co_filename}, line {first + line - 1}"
        raise KernelError(f"{place}: {fault}: {lines[line - 1].strip()}")


def may_have_negative_index(function: Callable[..., Any]) -> bool:
    """Return True if it has a negative constant, which as an index would read out of bounds."""
    constants = [c for value in function.__code__.co_consts for c in _items(value)]
    return any(isinstance(constant, int) and constant < 0 for constant in constants)


def _items(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def _faults(definition: Any, function: Callable[..., Any]) -> Iterator[tuple[Any, str]]:
    annotations = getattr(function, "__annotations__", {})
    fields = {name: kind.fields for name, kind in annotations.items() if hasattr(kind, "fields")}
    for node in (node for statement in definition.body for node in ast.walk(statement)):
        if isinstance(node, ast.Subscript):
            for index in node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]:
                if isinstance(index, ast.Slice):
                    yield node, "a kernel cannot take a slice; use a loop, lanes, corner or tail"
                elif isinstance(index, ast.UnaryOp) and isinstance(index.op, ast.USub):
                    yield node, "a kernel's arrays have no end to count a negative index from"
        elif isinstance(node, ast.Attribute):
            owner = node.value.id if isinstance(node.value, ast.Name) else ""
            if getattr(function.__globals__.get(owner), "__name__", "") == "numpy":
                yield node, "a kernel cannot use NumPy; write a loop, or use linalg"
            elif owner in fields and node.attr not in fields[owner]:
                yield node, f"{annotations[owner].__name__} has no field {node.attr!r}"
            elif owner not in fields and node.attr in _ARRAY_ATTRIBUTES:
                yield node, f"a kernel's arrays have no .{node.attr}"


def from_numba(error: Exception) -> KernelError:
    """Return an error with Numba's reason for refusing a kernel, and the line that it names."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    places = re.findall(r'File "([^"]+)", line (\d+)', text)
    own = [f"{file}, line {line}: " for file, line in places if "numba" not in file]
    reasons = [line.strip() for line in text.splitlines() if line.strip()]
    reason = next((line for line in reasons if not line.startswith("Failed in")), "")
    return KernelError(f"{own[0] if own else ''}this cannot be compiled: {reason}")
