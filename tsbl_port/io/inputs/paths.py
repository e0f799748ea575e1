"""MATLAB-style paths into a file's variables: ``d.Phi``, ``data{1}``, ``runs(2).Y``."""

import contextlib
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...utils.cells import is_cell
from ...utils.checks import dense, suggestion
from ...utils.errors import MatFileError
from ..formats.model import Budget, header_of
from ..formats.read import MatFile

_INDEX = r"\d+(?:,\d+)*"
_STEP = rf"\.\w+|\{{{_INDEX}\}}|\({_INDEX}\)"
_PATH = re.compile(rf"(\w+)((?:{_STEP})*)")


class EachElement(NamedTuple):
    """The value and the path of each element, for a path through a struct array."""

    items: list[Any]
    paths: list[str]


def split_path(path: str) -> tuple[str, list[str]]:
    """Split a path into its variable and its steps."""
    if (match := _PATH.fullmatch(path.replace(" ", ""))) is None:
        raise ValueError(f"{path!r} is not a variable name or a path like d.Phi or data{{1}}")
    return match[1], re.findall(_STEP, match[2])


def factors(product: str) -> list[tuple[str, bool]]:
    """Split a product such as ``Phi*Psi'`` into paths, each with whether it is transposed."""
    return [(part.strip().rstrip("'"), part.strip().endswith("'")) for part in product.split("*")]


def sibling(file: MatFile, path: str, *names: str) -> list[Any]:
    """Return the readable fields or variables with these names at the same level as a path."""
    found = []
    parent, dot, _ = path.rpartition(".")
    for name in names:
        if dot or name.partition(".")[0] in file.headers:
            with contextlib.suppress(ValueError):
                found.append(resolve(file, parent + dot + name))
    return found


def fields_beside(file: MatFile, path: str) -> set[str]:
    """Return the field names of the struct that holds a path, or else the file's variables."""
    parent, dot, _ = path.rpartition(".")
    if not dot:
        return set(file.headers)
    struct = resolve(file, parent)
    if isinstance(struct, EachElement):
        struct = struct.items[0]
    if is_cell(struct):
        struct = struct.flat[0]
    return set(struct if isinstance(struct, dict) else struct.dtype.names)


def load_matrix(file: MatFile, path: str) -> Any:
    """Load the value at a path as a dense array. A struct array's elements must all agree."""
    if isinstance(value := resolve(file, path), EachElement):
        first, *others = (load_matrix(file, own) for own in value.paths)
        if not all(np.array_equal(first, other) for other in others):
            raise MatFileError(f"{path} differs between the elements. Name one: {value.paths[0]}")
        return first
    if hasattr(value, "toarray"):
        Budget(f"{path}, made dense,", file.limits).charge(value.shape, 8)
    return dense(value)


def spelled(name: str, known: Iterable[str]) -> str:
    """Return the only known name that matches when case is ignored, or else the name itself."""
    matches = [other for other in known if other.lower() == name.lower()]
    return matches[0] if len(matches) == 1 else name


def opened(value: Any) -> Any:
    """Return the content of a 1 x 1 cell, and any other value unchanged."""
    while is_cell(value) and value.size == 1:
        value = value.item()
    return value


def resolve(file: MatFile, path: str) -> Any:
    """Return the value at a path."""
    if path in file.headers:
        return opened(file.load([path])[path])
    name, steps = split_path(path)
    name = spelled(name, file.headers)
    value = file.load([name])[name]
    for step in steps:
        value = select(value, name, step[1:]) if step[0] == "." else _item(value, name, step)
        name += step
    return opened(value)


def select(value: Any, name: str, field: str) -> Any:
    """Return a field of a struct, or of each element of a struct array or a cell of structs."""
    value = opened(value)
    if not isinstance(value, EachElement):
        is_array = isinstance(value, np.ndarray) and value.size > 0
        if is_array and value.dtype.names:
            fields = value.dtype.names
            brackets = "()"
            items = [{key: item[key] for key in fields} for item in value.ravel("F")]
        elif is_array and is_cell(value) and all(isinstance(item, dict) for item in value.flat):
            items = list(value.ravel("F"))
            brackets = "{}"
        else:
            return _field(value, name, field)
        value = EachElement(
            items, [f"{name}{brackets[0]}{k + 1}{brackets[1]}" for k in range(value.size)]
        )
    items = [opened(_field(item, path, field)) for item, path in zip(*value, strict=True)]
    return EachElement(items, [f"{path}.{field}" for path in value.paths])


def _field(value: Any, name: str, field: str) -> Any:
    if not isinstance(value, dict):
        raise MatFileError(f"{name} is a {header_of(value)}, so it has no single field {field!r}")
    if (field := spelled(field, value)) not in value:
        raise MatFileError(
            f"{name} has no field {field!r}.{suggestion(field, value)} "
            f"Its fields are {', '.join(value) or 'none'}"
        )
    return value[field]


def _item(value: Any, name: str, step: str) -> Any:
    if isinstance(value, EachElement):
        items = [opened(_item(item, path, step)) for item, path in zip(*value, strict=True)]
        return EachElement(items, [path + step for path in value.paths])
    header = header_of(value)
    wanted = "cell" if step[0] == "{" else "struct"
    if header.kind != wanted:
        raise MatFileError(f"{name}{step} needs a {wanted} array, but {name} is a {header}")
    index = [int(number) - 1 for number in step[1:-1].split(",")]
    try:
        sizes = header.shape if len(index) > 1 else (int(np.prod(header.shape)),)
        position = np.ravel_multi_index(index, sizes, order="F")
    except (ValueError, TypeError):
        raise MatFileError(f"{name}{step} is outside that {header}; indices start at 1") from None
    if isinstance(value, dict):
        return value
    item = value.ravel("F")[position]
    return item if wanted == "cell" else {field: item[field] for field in value.dtype.names}
