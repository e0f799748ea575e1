"""The one input check: turns what users pass into the values that solvers take."""

import contextlib
import difflib
import math
import reprlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .resources import require_memory
from .scaling import energy
from .types import Array


class Data(NamedTuple):
    """Phi and Y as finite matrices of one dtype, float64 or complex128. Never written to."""

    Phi: Array
    Y: Array
    is_vector: bool  # Y was given as 1-D


def describe(value: Any) -> str:
    """Return a value as an error message shows it."""
    if isinstance(value, np.ndarray):
        if value.size == 1:
            return reprlib.repr(value.item())
        return f"a {shape_text(value.shape)} array"
    return reprlib.repr(value)


def shape_text(shape: Iterable[int]) -> str:
    """Return a shape as MATLAB prints it."""
    return "x".join(map(str, shape))


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or nothing."""
    spelled = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), spelled, n=1)
    return f" Did you mean '{spelled[nearest[0]]}'?" if nearest else ""


def dense(value: Any) -> Any:
    """Return a sparse matrix as an array; anything else unchanged."""
    return value.toarray() if hasattr(value, "toarray") else value


def numeric_array(name: str, value: Any) -> Array:
    """Return any numeric array-like as finite float64 or complex128, copied only if needed."""
    if type(value) is not np.ndarray:
        value = dense(value)
        if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries; fill or remove them first")
        try:
            value = np.asarray(value)
        except ValueError:
            raise ValueError(f"{name} must be a matrix, but its rows differ in length") from None
    if value.dtype.kind == "O" and all(np.isscalar(item) for item in value.flat):
        value = np.array(value.tolist())
    if value.dtype.kind not in "biufc":
        given = "text" if value.dtype.kind in "SU" else describe(value)
        raise TypeError(f"{name} must be a numeric array, got {given} (dtype {value.dtype})")
    array: Array = value.astype(complex if value.dtype.kind == "c" else float, copy=False)
    if not math.isfinite(energy(array)) and not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        kind = "NaN" if np.isnan(array).any() else "Inf"
        first = ", ".join(str(index + 1) for index in where[0])
        raise ValueError(
            f"{name} contains {kind} ({len(where)} not finite, the first at ({first}), counting "
            "from 1). Only finite numbers are allowed: remove or fill those entries"
        )
    return array


def _as_matrix(Phi: Any) -> Any:
    """Return the matrix of a SciPy or PyLops LinearOperator, by the side with fewer products."""
    if not (hasattr(Phi, "matmat") and hasattr(Phi, "rmatmat")):
        return Phi
    N, M = Phi.shape
    advice = "The solvers need a LinearOperator as a matrix, so use a smaller one"
    require_memory(4 * N * M * (16 if np.dtype(Phi.dtype).kind == "c" else 8), advice)

    def applied(multiply: Any, size: int) -> Array:
        units = (
            np.eye(size, min(256, size - k), -k, np.result_type(Phi.dtype, np.float32))
            for k in range(0, size, 256)
        )
        return np.hstack([np.asarray(multiply(block)) for block in units])

    with contextlib.suppress(NotImplementedError, TypeError):  # it may have no adjoint
        if N < M:  # nor need that be the true one, so one product checks it
            matrix = applied(Phi.rmatmat, N).conj().T
            x = np.cos(np.arange(M) ** 2.0)
            y = np.ravel(Phi.matvec(x.astype(np.result_type(Phi.dtype, np.float32))))
            if np.linalg.norm(matrix @ x - y) <= 1e-5 * np.linalg.norm(y):
                return matrix
    return applied(Phi.matmat, M)


def dictionary(Phi: Any) -> Array:
    """Check a dictionary, which may be a LinearOperator."""
    matrix = numeric_array("Phi", Phi if type(Phi) is np.ndarray else _as_matrix(Phi))
    if matrix.ndim != 2 or not matrix.size:
        raise ValueError(f"Phi must be a non-empty 2-D matrix (N x M), got shape {matrix.shape}")
    return matrix


def check_data(Phi: Any, Y: Any) -> Data:
    """Check a dictionary and its measurements."""
    return measured_with(dictionary(Phi), Y)


def measured_with(Phi: Array, Y: Any) -> Data:
    """Check the measurements, for a dictionary that has been checked."""
    Y = numeric_array("Y", Y)
    if Y.ndim not in (1, 2) or not Y.size:
        raise ValueError(f"Y must be a non-empty vector or 2-D matrix (N x L), got shape {Y.shape}")
    if len(Y) != len(Phi):
        hint = ""
        if Y.ndim == 2 and Y.shape[1] == len(Phi):
            hint = " Y would fit if transposed."
        elif len(Y) == Phi.shape[1]:
            hint = " Phi would fit if transposed."
        raise ValueError(
            f"Y must have as many rows as Phi, but Phi is {shape_text(Phi.shape)} and Y is "
            f"{shape_text(Y.shape)}.{hint}"
        )
    if Phi.dtype != Y.dtype:
        Phi = Phi.astype(complex, copy=False)
        Y = Y.astype(complex, copy=False)
    return Data(Phi, Y.reshape(len(Y), -1), Y.ndim == 1)


def unwrap(value: Any) -> Any:
    """Return the Python value inside a 1 x 1 array or cell; anything else unchanged."""
    while type(value) not in (str, int, float):
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            item = value.item()
            value = float(item) if isinstance(item, np.floating) else item
        elif isinstance(value, list) and len(value) == 1:
            value = value[0]
        else:
            break
    return value


def number(
    name: str, value: Any, low: float = 0, high: float = math.inf, *, infinite: bool = False
) -> float:
    """Return a real number from `low` to `high`, finite unless `infinite`."""
    value = unwrap(value)
    is_real = isinstance(value, int | float)
    if is_real and low <= value <= high and (infinite or math.isfinite(value)):
        return float(value)
    allowed = ""
    if high < math.inf:
        allowed = f" from {low:g} to {high:g}"
    elif low > -math.inf:
        allowed = f" >= {low:g}"
    kind = "a number" if infinite or high < math.inf else "a finite number"
    error = ValueError if is_real else TypeError
    raise error(f"{name} must be {kind}{allowed}, got {describe(value)}")


def whole_number(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """Return an integer from `low` to `high`, which may be given as a float."""
    value = unwrap(value)
    is_real = isinstance(value, int | float)
    if is_real and low <= value <= high and value % 1 == 0:
        return int(value)
    allowed = f"from {low} to {high}" if high < math.inf else f">= {low}"
    error = ValueError if is_real else TypeError
    raise error(f"{name} must be a whole number {allowed}, got {describe(value)}")


def flag(name: str, value: Any) -> bool:
    """0 or 1, True or False."""
    value = unwrap(value)
    is_real = isinstance(value, int | float)
    if is_real and value in (0, 1):
        return bool(value)
    error = ValueError if is_real else TypeError
    raise error(f"{name} must be 0 or 1, got {describe(value)}")


def choice(name: str, value: Any, allowed: Iterable[str]) -> str:
    """Return the allowed word that the value is, in any letter case."""
    value = unwrap(value)
    if isinstance(value, str):
        for word in allowed:
            if word.lower() == value.lower():
                return word
    message = f"{name} must be one of {', '.join(map(repr, allowed))}, got {describe(value)}."
    if isinstance(value, str):
        raise ValueError(message + suggestion(value, allowed))
    raise TypeError(message)


def covariance(name: str, value: Any, size: int, *, definite: bool = True) -> Array:
    """Return a Hermitian size x size matrix that is positive definite, or else semi-definite."""
    matrix = np.atleast_2d(numeric_array(name, value))
    if matrix.shape != (size, size):
        hint = f"; for a multiple of I, multiply by eye({size})" if matrix.size == 1 else ""
        raise ValueError(f"{name} must be a {size}x{size} matrix, got {describe(matrix)}{hint}")
    tolerance = 1e-6 * np.abs(matrix).max()  # single precision passes
    if np.abs(matrix - matrix.conj().T).max() > tolerance:
        raise ValueError(f"{name} must be symmetric (Hermitian), like a covariance; it is not")
    matrix = (matrix + matrix.conj().T) / 2
    smallest = np.linalg.eigvalsh(matrix)[0]
    is_allowed = smallest > 0 if definite else smallest >= -tolerance * size
    if not is_allowed:
        raise ValueError(
            f"{name} must be positive {'definite' if definite else 'semi-definite'}, but its "
            f"smallest eigenvalue is {smallest:.3g}"
        )
    return matrix


def widen(data: Data, *matrices: Any) -> Data:
    """Make the problem complex if one of its matrix options is."""
    if any(isinstance(matrix, np.ndarray) and matrix.dtype.kind == "c" for matrix in matrices):
        return data._replace(Phi=data.Phi.astype(complex), Y=data.Y.astype(complex))
    return data
