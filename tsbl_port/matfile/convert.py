"""Gives the values of all binary readers one form, guided by the file's own headers."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .model import NUMERIC_CLASSES, MatObject, as_class, as_text, cell_of, struct_of


class Node(NamedTuple):
    """The class and shape of a value and, in MATLAB's order, of what it contains.

    The libraries return a whole-number double in the small integer type it was stored in, and
    SciPy's own cure drops imaginary parts, so the classes are carried separately.
    """

    shape: tuple[int, ...]
    kind: str
    children: Sequence["Node"] = ()  # for a struct: each element's fields in turn
    fields: Sequence[str] = ()
    is_opaque: bool = False  # a string, table or other object stored apart from its variable
    value: Any = None  # of a numeric, char or sparse array, where the reader has built it

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


def convert(value: Any, node: Node) -> Any:
    """A node in the form that `load_mat` documents. `value` is a library's reading, or None."""
    if node.is_opaque:
        return _decoded_object(value, node.kind)
    if node.value is not None:
        return node.value
    if node.kind in NUMERIC_CLASSES:
        if 0 in node.shape:
            return np.empty(node.shape, NUMERIC_CLASSES[node.kind])
        return as_class(np.asarray(value), node.kind)
    if node.kind.startswith("sparse"):
        return as_sparse(value, "logical" if node.kind.endswith("logical") else "double")
    if node.kind == "char":
        return as_text(value)
    if node.kind == "cell":
        return _cell(value, node.children, node.shape)
    if node.kind == "struct":
        fields = {}
        for position, name in enumerate(node.fields):
            children = node.children[position :: len(node.fields)]
            items = value[name] if children and value is not None else None
            fields[name] = _cell(items, children, node.shape)
        return struct_of(fields, node.shape)
    return MatObject(node.kind)


def _cell(items: Any, children: Sequence[Node], shape: tuple[int, ...]) -> Any:
    return cell_of(
        map(convert, repeat(None) if items is None else items.ravel("F"), children), shape
    )


def as_sparse(value: Any, kind: str) -> Any:
    """A CSC array whose indices have been checked, as SciPy's routines trust them."""
    if value.format == "csc":
        value.check_format(full_check=True)
    matrix = sparse.csc_array(value)
    matrix.data = as_class(matrix.data, kind)
    return matrix


def _decoded_object(value: Any, kind: str) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind == "T":  # a string array
        text = np.array([item if isinstance(item, str) else "" for item in value.flat], str)
        return text.item() if text.size == 1 else text.reshape(value.shape)
    undecoded = value is None or type(value).__name__.startswith("Matlab")
    return MatObject(kind) if undecoded else value
