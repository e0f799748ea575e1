"""What the readers of all formats have in common."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ...utils.checks import number, shape_text, whole_number
from ...utils.diagnostics import Setting
from ...utils.errors import MatFileError
from ...utils.types import Array

NUMERIC_CLASSES: dict[str, np.dtype[Any]] = {
    "double": np.dtype(np.float64),
    "single": np.dtype(np.float32),
    "logical": np.dtype(np.bool_),
    **{f"{u}int{bits}": np.dtype(f"{u}int{bits}") for u in ("", "u") for bits in (8, 16, 32, 64)},
}
_CLASS_OF = {dtype: kind for kind, dtype in NUMERIC_CLASSES.items()}


class Header(NamedTuple):
    """What is known of a variable without reading it."""

    shape: tuple[int, ...]
    kind: str  # a numeric class, "sparse", "char", "struct", "cell", or an object's class

    def __str__(self) -> str:
        return f"{shape_text(self.shape)} {self.kind}".strip()

    @property
    def is_numeric(self) -> bool:
        return self.kind in NUMERIC_CLASSES or self.kind == "sparse"


@dataclass(frozen=True)
class MatObject:
    """Stands for a function handle or other object that has no Python form."""

    class_name: str
    remedy: str = ""  # how to install what would decode it

    def __repr__(self) -> str:
        remedy = f", remedy={self.remedy!r}" if self.remedy else ""
        return f"MatObject(class_name={self.class_name!r}{remedy})"


class Limits(NamedTuple):
    """How large one variable may be in memory, and how deeply it may nest."""

    max_bytes: float = 16 * 2**30
    max_depth: int = 64

    def checked(self) -> "Limits":
        return Limits(
            number("max_bytes", self.max_bytes, infinite=True),
            whole_number("max_depth", self.max_depth),
        )


class Budget:
    """Adds up one variable's declared sizes, and refuses it before they are allocated."""

    def __init__(self, name: str, limits: Limits) -> None:
        self.name = name
        self.limits = limits
        self.spent = 0

    def charge(self, shape: Iterable[int], item_bytes: int = 1, depth: int = 0) -> None:
        self.spent += math.prod(map(int, shape)) * item_bytes
        if self.spent > self.limits.max_bytes:
            raise MatFileError(
                f"{self.name} needs {self.spent:,} bytes or more, over the limit of "
                f"{self.limits.max_bytes:,.0f}. If that is right, raise {Setting('max_bytes')}"
            )
        if depth > self.limits.max_depth:
            raise MatFileError(
                f"{self.name} is nested deeper than the limit of {self.limits.max_depth} levels. "
                f"If that is right, raise {Setting('max_depth')}"
            )


class Reader(Protocol):
    """An open file of one format."""

    headers: dict[str, Header]

    def load(self, names: list[str]) -> dict[str, Any]: ...


class DamagedFileError(MatFileError):
    """A file breaks its format."""


def damaged(cause: str) -> DamagedFileError:
    return DamagedFileError(f"the file is damaged or truncated ({cause}). Copy or save it again")


def name_after(path: str) -> str:
    """Return the name of the one variable of a file that stores no names, by MATLAB's own rule."""
    name = re.sub(r"\W", "_", PurePath(path.removesuffix(".gz")).stem, flags=re.ASCII)
    return name if name[:1].isalpha() else f"X{name}"


def as_class(values: Array, kind: str) -> Array:
    """Numbers in their MATLAB class and native byte order, however they were stored."""
    if values.dtype.kind == "c":
        return values.astype(np.complex64 if kind == "single" else np.complex128, copy=False)
    return values.astype(NUMERIC_CLASSES[kind], copy=False)


def as_sparse(value: Any, kind: str) -> Any:
    """Return a CSC array whose indices have been checked, as SciPy's routines trust them."""
    if value.format == "csc":
        value.check_format(full_check=True)
    matrix = sparse.csc_array(value)
    matrix.data = as_class(matrix.data, kind)
    return matrix


def as_text(rows: Array) -> str | Array:
    """Return a char array, given as its rows: a str if it has one row or none."""
    return rows.ravel() if rows.size > 1 else "".join(rows.ravel().tolist())


def struct_of(fields: dict[str, Array], shape: tuple[int, ...]) -> dict[str, Any] | Array:
    """A dict for a scalar struct, else a structured array. Each field is a cell of that shape."""
    if math.prod(shape) == 1:
        return {name: values.item() for name, values in fields.items()}
    array = np.empty(shape, [(name, object) for name in fields])
    for name, values in fields.items():
        array[name] = values
    return array


def header_of(value: Any) -> Header:
    """Describe a loaded value."""
    if isinstance(value, str):
        return Header((1, len(value)), "char")
    if isinstance(value, dict):
        return Header((1, 1), "struct")
    if hasattr(value, "toarray"):
        return Header(value.shape, "sparse")
    if not isinstance(value, np.ndarray):
        return Header((), getattr(value, "class_name", type(value).__name__))
    if value.dtype.kind in "biufc":
        dtype = value.real.dtype
        return Header(value.shape, _CLASS_OF[dtype])
    kinds = {"O": "cell", "V": "struct", "U": "char"}
    return Header(value.shape, kinds.get(value.dtype.kind, "object"))
