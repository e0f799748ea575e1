"""Gives the values of SciPy's and mat-io's readers one form, guided by the file's own headers."""

from collections.abc import Iterator, Sequence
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
    is_v6_text: bool = False

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


def convert(value: Any, node: Node) -> Any:
    """A library's value in the form that `load_mat` documents."""
    if node.is_opaque:
        return _decoded_object(value, node.kind)
    if node.kind in NUMERIC_CLASSES:
        if 0 in node.shape:
            return np.empty(node.shape, NUMERIC_CLASSES[node.kind])
        return as_class(np.asarray(value), node.kind)
    if node.kind.startswith("sparse"):
        return as_sparse(value, "logical" if node.kind.endswith("logical") else "double")
    if node.kind == "char":
        if node.is_v6_text:
            value = np.array([_unpacked(row) for row in value.flat])
        return as_text(value)
    if node.kind == "cell":
        return cell_of(map(convert, value.ravel("F"), node.children), node.shape)
    if node.kind == "struct":
        fields = {}
        for position, name in enumerate(node.fields):
            children = node.children[position :: len(node.fields)]
            items = value[name].ravel("F") if children else ()
            fields[name] = cell_of(map(convert, items, children), node.shape)
        return struct_of(fields, node.shape)
    return MatObject(node.kind)


def as_sparse(value: Any, kind: str) -> Any:
    """A CSC array whose indices have been checked, as SciPy's routines trust them."""
    if value.format == "csc":
        value.check_format(full_check=True)
    matrix = sparse.csc_array(value)
    matrix.data = as_class(matrix.data, kind)
    return matrix


def _unpacked(text: str) -> str:
    """On a UTF-8 system, MATLAB's -v6 packs a character's two bytes into one 16-bit unit."""
    if not all(character < "\x80" or character >= "\uc280" for character in text):
        return text
    try:
        return text if text.isascii() else text.encode("utf-16-be").replace(b"\0", b"").decode()
    except UnicodeError:
        return text


def _decoded_object(value: Any, kind: str) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind == "T":  # a string array
        text = np.array([item if isinstance(item, str) else "" for item in value.flat], str)
        return text.item() if text.size == 1 else text.reshape(value.shape)
    undecoded = value is None or type(value).__name__.startswith("Matlab")
    return MatObject(kind) if undecoded else value
