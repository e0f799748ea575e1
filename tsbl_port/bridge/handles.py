"""Finds the functions for which a script's handle may mean another copy than its name does.

A handle such as ``@MSBL`` keeps the file that the name meant when it was made. A call through it
still reaches the bridge's method files, which see only the name. So if the path may change between
the making and the use, the bridge must leave that function alone.
"""

import os
from collections.abc import Iterator, Mapping
from itertools import islice, pairwise
from pathlib import Path

from ..toolbox.signatures import OUTPUT_NAMES
from .m_file import outline_of, read_source
from .scanner import CLOSERS, LOOPS, OPENERS, is_name

_PATH_CHANGES = frozenset("addpath rmpath path restoredefaultpath cd chdir run".split())
_MOST_FOLDERS = 500  # that are searched for the script's own functions
_MOST_STATEMENTS = 100_000

Tokens = list[str]  # of one statement


def unsure_handles(script: Path) -> list[str]:
    """Return the toolbox functions whose handle may be used after the path has changed."""
    files = _files_near(script)
    statements = list(islice(_in_order(_units(script), script.stem, files, ()), _MOST_STATEMENTS))
    return [name for name in OUTPUT_NAMES if _may_outlive_its_path(name, statements)]


def _files_near(script: Path) -> dict[str, Path]:
    """Return the .m files under the script's folder and the current one, by name."""
    files: dict[str, Path] = {}
    for root in dict.fromkeys((Path.cwd(), script.parent)):
        for folder, subfolders, names in islice(os.walk(root), _MOST_FOLDERS):
            subfolders[:] = sorted(name for name in subfolders if name[0] not in ".@+")
            for name in names:
                if name.endswith(".m") and name[:-2] not in OUTPUT_NAMES:
                    files.setdefault(name[:-2], Path(folder, name))
    return files


def _units(file: Path) -> dict[str, list[Tokens]]:
    """The statements of each of a file's functions, and under its own name, those that run."""
    try:
        outline = outline_of(read_source(file) if file.is_file() else "")
    except OSError:
        outline = outline_of("")
    units = {function.name: function.statements for function in outline.functions}
    units[file.stem] = (
        outline.functions[0].statements if outline.is_function_file else outline.outside
    )
    return {name: [statement.tokens for statement in unit] for name, unit in units.items()}


def _in_order(
    units: Mapping[str, list[Tokens]],
    name: str,
    files: Mapping[str, Path],
    callers: tuple[str, ...],
) -> Iterator[Tokens]:
    """A unit's statements as they may run: each loop twice, and each callee around its call."""
    for statement in _with_loops_twice(units[name]):
        words = dict.fromkeys(
            Path(token.strip("'\"")).stem for token in statement if token[:1] != "."
        )
        callees = [w for w in words if w not in (*callers, name) and (w in units or w in files)]
        yield statement
        for callee in callees:
            own = units if callee in units else _units(files[callee])
            body = list(islice(_in_order(own, callee, files, (*callers, name)), _MOST_STATEMENTS))
            yield from _with_own_variables(body, callee, _sides(statement)[1])
            # Its outputs may be any handle that it has made.
            yield [*statement, *{token for inner in body for token in _handle_tokens(inner)}]


def _with_own_variables(body: list[Tokens], name: str, call: Tokens) -> list[Tokens]:
    """A function's body, under names that are not its caller's. Any argument may be any value."""
    if not body or body[0][0] != "function":
        return body
    head, *rest = body
    parameters = (
        [token for token in head[head.index("(") :] if is_name(token)] if "(" in head else []
    )
    targets = (token for statement in rest for token in _targets(statement))
    own = {variable: f"{variable}_in_{name}" for variable in (*parameters, *targets)}
    passing = ["[", *(own[parameter] for parameter in parameters), "]", "=", *call]
    return [passing, *([own.get(token, token) for token in statement] for statement in rest)]


def _targets(statement: Tokens) -> list[str]:
    """Return the variables that a statement assigns to, wholly or in part."""
    target, _ = _sides(statement)
    return list(filter(is_name, target if target[:1] == ["["] else target[:1]))


def _handle_tokens(statement: Tokens) -> list[str]:
    return [f"@{name}" for mark, name in pairwise(statement) if mark == "@"]


def _with_loops_twice(statements: list[Tokens]) -> list[Tokens]:
    result: list[Tokens] = []
    open_blocks: list[tuple[bool, int]] = []  # whether each is a loop, and where it starts
    for statement in statements:
        result.append(statement)
        if statement[0] in OPENERS:
            open_blocks.append((statement[0] in LOOPS, len(result) - 1))
        elif statement[0] in CLOSERS and open_blocks:
            is_loop, start = open_blocks.pop()
            if is_loop and not any(outer for outer, _ in open_blocks):
                result += result[start:]
    return result


def _may_outlive_its_path(function: str, statements: list[Tokens]) -> bool:
    """Follow the variables that may hold the handle, and see if one is used after a change."""
    is_spelt_out = any(token.strip("'\"") == function != token for s in statements for token in s)
    fresh: set[str] = set()  # they got it under the present path
    stale: set[str] = set()
    for statement in statements:
        target, value = _sides(statement)
        if stale.intersection(value):
            return True
        makes_handle = f"@{function}" in (*value, *_handle_tokens(value))
        if makes_handle or (is_spelt_out and "str2func" in value) or _passes_on(fresh, value):
            fresh.update(_targets(statement))
            if len(target) == 1:
                stale -= fresh.intersection(target)
        if value[:1] != ["function"] and _changes_path(statement):
            stale |= fresh
    return False


def _sides(statement: Tokens) -> tuple[Tokens, Tokens]:
    """Split a statement into what it assigns to, if anything, and the rest."""
    if "=" not in statement or statement[0] == "function":
        return [], statement
    at = statement.index("=")
    return statement[statement[0] in LOOPS : at], statement[at + 1 :]


def _passes_on(holders: set[str], value: Tokens) -> bool:
    """Return True if a value may contain one of those variables. A call's outputs do not."""
    is_call = value[:1] == ["feval"] or (
        value[-1:] == [")"] and value[0] in holders and "," in value
    )
    return not is_call and not holders.isdisjoint(value)


def _changes_path(statement: Tokens) -> bool:
    """`path` may be a variable too, so it counts only as a statement of its own."""
    is_command = statement[0] in _PATH_CHANGES and "=" not in statement
    return is_command or any(
        name in _PATH_CHANGES and name != "path" and after == "("
        for name, after in pairwise(statement)
    )
