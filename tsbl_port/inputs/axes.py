"""Brings a Y of any layout to channels x samples x trials."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..common import checks
from ..errors import MatFileError

AXES = ("channels", "samples", "trials")


def checked(axes: str | Iterable[str]) -> tuple[str, ...]:
    """Two or three distinct names of `AXES`, given as a sequence or joined by commas."""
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
    notes: list[str],
) -> Any:
    """By the user's axes, else by the file's, else transposed where nothing else can be meant."""
    Y, (N, M), shape = checks.dense(Y), Phi_shape, checks.shape_text(Y.shape)
    start = f"{path} is {shape}, but it should have {N} channels"
    if stated and Y.ndim == 2 and "trials" not in stated[:2] and Y.shape.count(N) == 1:
        stated = stated if Y.shape[stated.index("channels")] == N else None  # transposed since
    if axes := given or stated:
        if Y.ndim > len(axes):
            raise MatFileError(
                f"{path} is {shape}, but only {len(axes)} axes are named. See --axes"
            )
        full = (*axes, *(name for name in AXES if name not in axes))
        Y = Y.reshape((*Y.shape, 1)[:3]).transpose([full.index(name) for name in AXES])
        if len(Y) != N:
            raise MatFileError(
                f"{start}, and by the axes {','.join(axes)} it has {len(Y)} channels"
            )
        return Y[:, :, 0] if Y.shape[2] == 1 else Y
    if len(Y) == N:
        if Y.ndim == 3 and N in Y.shape[1:] and N > 1:
            notes.append(
                f"read {path} ({shape}) as channels x samples x trials; if not, pass --axes"
            )
        return Y
    if Y.ndim == 3:
        last = "samples,channels" if Y.shape[2] == N != Y.shape[1] else "channels,samples"
        raise MatFileError(
            f"{start}. A 3-D Y is read as channels x samples x trials; name another order with "
            f"--axes, as in --axes trials,{last}"
        )
    if Y.shape[1] != N:
        hint = " Phi would fit if transposed." * (len(Y) == M)
        raise MatFileError(f"{start}, and Y must have as many rows as Phi.{hint}")
    if np.iscomplexobj(Y):
        raise MatFileError(
            f"{start}. It fits transposed, but for complex data ' and .' differ. If it was saved "
            "with .', pass --axes samples,channels; if with ', undo that and save it again"
        )
    if len(Y) == M < N:
        raise MatFileError(
            f"{start}. Either could be the transposed one. Transpose Phi, or pass --axes "
            "samples,channels"
        )
    what = "a row vector" if len(Y) == 1 else "samples x channels"
    notes.append(f"{path} is {what} ({shape}), so it was transposed to fit Phi's {N} rows")
    return Y.T
