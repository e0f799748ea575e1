"""Reorders the axes of Y to channels x samples x trials."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...utils import checks
from ...utils.diagnostics import Diagnostic, Setting, notice
from ...utils.errors import MatFileError

AXES = ("channels", "samples", "trials")
_ORDER = Setting("axes")
_TRANSPOSED = Setting("axes", "samples,channels")


def checked(axes: str | Iterable[str]) -> tuple[str, ...]:
    """Check two or three distinct names from `AXES`, given as a sequence or joined by commas."""
    given = axes.split(",") if isinstance(axes, str) else list(axes)
    names = tuple(checks.choice("each of axes", str(name).strip(), AXES) for name in given)
    if len(set(names)) != len(names) or len(names) < 2 or "channels" not in names:
        raise ValueError(
            "axes must name two or three different axes, channels among them, as in "
            f"trials,channels,samples; got {','.join(names)}"
        )
    return names


def arranged(
    Y: Any,
    path: str,
    given: tuple[str, ...] | None,
    stated: tuple[str, ...] | None,
    Phi_shape: tuple[int, int],
    notes: list[Diagnostic],
) -> Any:
    """Return Y as N x L or N x L x trials, for a Phi with N rows.

    It uses the axes that the user has `given`, or else those that the file has `stated`.
    With neither, Y is transposed only if no other reading fits.
    """
    Y = checks.dense(Y)
    N, M = Phi_shape
    if stated and Y.ndim == 2 and "trials" not in stated[:2] and Y.shape.count(N) == 1:
        was_transposed_since = Y.shape[stated.index("channels")] != N
        if was_transposed_since:
            stated = None
    if axes := given or stated:
        return _by_axes(Y, path, axes, N)

    shape = checks.shape_text(Y.shape)
    if len(Y) == N:
        if Y.ndim == 3 and N in Y.shape[1:] and N > 1:
            reading = f"read {path} ({shape}) as channels x samples x trials"
            notes.append(notice(f"{reading}; if not, pass {_ORDER}"))
        return Y
    if objection := _objection_to_transposing(Y, N, M):
        raise MatFileError(f"{_wrong_height(Y, path, N)}{objection}")
    what = "a row vector" if len(Y) == 1 else "samples x channels"
    notes.append(notice(f"{path} is {what} ({shape}), so it was transposed to fit Phi's {N} rows"))
    return Y.T


def _wrong_height(Y: Any, path: str, N: int) -> str:
    return f"{path} is {checks.shape_text(Y.shape)}, but it should have {N} channels"


def reordered(A: Any, axes: tuple[str, ...]) -> Any:
    """Return an array with the named `axes` as channels x samples, or as that x trials."""
    all_axes = (*axes, *(name for name in AXES if name not in axes))
    cube = A.reshape((*A.shape, 1, 1)[:3]).transpose([all_axes.index(name) for name in AXES])
    return cube[:, :, 0] if cube.shape[2] == 1 else cube


def _by_axes(Y: Any, path: str, axes: tuple[str, ...], N: int) -> Any:
    if Y.ndim > len(axes):
        shape = checks.shape_text(Y.shape)
        raise MatFileError(f"{path} is {shape}, but only {len(axes)} axes are named. See {_ORDER}")
    cube = reordered(Y, axes)
    if len(cube) != N:
        raise MatFileError(
            f"{_wrong_height(Y, path, N)}, and by the axes {','.join(axes)} it has {len(cube)} "
            "channels"
        )
    return cube


def _objection_to_transposing(Y: Any, N: int, M: int) -> str:
    """Explain why Y cannot safely be transposed to N rows. Return "" if it can."""
    if Y.ndim == 3:
        last = "samples,channels" if Y.shape[2] == N != Y.shape[1] else "channels,samples"
        return (
            ". A 3-D Y is read as channels x samples x trials; name another order, as in "
            f"{Setting('axes', f'trials,{last}')}"
        )
    if Y.shape[1] != N:
        hint = " Phi would fit if transposed." if len(Y) == M else ""
        return f", and Y must have as many rows as Phi.{hint}"
    if np.iscomplexobj(Y):
        return (
            ". It fits transposed, but for complex data ' and .' differ. If it was saved with .', "
            f"pass {_TRANSPOSED}; if with ', undo that and save it again"
        )
    if len(Y) == M < N:
        return f". Either could be the transposed one. Transpose Phi, or pass {_TRANSPOSED}"
    return ""
